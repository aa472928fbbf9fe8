"""How the chance in weekly events reaches each series' adjusted cumulative hazard H0, by the delta method.

A change in week s moves H0(t) by `scale(t) gain(s)` along each direct path if s <= t, and by
`influence(s) response(t)` through the fitted parameter. So every variance follows from a few running sums.
Matrices are series × weeks.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, at, finite, sums_from_then_on
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.series.panel import Panel, summed_by_week

Factor = Floats | float


@dataclass(frozen=True)
class Path:
    scale: Factor
    gain: Factor


@dataclass(frozen=True)
class Source:
    """One kind of chance in each week, which is independent of the other kinds."""

    variance: Floats
    paths: Sequence[Path]
    influence: Factor = 0.0
    response: Factor = 0.0


def hazard_variance(panel: Panel, hazards: Hazards) -> Floats:
    if not panel.origin.has_sizes:
        return np.full_like(panel.events, np.nan)
    return np.where(np.isnan(hazards.weekly), 0, panel.events / (panel.at_risk * (panel.at_risk - panel.events)))


def _times(factor: Factor, noise: Factor) -> Floats:
    """A product in which no influence cancels even an infinite variance, as in a week that nobody survives."""
    return np.where(factor == 0, 0, factor * noise)


def in_weeks(values: Factor, weeks: Ints) -> Factor:
    """From series × weeks, each series' values in its own `weeks`, which are series × …."""
    if not isinstance(values, np.ndarray):
        return values
    return values[np.arange(len(values)).reshape(-1, *[1] * (weeks.ndim - 1)), weeks]


class Noise(ABC):
    """The covariances that one source causes. X(t) is a path's sum, up to week t, of its gain times the noise."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._paths = range(len(source.paths))

    @abstractmethod
    def _together(self, a: int, b: int) -> Floats:
        """Cov(X_a(t), X_b(t))."""

    @abstractmethod
    def _with_week(self, a: int, b: int, week: int) -> Floats:
        """Cov(X_a(t), X_b(week))."""

    @abstractmethod
    def _with_parameter(self, a: int) -> Floats:
        """Cov(X_a(t), the fitted parameter)."""

    @abstractmethod
    def _direct_variance(self, weeks: Ints, factors: list[Floats]) -> Floats:
        """Series × sums: the variance of Σ factor X(week) over paths and terms. Both are series × sums × terms."""

    @abstractmethod
    def variance_of_total(self, gain: Factor) -> Floats:
        """For each series, the variance of the sum over all weeks of `gain` times the noise."""

    @cached_property
    def parameter(self) -> Floats:
        """The variance of each series' fitted parameter."""
        return self.variance_of_total(self.source.influence)

    @cached_property
    def _shared(self) -> list[Floats]:
        return [self._with_parameter(a) for a in self._paths]

    def of_logs(self, cumulative: Floats, anchor: int | None) -> tuple[Floats, Floats]:
        """Var ln H0(t), and Var [ln H0(t) - ln H0(anchor)]."""
        direct = [path.scale / cumulative for path in self.source.paths]
        fitted = self.source.response / cumulative
        pairs = list(product(self._paths, repeat=2))
        parameter = self.parameter[:, None]
        summed = reduce(np.add, (direct[a] * direct[b] * self._together(a, b) for a, b in pairs))
        shared = reduce(np.add, (direct[a] * self._shared[a] for a in self._paths))
        level = summed + 2 * fitted * shared + fitted**2 * parameter
        if anchor is None:
            return level, level

        def anchored(values: Floats) -> Floats:
            return at(values, anchor)[:, None]

        change = summed + anchored(summed)
        for a, b in pairs:
            change -= 2 * direct[a] * anchored(direct[b]) * self._with_week(a, b, anchor)
        fitted = fitted - anchored(fitted)
        change += 2 * fitted * (shared - anchored(shared)) + fitted**2 * parameter
        return level, np.maximum(change, 0)

    def of_sums(self, weeks: Ints, factors: Floats) -> Floats:
        """Series × sums: the variance of Σ factor H0(week) over the terms. Both are series × sums × terms."""
        direct = [_times(factors, in_weeks(path.scale, weeks)) for path in self.source.paths]
        fitted = _times(factors, in_weeks(self.source.response, weeks)).sum(axis=2)
        shared = sum(_times(direct[a], in_weeks(self._shared[a], weeks)).sum(axis=2) for a in self._paths)
        variance = self._direct_variance(weeks, direct) + 2 * fitted * shared + fitted**2 * self.parameter[:, None]
        return np.maximum(variance, 0)

    def of_area(self, factors: Floats) -> Floats:
        """For each series, the variance of Σ factor(t) H0(t) over all weeks."""
        source = self.source
        by_fit = source.influence * _times(factors, source.response).sum(axis=1, keepdims=True)
        direct = sum(path.gain * sums_from_then_on(_times(factors, path.scale)) for path in source.paths)
        return self.variance_of_total(direct + by_fit)


