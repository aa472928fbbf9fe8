"""Cohorts with a known frailty law and baseline, as expected counts or as random ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats
from kcor_engine.base.weeks import WEEKS_A_YEAR, parse_week
from kcor_engine.model.counts import DEATH, UNKNOWN, Counts, Origin

ENROLLMENT = "2021-W24"
RUN = "run"
FIRST_BAND = 1920
WINTER_PEAK = 31  # weeks after enrollment
# A frailty law, as the share that survives a given cumulative baseline hazard.
Law = Callable[[Floats], Floats]


def gamma(theta: float) -> Law:
    return lambda baseline: np.exp(-np.log1p(theta * baseline) / theta if theta else -baseline)


def mixture(frailties: Sequence[float] | Floats, shares: Sequence[float] | Floats) -> Law:
    return lambda baseline: np.exp(-np.outer(baseline, frailties)) @ (np.array(shares) / np.sum(shares))


def lognormal(variance: float) -> Law:
    """With mean 1, by Gauss–Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    spread = np.sqrt(np.log1p(variance))
    return mixture(np.exp(spread * nodes - spread**2 / 2), weights)


def bimodal(low: float, high: float, high_share: float, theta: float = 0.1) -> Law:
    """Two narrow gamma laws around `low` and `high`."""
    return lambda baseline: (1 - high_share) * gamma(theta)(low * baseline) + high_share * gamma(theta)(high * baseline)


@dataclass(frozen=True)
class Arm:
    law: Law
    k: float = 0.002
    ageing: float = 0.0  # yearly growth of the baseline
    # Each multiplies the baseline from a first to a last week, before frailty acts.
    factors: Sequence[tuple[float, int, int]] = field(default_factory=tuple)
    seasons: float = 0.0  # the size of the winter peak
    healthy_start: float = 0.0  # the share of the hazard that is missing in week 0
    healthy_weeks: float = 4.0  # the weeks in which that share falls by a factor of e

    def baseline(self, weeks: int) -> Floats:
        """The baseline hazard of each week."""
        t, growth = np.arange(weeks), self.ageing / WEEKS_A_YEAR
        hazard = self.k * np.exp(growth * t) * (np.expm1(growth) / growth if growth else 1)
        hazard *= 1 + self.seasons * np.cos(2 * np.pi * (t - WINTER_PEAK) / WEEKS_A_YEAR)
        hazard *= 1 - self.healthy_start * np.exp(-t / self.healthy_weeks)
        for factor, first, last in self.factors:
            hazard[first : last + 1] *= factor
        return hazard

    def weekly_risk(self, weeks: int) -> Floats:
        survival = self.law(np.concatenate([[0], np.cumsum(self.baseline(weeks))]))
        return 1 - survival[1:] / survival[:-1]


Bands = Sequence[tuple[Arm, Arm]]  # each band's numerator and denominator
Sizes = int | Sequence[tuple[int, int]]  # the people of every arm, or of each band's two


def cohort_counts(
    bands: Bands,
    people: Sizes,
    weeks: int,
    random: np.random.Generator | None = None,
    runs: int = 1,
) -> Counts:
    """Each band's first arm is cohort 1 and its second cohort 0. Without `random`, the counts are expected ones."""
    risk = np.array([arm.weekly_risk(weeks) for arms in bands for arm in reversed(arms)])
    risk = np.tile(risk, (runs, 1)).T
    at_risk, events = np.empty((2, *risk.shape))
    alive = np.tile(np.broadcast_to(people, (len(bands), 2))[:, ::-1].ravel(), runs)
    for t in range(weeks):
        lost = alive * risk[t] if random is None else random.binomial(alive, risk[t])
        at_risk[t], events[t], alive = alive, lost, alive - lost
    index = np.arange(risk.shape[1])
    births = FIRST_BAND + 10 * (index // 2 % len(bands)) if len(bands) > 1 else np.full(len(index), UNKNOWN)
    series = pl.DataFrame(
        {
            "enrollment": np.full(len(index), parse_week(ENROLLMENT), np.int32),
            "birth_year": births,
            RUN: pl.Series(index // (2 * len(bands))).cast(pl.String),
            "cohort": pl.Series(index % 2).cast(pl.String),
        }
    )
    origin = Origin("the synthetic cohorts", synthetic=True, birth_band_years=10)
    row_t = np.tile(np.arange(weeks), len(index))
    return Counts(series, origin, np.repeat(index, weeks), row_t, at_risk.T.ravel(), {DEATH: events.T.ravel()})
