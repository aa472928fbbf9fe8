"""Cohorts with a known frailty law and baseline, as expected counts or as random ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats
from kcor_engine.base.weeks import WEEKS_A_YEAR, parse_week
from kcor_engine.model.counts import UNKNOWN, Counts
from kcor_engine.model.origin import COVID, DEATH, Origin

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
SHOCK_MEMORY = 0.6  # the correlation of one week's shock with the next


def gamma(theta: float) -> Law:
    return lambda baseline: np.exp(-np.log1p(theta * baseline) / theta if theta else -baseline)


def inverse_gaussian(theta: float) -> Law:
    return lambda baseline: np.exp(-2 * baseline / (1 + np.sqrt(1 + 2 * theta * baseline)))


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
    loss: float = 0.0  # the weekly chance of leaving observation
    factors_are_a_cause: bool = False  # whether the deaths that the factors add are marked as COVID-19 deaths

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

    def weekly_loss(self, weeks: int) -> Floats:
        return np.full(weeks, self.loss)

    def added_share(self, weeks: int) -> Floats:
        """The share of each week's deaths that the factors add."""
        return 1 - replace(self, factors=()).baseline(weeks) / self.baseline(weeks)


Bands = Sequence[tuple[Arm, Arm]]  # each band's numerator and denominator
Sizes = int | Sequence[tuple[int, int]]  # the people of every arm, or of each band's two


def _shocks(size: float, shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """Weeks × cohorts of factors around 1, each of which lingers into the next weeks."""
    logs = random.normal(0, size, shape)
    for t in range(1, len(logs)):
        logs[t] = SHOCK_MEMORY * logs[t - 1] + np.sqrt(1 - SHOCK_MEMORY**2) * logs[t]
    return np.exp(logs - size**2 / 2)


def _series_keys(bands: int, runs: int) -> pl.DataFrame:
    index = np.arange(2 * bands * runs)
    births = FIRST_BAND + 10 * (index // 2 % bands) if bands > 1 else np.full(len(index), UNKNOWN)
    return pl.DataFrame(
        {
            "enrollment": np.full(len(index), parse_week(ENROLLMENT), np.int32),
            "birth_year": births,
            RUN: pl.Series(index // (2 * bands)).cast(pl.String),
            "cohort": pl.Series(index % 2).cast(pl.String),
        }
    )


def cohort_counts(
    bands: Bands,
    people: Sizes,
    weeks: int,
    random: np.random.Generator | None = None,
    runs: int = 1,
    shocks: float = 0.0,
) -> Counts:
    """Each band's first arm is cohort 1 and its second cohort 0. Without `random`, the counts are expected ones.

    `shocks` is the standard deviation of a weekly factor that each cohort has of its own, in all its bands.
    """
    arms = [arm for pair in bands for arm in reversed(pair)]

    def by_week(values: Iterable[Floats]) -> Floats:
        """Weeks × series, from each arm's weekly values."""
        return np.tile(list(values), (runs, 1)).T

    def some(of: Floats, chance: Floats) -> Floats:
        return of * chance if random is None else random.binomial(of.astype(int), chance).astype(float)

    risk = by_week(arm.weekly_risk(weeks) for arm in arms)
    if shocks and random:
        factors = _shocks(shocks, (weeks, 2 * runs), random).reshape(weeks, runs, 1, 2)
        risk = risk * np.repeat(factors, len(bands), axis=2).reshape(risk.shape)
    loss = by_week(arm.weekly_loss(weeks) for arm in arms)
    at_risk, deaths, censored = np.zeros((3, *risk.shape))
    alive = np.tile(np.broadcast_to(people, (len(bands), 2))[:, ::-1].ravel(), runs).astype(float)
    for t in range(weeks):
        at_risk[t] = alive
        deaths[t] = some(alive, risk[t])
        censored[t] = some(alive - deaths[t], loss[t]) if loss.any() else 0
        alive = alive - deaths[t] - censored[t]
    events = {DEATH: deaths.T.ravel()}
    if any(arm.factors_are_a_cause for arm in arms):
        events[COVID] = some(deaths, by_week(arm.added_share(weeks) for arm in arms)).T.ravel()

    series = _series_keys(len(bands), runs)
    return Counts(
        series,
        Origin("the synthetic cohorts", synthetic=True, birth_band_years=10),
        row_series=np.repeat(np.arange(len(series)), weeks),
        t=np.tile(np.arange(weeks), len(series)),
        at_risk=at_risk.T.ravel(),
        events=events,
        censored=censored.T.ravel() if loss.any() else None,
    )


@dataclass(frozen=True)
class World:
    bands: Bands
    people: Sizes
    shocks: float = 0.0

    def counts(self, random: np.random.Generator | None = None, runs: int = 1) -> Counts:
        """Expected counts, or with `random` some drawn runs, which the stratifier `run` tells apart."""
        return cohort_counts(self.bands, self.people, WEEKS, random, runs, self.shocks)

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
