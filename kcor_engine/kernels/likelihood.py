"""The likelihood fit of frailty: a Poisson regression of weekly events, by damped Fisher scoring.

With M the cumulative hazard at mid-week and c its mean, let u = c - M. The log of the expected events has a constant,
any seasonal terms, and a term for depletion. Under gamma frailty that is θ u, and the steps are Newton's. Under
inverse-Gaussian frailty it is -ln(1 - ψ u) with ψ = θ / (1 + θ c), which stays nearly linear however large θ is.
"""

import math

import numpy as np

from kcor_engine.base.arrays import Bools, Floats, Ints
from kcor_engine.kernels.jit import kernel, step, summing_step

CONVERGED, TOO_FEW_POINTS, NO_EVENTS, NO_OPTIMUM, COLLINEAR = range(5)
_MOST_STEPS = 60
_MOST_HALVINGS = 30
_LONGEST_STEP = 2.0  # in the log of any week's expected events
_SETTLED = 1e-6  # Newton's method squares its error, so after a step this short the fit is exact to 1e-12
_SETTLED_IF_CURVED = 1e-8  # there a step only shrinks the error, by a large factor
_LONGEST_BEND = 0.5  # of the way to where 1 - ψ u would reach 0
_SMALLEST_PIVOT = 1e-10
_EXP_SERIES = tuple(1.0 / math.factorial(power) for power in range(11, -1, -1))


@summing_step
def _normal_equations(x: Floats, events: Floats, mean: Floats, count: int, score: Floats, information: Floats) -> None:
    """Fill `score` (terms) and `information` (terms × terms) from the regressors `x` (terms × weeks)."""
    for a in range(len(x)):
        total = 0.0
        for i in range(count):
            total += x[a, i] * (events[i] - mean[i])
        score[a] = total
        for b in range(a + 1):
            total = 0.0
            for i in range(count):
                total += x[a, i] * x[b, i] * mean[i]
            information[a, b] = information[b, a] = total


@summing_step
def _invert(matrix: Floats, diagonal: Floats) -> bool:
    """Invert a symmetric matrix in place, by sweeping. False if some column depends on those before it."""
    size = len(matrix)
    for a in range(size):
        diagonal[a] = matrix[a, a]
    for pivot in range(size):
        if not matrix[pivot, pivot] > _SMALLEST_PIVOT * diagonal[pivot]:
            return False
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for b in range(size):
            matrix[pivot, b] *= scale
        for a in range(size):
            if a != pivot:
                factor = matrix[a, pivot]
                matrix[a, pivot] = 0.0
                for b in range(size):
                    matrix[a, b] -= factor * matrix[pivot, b]
    return True


@summing_step
def _changes(x: Floats, move: Floats, count: int, change: Floats) -> float:
    """How `move` changes the log of each week's expected events. Returns the largest change."""
    for i in range(count):
        change[i] = move[0]
    for a in range(1, len(x)):
        for i in range(count):
            change[i] += move[a] * x[a, i]
    largest = 0.0
    for i in range(count):
        largest = max(largest, abs(change[i]))
    return largest


@summing_step
def _try_step(events: Floats, mean: Floats, change: Floats, length: float, count: int, moved: Floats) -> float:
    """Fill `moved` with the expected events after a step, and return the gain in log likelihood."""
    gain = 0.0
    for i in range(count):
        # exp(x) = exp(x / 8) ** 8. No step is long, so a series is exact, and unlike `exp` it runs on vector units.
        factor = 0.0
        eighth = 0.125 * length * change[i]
        for term in range(len(_EXP_SERIES)):
            factor = factor * eighth + _EXP_SERIES[term]
        factor *= factor
        factor *= factor
        moved[i] = mean[i] * factor * factor
        gain += events[i] * length * change[i] - (moved[i] - mean[i])
    return gain


@step
def _bend(regressor: Floats, move: float, length: float, count: int, change: Floats) -> None:
    """Add to each week's `change` what -ln(1 - ψ u) gains over its tangent, in a step of this length."""
    for i in range(count):
        z = length * move * regressor[i]
        change[i] -= (z + math.log1p(-z)) / length


