"""Bootstrap replicates: redraw a series, take its hazards, refit it and invert it."""

import math

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.draws import redraw, stream
from kcor_engine.kernels.frailty import CONVERGED, fit_one
from kcor_engine.kernels.jit import kernel, step

HAZARDS = ("midpoint", "exact", "nelson-aalen")
NORMALIZATIONS = ("frailty", "slope", "none")
# The slope method: its moving mean, the weeks on each side of an anchor, and its cap on a weekly risk.
SMOOTH_BEFORE, SMOOTH_AFTER, ANCHOR_REACH, HIGHEST_RISK = 4, 3, 2, 0.999


@step
def _accumulate(risk: Array, kind: int, skip: int, cumulative: Array) -> int:
    """Returns the number of weeks before the series is exhausted."""
    total, known = 0.0, 0
    for t in range(len(risk)):
        m = risk[t]
        if t < skip or m == 0:
            total += 0 * m
        else:
            total += m if kind == 2 else -math.log1p(-m if kind == 1 else -m / (1.0 - 0.5 * m))
        total = total if total < np.inf else np.nan
        cumulative[t] = total
        known += total == total
    return known


@step
def _level(risk: Array, known: int, anchor: int) -> float:
    """The mean log of the positive smoothed risks around an anchor."""
    total, count = 0.0, 0.0
    for t in range(max(anchor - ANCHOR_REACH, 0), min(anchor + ANCHOR_REACH + 1, known)):
        first, stop, summed = max(t - SMOOTH_BEFORE, 0), min(t + SMOOTH_AFTER + 1, known), 0.0
        for week in range(first, stop):
            summed += risk[week]
        if summed > 0:
            total, count = total + math.log(summed / (stop - first)), count + 1
    return total / count


@kernel
def replicate_curves(
    intervals: Array,
    series: Array,
    x: Array,
    method: Array,
    seed: int,
    weeks: Array,
    start: int,
    stop: int,
    logs: Array,
) -> None:
    """Fill `logs[series, week, replicate]` with ln H0 at `weeks`, for the flat range `start` to `stop`.

    A row of `series` holds its stream's number, its first and last row of `intervals`, and the edges of its
    window (or its slope's anchors). `method` holds the hazard, the normalization and the skipped weeks.
    """
    kind, normalization, skip = method[0], method[1], method[2]
    at_risk, risk, cumulative = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for flat in range(start, stop):
        own, replicate = flat // logs.shape[2], flat % logs.shape[2]
        first, last, theta = series[own, 3], series[own, 4], 0.0
        redraw(intervals, series[own, 1], series[own, 2], stream(seed, series[own, 0], replicate), at_risk, risk)
        for t in range(len(x)):
            risk[t] /= at_risk[t]
        for turn in range(2 if normalization == 1 else 1):
            known = _accumulate(risk, kind, skip, cumulative)
            if normalization == 1 and turn == 0:
                slope = (_level(risk, known, last) - _level(risk, known, first)) / (last - first)
                for t in range(len(x)):
                    flat_risk = risk[t] * math.exp(-slope * t) if first >= 0 and t < known else np.nan
                    risk[t] = HIGHEST_RISK if flat_risk > HIGHEST_RISK else flat_risk
            elif normalization == 0:
                _, theta, _, status = fit_one(x[first:], cumulative[first:], min(last + 1, known) - first)
                theta = theta if status == CONVERGED else np.nan
        for place in range(len(weeks)):
            value = cumulative[weeks[place]]
            value = value if theta == 0 else math.expm1(theta * value) / theta
            logs[own, place, replicate] = math.log(value) if 0 < value < np.inf else np.nan


@kernel
def replicate_counts(
    intervals: Array, series: Array, seed: int, first_replicate: int, at_risk: Array, events: Array
) -> None:
    """Fill `at_risk[replicate, series, week]` and `events` likewise."""
    for replicate in range(len(events)):
        for own in range(len(series)):
            state = stream(seed, series[own, 0], first_replicate + replicate)
            redraw(
                intervals,
                series[own, 1],
                series[own, 2],
                state,
                at_risk[replicate, own],
                events[replicate, own],
            )
