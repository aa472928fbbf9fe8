"""Realistic worlds: cohorts that age, have winters and pass through a wave before the quiet window."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kcor_engine.base.arrays import Floats
from kcor_engine.model.counts import Counts
from kcor_engine.synthetic.cohorts import Arm, Bands, Sizes, cohort_counts, gamma

WEEKS = 174
REPORT_WEEK = 148  # the end of the usual quiet window, which starts in week 52
AGEING, SEASONS = 0.085, 0.15
WAVE_WEEKS = (17, 40)


@dataclass(frozen=True)
class World:
    bands: Bands
    people: Sizes

    def counts(self, random: np.random.Generator | None = None, runs: int = 1) -> Counts:
        """Expected counts, or with `random` some drawn runs, which the stratifier `run` tells apart."""
        return cohort_counts(self.bands, self.people, WEEKS, random, runs)

    def with_both(self, **changes: Any) -> "World":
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
