"""Tests of a fit against the weekly events, for all series at once. `inside` marks the weeks that were fitted."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats, sum_in
from kcor_engine.estimate.diagnostics.chi_square import critical_value
from kcor_engine.study.thresholds import Thresholds

_NO_NOISE = 0.01  # Pearson residuals have a variance near 1; far below that, there is no noise to test
ROUNDING = 1e-6  # spread or converted counts can fall this far short of a whole number


def edge_moves(rules: Thresholds) -> list[tuple[int, int]]:
    """Each edge of the fitted weeks, moved each way in turn."""
    weeks = rules.shift_weeks
    return [(-weeks, 0), (weeks, 0), (0, -weeks), (0, weeks)]


def too_few_events(events: Floats, inside: Array, rules: Thresholds) -> Array:
    return sum_in(events, inside) < rules.min_events - ROUNDING


def nonlinear(events: Floats, seen: Floats, due: Floats, inside: Array, rules: Thresholds) -> tuple[Array, Array]:
    """Whether `seen` over `due` differs between the halves of the window, and whether that could be tested."""
    early = inside & (np.cumsum(inside, axis=1) <= inside.sum(axis=1)[:, None] // 2)
    halves = (early, inside & ~early)
    first, second = (sum_in(seen, half) / sum_in(due, half) for half in halves)
    change, error = np.abs(np.log(second / first)), np.sqrt(sum(1 / sum_in(events, half) for half in halves))
    return (change > np.log1p(rules.nonlinear_change)) & (change > rules.nonlinear_se * error), np.isfinite(error)


def shock(events: Floats, expected: Floats, inside: Array, rules: Thresholds) -> Array:
    def runs(values: Array) -> Floats:
        running = np.cumsum(np.pad(np.where(inside, values, 0), ((0, 0), (1, 0))), axis=1)
        return running[:, rules.shock_weeks :] - running[:, : -rules.shock_weeks]

    seen, due = runs(events), runs(expected)
    far = (seen > rules.shock_factor * due) | (due > rules.shock_factor * seen)
    beyond_noise = np.abs(seen - due) > rules.shock_se * np.sqrt(due)
    return (far & beyond_noise & (runs(inside) == rules.shock_weeks)).any(axis=1)


def autocorrelated(residuals: Floats, rules: Thresholds) -> Array:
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