@step
def _climb(
    x: Floats,
    events: Floats,
    count: int,
    total: float,
    is_curved: bool,
    work: Floats,
    fitted: Floats,
    covariance: Floats,
) -> int:
    """From the expected events in `work[0]`, move the coefficients in `fitted` to the maximum. Returns a status."""
    mean = work[0]
    moved = work[1]
    change = work[2]
    score = work[3]
    move = work[4]
    settled = _SETTLED_IF_CURVED if is_curved else _SETTLED
    for _ in range(_MOST_STEPS):
        _normal_equations(x, events, mean, count, score, covariance)
        if not _invert(covariance, move):
            return COLLINEAR
        for a in range(len(x)):
            move[a] = 0.0
            for b in range(len(x)):
                move[a] += covariance[a, b] * score[b]
        largest = _changes(x, move, count, change)
        length = min(1.0, _LONGEST_STEP / largest)
        if is_curved:  # the regressor falls from the first week to the last
            length = min(length, _LONGEST_BEND / max(abs(move[1] * x[1, 0]), abs(move[1] * x[1, count - 1])))
        for _ in range(_MOST_HALVINGS if largest > settled else 0):
            if is_curved:
                _changes(x, move, count, change)
                _bend(x[1], move[1], length, count, change)
            if _try_step(events, mean, change, length, count, moved) >= -1e-13 * total:
                break
            length *= 0.5
        for a in range(len(x)):
            fitted[a] += length * move[a]
        if largest <= settled:
            return CONVERGED
        for i in range(count if is_curved else 0):
            x[1, i] /= 1.0 - length * move[1] * x[1, i]  # it is u / (1 - ψ u)
        mean, moved = moved, mean
    return NO_OPTIMUM


@kernel
def fit_rows(
    at_risk: Floats,
    events: Floats,
    cumulative: Floats,
    quiet: Bools,
    quiet_row: Ints,
    baseline: Floats,
    seasons: Floats,
    is_curved: bool,
    start: int,
    stop: int,
    fitted: Floats,
    covariance: Floats,
    centre: Floats,
    status: Ints,
) -> None:
    """Fit rows `start` to `stop`, each over the weeks marked in its row of `quiet` that have a cumulative hazard."""
    weeks = len(baseline)
    size = 2 + len(seasons)
    x = np.empty((size, weeks))
    seen = np.empty(weeks)
    work = np.empty((5, max(weeks, size)))
    for row in range(start, stop):
        count = 0
        before = 0.0
        total = 0.0
        exposure = 0.0
        weighted = 0.0
        for t in range(weeks):
            if quiet[quiet_row[row], t] and not math.isnan(cumulative[row, t]):
                x[0, count] = 1.0
                x[1, count] = 0.5 * (before + cumulative[row, t])
                for term in range(len(seasons)):
                    x[2 + term, count] = seasons[term, t]
                seen[count] = events[row, t]
                work[0, count] = (at_risk[row, t] - 0.5 * events[row, t]) * baseline[t]
                total = total + seen[count]
                exposure = exposure + work[0, count]
                weighted += seen[count] * x[1, count]
                count += 1
            before = cumulative[row, t]
        if count <= size or not total > 0:
            status[row] = TOO_FEW_POINTS if count <= size else NO_EVENTS
            continue
        centre[row] = weighted / total
        for i in range(count):
            x[1, i] = centre[row] - x[1, i]
            work[0, i] *= total / exposure
        for a in range(size):
            fitted[row, a] = 0.0 if a else math.log(total / exposure)
        status[row] = _climb(x, seen, count, total, is_curved, work, fitted[row], covariance[row])
        if is_curved and fitted[row, 1] * centre[row] >= 1:  # θ has run off to infinity
            status[row] = NO_OPTIMUM


def fit_no_rows() -> None:
    """Compile `fit_rows` for the types that it is always given."""
    row = np.empty(0)
    table = np.empty((0, 0))
    fit_rows(
        table, table, table, np.empty((0, 0), bool), np.empty(0, np.int64), row, table, False,
        0, 0, table, np.empty((0, 0, 0)), row, np.empty(0, np.int8),
    )  # fmt: skip