class _WeeklyNoise(Noise):
    def __init__(self, source: Source, first_week: int) -> None:
        super().__init__(source)
        self._variance = source.variance.copy()
        self._variance[:, :first_week] = 0
        gains = [path.gain for path in source.paths]
        self._running = [[self._sums(one * other) for other in gains] for one in gains]

    def _sums(self, gain: Factor) -> Floats:
        return np.cumsum(_times(gain, self._variance), axis=1)

    def _together(self, a: int, b: int) -> Floats:
        return self._running[a][b]

    def _with_week(self, a: int, b: int, week: int) -> Floats:
        running = self._running[a][b].copy()
        running[:, week:] = at(running, week)[:, None]
        return running

    def _with_parameter(self, a: int) -> Floats:
        return self._sums(self.source.paths[a].gain * self.source.influence)

    def _direct_variance(self, weeks: Ints, factors: list[Floats]) -> Floats:
        earlier = np.minimum(weeks[..., :, None], weeks[..., None, :])
        total = np.zeros(weeks.shape[:2])
        for a, b in product(self._paths, repeat=2):
            both = factors[a][..., :, None] * factors[b][..., None, :]
            total += _times(both, in_weeks(self._running[a][b], earlier)).sum(axis=(2, 3))
        return total

    def variance_of_total(self, gain: Factor) -> Floats:
        return finite(_times(np.square(gain), self._variance).sum(axis=1))


class _MergedNoise(Noise):
    """The weeks of a merged interval rise and fall together, so it is the intervals that are independent.

    Its arrays have one entry for each week of each interval.
    """

    def __init__(self, source: Source, panel: Panel, counted: Bools) -> None:
        super().__init__(source)
        assert panel.merged is not None
        self._intervals = panel.merged
        self._spread = spread = panel.merged.spread
        self._shape = panel.events.shape
        self._cell = cell = (spread.series, spread.t)
        self._has_events = spread.events > 0
        self._noise = self._interval_total(source.variance[cell] * spread.events / panel.events[cell])
        risk = spread.events / panel.at_risk[cell]
        self._share = np.where(self._has_events & counted[cell], risk / self._interval_total(risk), 0)
        self._gains = [self._spread_out(path.gain) for path in source.paths]
        steps = pl.DataFrame(self._gains).select(pl.all().cum_sum().over(pl.Series(spread.interval)))
        self._so_far = [column.to_numpy() for column in steps]

    def _spread_out(self, gain: Factor) -> Floats:
        return _times(self._share, np.broadcast_to(gain, self._shape)[self._cell])

    def _interval_total(self, values: Array) -> Array:
        interval = self._spread.interval
        return np.bincount(interval, np.where(self._has_events, values, 0))[interval]

    def _running(self, steps: Floats) -> Floats:
        return np.cumsum(summed_by_week(*self._cell, _times(steps, self._noise), self._shape), axis=1)

    def _together(self, a: int, b: int) -> Floats:
        gains = self._gains
        return self._running(gains[a] * self._so_far[b] + gains[b] * self._so_far[a] - gains[a] * gains[b])

    def _with_week(self, a: int, b: int, week: int) -> Floats:
        by_then = self._interval_total(np.where(self._spread.t <= week, self._gains[b], 0))
        return self._running(self._gains[a] * by_then)

    def _with_parameter(self, a: int) -> Floats:
        return self._running(self._gains[a] * self._interval_total(self._spread_out(self.source.influence)))

    def _direct_variance(self, weeks: Ints, factors: list[Floats]) -> Floats:
        intervals = self._intervals
        first_entry = np.cumsum(intervals.weeks) - intervals.weeks
        total = np.empty(weeks.shape[:2])
        for number in range(weeks.shape[1]):  # one sum at a time, as there are many intervals
            since = weeks[intervals.series, number] - intervals.t[:, None]
            entry = first_entry[:, None] + np.clip(since, 0, intervals.weeks[:, None] - 1)
            moved = sum(
                _times(factor[intervals.series, number] * (since >= 0), so_far[entry]).sum(axis=1)
                for factor, so_far in zip(factors, self._so_far, strict=True)
            )
            total[:, number] = np.bincount(intervals.series, _times(moved**2, self._noise[first_entry]), len(weeks))
        return total

    def variance_of_total(self, gain: Factor) -> Floats:
        spread_out = self._spread_out(gain)
        return finite(self._running(spread_out * self._interval_total(spread_out))[:, -1])


def noise_of(source: Source, panel: Panel, hazards: Hazards, first_week: int) -> Noise:
    """Events before `first_week` move nothing."""
    if not panel.origin.has_sizes:
        return _WeeklyNoise(source, 0)
    if panel.merged is None:
        return _WeeklyNoise(source, first_week)
    return _MergedNoise(source, panel, ~np.isnan(hazards.weekly) & (panel.t >= first_week))
