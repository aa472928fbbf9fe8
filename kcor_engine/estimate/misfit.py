"""Tests of a fit against the weekly events, for all series at once.

Matrices are series × weeks, and each test gives one answer a series. `inside` marks the weeks that were fitted, and
`group` numbers each series' band.
"""

import math
from functools import cache

import numpy as np

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, sum_in
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.study.sections.analysis import Thresholds

_NO_NOISE = 0.01  # Pearson residuals have a variance near 1; far below that, there is no noise to test
_NEARLY_A_YEAR = 48
ROUNDING = 1e-6  # spread or converted counts can fall this far short of a whole number


def chi_square_tail(value: float, degrees: int) -> float:
    """P(χ² > value), by its finite series. SciPy has it, but its import takes longer than a national analysis."""
    half = value / 2
    odd = degrees % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    for power in np.arange(odd / 2, degrees / 2):
        tail += math.exp(power * math.log(half) - half - math.lgamma(power + 1)) if half else power == 0
    return tail


@cache
def critical_value(chance: float, degrees: int) -> float:
    low = 0.0
    high = 100.0 * (degrees + 20)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_square_tail(middle, degrees) > chance else (low, middle)
    return high


def edge_moves(rules: Thresholds) -> list[tuple[int, int]]:
    """Each edge of the fitted weeks, moved each way in turn."""
    weeks = rules.shift_weeks
    return [(-weeks, 0), (weeks, 0), (0, -weeks), (0, weeks)]


def in_span(inside: Bools, *matrices: Array) -> list[Array]:
    """`inside` and the matrices, without the weeks before and after those that any series fits."""
    weeks = np.flatnonzero(inside.any(axis=0))
    span = slice(weeks[0], weeks[-1] + 1) if len(weeks) else slice(None)
    return [np.broadcast_to(matrix, inside.shape)[:, span] for matrix in (inside, *matrices)]


def too_few_events(events: Floats, inside: Bools, rules: Thresholds) -> Bools:
    return sum_in(events, inside) < rules.min_events - ROUNDING


def _group_sums(values: Floats, group: Ints) -> Floats:
    """For each series, the sum over its group: the cohorts of one band, which stand together."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    sizes = np.diff(starts, append=len(group))
    if (sizes == sizes[0]).all():  # as nearly always, and several times quicker
        return np.repeat(values.reshape(len(starts), sizes[0], *values.shape[1:]).sum(axis=1), sizes[0], axis=0)
    return np.repeat(np.add.reduceat(values, starts, axis=0), sizes, axis=0)


def _shared_season(events: Floats, ratio: Floats, inside: Bools, group: Ints, rules: Thresholds) -> Floats:
    """The yearly wave that a band's cohorts share, as a factor for each week. `ratio` has a mean of 1."""
    angle = 2 * np.pi * np.arange(inside.shape[1]) / WEEKS_A_YEAR
    weeks = inside.sum(axis=1)
    weight = sum_in(events, inside)
    # In under a year, a season cannot be told from the trend that this test looks for.
    weight = np.where((weeks >= _NEARLY_A_YEAR) & np.isfinite(sum_in(ratio, inside)), weight, 0)
    waves = (np.sin(angle), np.cos(angle))
    sizes = np.column_stack([2 * sum_in((ratio - 1) * wave, inside) / weeks for wave in waves])
    weighted = np.where(weight[:, None] > 0, weight[:, None] * sizes, 0)
    sizes = np.nan_to_num(_group_sums(weighted, group) / _group_sums(weight, group)[:, None])
    sizes *= np.fmin(1, rules.season_size / np.hypot(*sizes.T))[:, None]
    return 1 + sizes[:, :1] * waves[0] + sizes[:, 1:] * waves[1]


def nonlinear(
    events: Floats, seen: Floats, due: Floats, inside: Bools, group: Ints, rules: Thresholds
) -> tuple[Bools, Bools]:
    """Whether `seen` over `due` differs between the halves of the window, and whether that could be tested."""
    early = inside & (np.cumsum(inside, axis=1) <= inside.sum(axis=1)[:, None] // 2)
    halves = (early, inside & ~early)
    error = np.sqrt(sum(1 / sum_in(events, half) for half in halves))
    seen_sums = [sum_in(seen, half) for half in halves]

    def differ(due: Floats) -> Array:
        first, second = (total / sum_in(due, half) for total, half in zip(seen_sums, halves, strict=True))
        change = np.abs(np.log(second / first))
        return (change > np.log1p(rules.nonlinear_change)) & (change > rules.nonlinear_se * error)

    raised = differ(due)
    if raised.any():
        level = (seen_sums[0] + seen_sums[1]) / sum_in(due, inside)
        raised &= differ(due * _shared_season(events, seen / (due * level[:, None]), inside, group, rules))
    return raised, np.isfinite(error)


def unshared_residuals(events: Floats, expected: Floats, at_risk: Floats, group: Ints) -> Floats:
    """Pearson residuals once the band's weekly total is allowed for, since what all cohorts share cancels in a ratio.

    A cohort that is alone in its band keeps its plain residuals.
    """
    known = np.isfinite(expected)
    seen = _group_sums(np.where(known, events, 0), group)
    due = _group_sums(np.where(known, expected, 0), group)
    share = expected / due
    alone = share >= 1
    mean = np.where(alone, expected, share * seen)
    return (events - mean) / np.sqrt(mean * (1 - expected / at_risk) * np.where(alone, 1, 1 - share))


def shock(events: Floats, expected: Floats, inside: Bools, factor: float, rules: Thresholds) -> Bools:
    """Whether some run of fitted weeks has `factor` times the expected events, or that share, beyond chance."""
    inside, events, expected = in_span(inside, events, expected)

    def runs(values: Array) -> Floats:
        running = np.cumsum(np.pad(np.where(inside, values, 0), ((0, 0), (1, 0))), axis=1)
        return running[:, rules.shock_weeks :] - running[:, : -rules.shock_weeks]

    seen = runs(events)
    due = runs(expected)
    far = (seen > factor * due) | (due > factor * seen)
    beyond_noise = np.abs(seen - due) > rules.shock_se * np.sqrt(due)
    return (far & beyond_noise & (runs(inside) == rules.shock_weeks)).any(axis=1)


def autocorrelated(residuals: Floats, rules: Thresholds) -> Bools:
    """The Ljung–Box test."""
    known = np.isfinite(residuals)
    count = known.sum(axis=1)
    centred = np.where(known, residuals - (sum_in(residuals, known) / count)[:, None], 0)
    spread = np.einsum("ij,ij->i", centred, centred)
    statistic = (
        count
        * (count + 2)
        * sum(
            (np.einsum("ij,ij->i", centred[:, lag:], centred[:, :-lag]) / spread) ** 2 / (count - lag)
            for lag in range(1, rules.lags + 1)
        )
    )
    critical = critical_value(rules.autocorrelation_p, rules.lags)
    return (statistic > critical) & (count > rules.lags + 1) & (spread > _NO_NOISE * count)
