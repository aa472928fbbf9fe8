"""Cohorts with a known frailty law and baseline, as expected counts or as random ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats
from kcor_engine.base.weeks import WEEKS_A_YEAR, parse_week
from kcor_engine.model.counts import UNKNOWN, Counts
from kcor_engine.model.origin import DEATH, Origin

ENROLLMENT = "2021-W24"
RUN = "run"
FIRST_BAND = 1920
WINTER_PEAK = 31  # weeks after enrollment
# A frailty law, as the share that survives a given cumulative baseline hazard.
Law = Callable[[Floats], Floats]

WEEKS = 174
REPORT_WEEK = 148  # the end of the usual quiet window, which starts in week 52
AGEING = 0.085
SEASONS = 0.15
WAVE_WEEKS = (17, 40)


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
        t = np.arange(weeks)
        growth = self.ageing / WEEKS_A_YEAR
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
        at_risk[t] = alive
        events[t] = lost
        alive = alive - lost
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


@dataclass(frozen=True)
class World:
    bands: Bands
    people: Sizes

    def counts(self, random: np.random.Generator | None = None, runs: int = 1) -> Counts:
        """Expected counts, or with `random` some drawn runs, which the stratifier `run` tells apart."""
        return cohort_counts(self.bands, self.people, WEEKS, random, runs)

    def with_both(self, **changes: object) -> "World":
        return self.with_numerator(**changes).with_denominator(**changes)

    def with_numerator(self, **changes: Any) -> "World":
        return replace(self, bands=[(replace(top, **changes), bottom) for top, bottom in self.bands])

    def with_denominator(self, **changes: Any) -> "World":
        return replace(self, bands=[(top, replace(bottom, **changes)) for top, bottom in self.bands])

    def realistic(self, wave_factor: float = 1.6) -> "World":
        """With ageing, seasons and a wave for everyone."""
        return self.with_both(ageing=AGEING, seasons=SEASONS, factors=[wave(wave_factor)])


def wave(factor: float) -> tuple[float, int, int]:
    return factor, *WAVE_WEEKS


def true_ratio(arms: tuple[Arm, Arm], weeks: int, skip_weeks: int) -> Floats:
    """Each week's ratio of cumulative baselines. A healthy start is a bias and no effect, so it is left out."""
    top, bottom = (np.cumsum(replace(arm, healthy_start=0).baseline(weeks)[skip_weeks:]) for arm in arms)
    return np.concatenate([np.full(skip_weeks, np.nan), top / bottom])


# Two cohorts of one band, with constant baselines. The denominator is frailer, and more varied.
ONE_BAND = World([(Arm(gamma(0.5), k=0.0005), Arm(gamma(4), k=0.0015))], [(300_000, 100_000)])

# Decades of birth from 1920 on: the people and weekly hazard of each cohort. They are round figures near those of
# the Czech cohorts with two doses and with none in 2021-W24.
_NATIONAL_BANDS = (
    ((21_000, 11_000), (0.005, 0.008)),
    ((190_000, 55_000), (0.0018, 0.0037)),
    ((505_000, 152_000), (0.00055, 0.0014)),
    ((494_000, 281_000), (0.0002, 0.00055)),
    ((229_000, 423_000), (0.00009, 0.00017)),
    ((206_000, 684_000), (0.000035, 0.000055)),
    ((115_000, 828_000), (0.000018, 0.00002)),
    ((69_000, 867_000), (0.000013, 0.000008)),
    ((10_000, 972_000), (0.000024, 0.000004)),
)
NATIONAL = World(
    [(Arm(gamma(0.5), k=top), Arm(gamma(2), k=bottom)) for _, (top, bottom) in _NATIONAL_BANDS],
    [people for people, _ in _NATIONAL_BANDS],
)

_WITH_WAVE = ONE_BAND.realistic()
WORLDS = {
    "ageing": ONE_BAND.with_both(ageing=AGEING),
    "seasons": ONE_BAND.with_both(ageing=AGEING, seasons=SEASONS),
    "wave": _WITH_WAVE,
    "large wave": ONE_BAND.realistic(3),
    "effect": _WITH_WAVE.with_numerator(factors=[wave(1.6), (1.2, 20, 45)]),
    "unequal wave": ONE_BAND.realistic(2).with_numerator(factors=[wave(1.1)]),
    "faster ageing": _WITH_WAVE.with_both(ageing=0.11),
    "trend": _WITH_WAVE.with_numerator(ageing=AGEING + 0.05),
    "healthy start": _WITH_WAVE.with_numerator(healthy_start=0.4, healthy_weeks=4),
}
