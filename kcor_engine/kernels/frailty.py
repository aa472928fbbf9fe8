"""The gamma-frailty fit: Levenberg–Marquardt on H ≈ k x φ(a x), where a = θ k and φ(z) = ln(1 + z) / z.

The model is linear in k, so every step in `a` is followed by the exact best k (variable projection).
"""

import math

import numpy as np

from kcor_engine.base.arrays import Floats, Ints
from kcor_engine.kernels.jit import kernel, step, summing_step

CONVERGED, TOO_FEW_POINTS, NO_EVENTS, NO_OPTIMUM, STALLED = range(5)
FEWEST_POINTS = 3
_MOST_STEPS = 100
# Past this value of ln(1 + a x), the fit is running off to infinity, as it does on a flat series.
_FURTHEST = 60.0
# ln(1 + z) = 2 atanh(s) with s = z / (2 + z). Up to this z the series below is exact to rounding, and unlike
# a call of log1p it runs on vector units and has no cancellation near 0.
_SERIES_REACH = 2.5
_SERIES = tuple(1.0 / (2 * term + 3) for term in range(26))


@summing_step
def _sums(x: Floats, observed: Floats, count: int, k: float, a: float, largest: float) -> tuple[float, ...]:
    """Products among u = ∂model/∂k, w = (∂model/∂a) / k and the residual r."""
    uu = uw = ww = ur = wr = rr = 0.0
    if a * largest <= _SERIES_REACH:
        for i in range(count):
            z = a * x[i]
            both = 1.0 / ((2.0 + z) * (1.0 + z))
            s = z * (1.0 + z) * both
            square = s * s
            fourth = square * square
            even = odd = 0.0
            for pair in range(len(_SERIES) // 2):
                even = even * fourth + _SERIES[len(_SERIES) - 2 - 2 * pair]
                odd = odd * fourth + _SERIES[len(_SERIES) - 1 - 2 * pair]
            tail = even + square * odd
            scaled = x[i] * (1.0 - s)
            u = scaled * (1.0 + square * tail)
            w = -0.5 * scaled * scaled * (0.5 * (2.0 + z) * (2.0 + z) * both + s * tail)
            r = observed[i] - k * u
            uu = uu + u * u
            uw = uw + u * w
            ww = ww + w * w
            ur = ur + u * r
            wr = wr + w * r
            rr = rr + r * r
    else:
        for i in range(count):
            u = math.log1p(a * x[i]) / a
            w = (x[i] / (1.0 + a * x[i]) - u) / a
            r = observed[i] - k * u
            uu = uu + u * u
            uw = uw + u * w
            ww = ww + w * w
            ur = ur + u * r
            wr = wr + w * r
            rr = rr + r * r
    return uu, uw, ww, ur, wr, rr


@summing_step
def _moments(x: Floats, observed: Floats, count: int) -> tuple[float, ...]:
    """Sums of the powers of x, and of their products with the observed values, over the first `count` points."""
    x2 = x3 = x4 = xh = x2h = hh = 0.0
    for i in range(count):
        square = x[i] * x[i]
        x2 = x2 + square
        x3 = x3 + square * x[i]
        x4 = x4 + square * square
        xh = xh + x[i] * observed[i]
        x2h = x2h + square * observed[i]
        hh = hh + observed[i] * observed[i]
    return x2, x3, x4, xh, x2h, hh


@step
def fit_one(x: Floats, observed: Floats, count: int) -> tuple[float, float, float, int]:
    """k, θ, the sum of squares and a status, from the first `count` points.

    Unless the status is CONVERGED, the numbers are only where the search stopped.
    """
    if count < FEWEST_POINTS:
        return np.nan, np.nan, np.nan, TOO_FEW_POINTS
    largest = 0.0
    lowest = np.inf
    highest = -np.inf
    for i in range(count):
        largest = max(largest, x[i])
        if x[i] > 0:
            lowest = min(lowest, observed[i])
            highest = max(highest, observed[i])
    x2, x3, x4, xh, x2h, hh = _moments(x, observed, count)
    if not xh > 0:
        return 0.0, 0.0, hh, NO_EVENTS
    is_flat = lowest == highest
    k = xh / x2
    if x2h - k * x3 >= -1e-14 * x2h:  # the boundary is a minimum
        squares = 0.0
        for i in range(count):
            squares += (observed[i] - k * x[i]) ** 2
        return k, 0.0, squares, NO_OPTIMUM if is_flat else CONVERGED

    # Start from a parabola through the origin. Its bend, relative to its slope, understates a large a.
    curve = (x2 * x2h - x3 * xh) / (x2 * x4 - x3 * x3)
    slope = (xh - curve * x3) / x2
    bend = min(max(-2.0 * curve / slope * largest, 1e-12), 0.9)
    trial = bend / (1.0 - bend) / largest
    trial_k = slope
    a = 0.0
    best = np.inf
    gradient = 0.0
    curvature = 1.0
    drift = 0.0
    damping = 0.0
    for _ in range(_MOST_STEPS):
        uu, uw, ww, ur, wr, rr = _sums(x, observed, count, trial_k, trial, largest)
        shift = ur / uu
        squares = max(rr - shift * ur, 0.0)
        if squares <= best + 1e-13 * rr and trial_k + shift > 0:
            a = trial
            k = trial_k + shift
            best = squares
            gradient = wr - shift * uw
            curvature = ww - uw * uw / uu
            drift = uw / uu
            damping *= 0.1
        else:
            damping = max(10.0 * damping, 1.0)
        if not (best < np.inf and curvature > 0):
            break
        move = gradient / (k * curvature * (1.0 + damping))
        # Steps are taken in ln(1 + a x), in which the model stays nearly linear however large θ is.
        reach = math.log1p(a * largest)
        target = reach + min(move * largest / (1.0 + a * largest), 10.0)
        if target > _FURTHEST:
            return k, a / k, best, NO_OPTIMUM
        target = max(target, 0.1 * reach)
        trial = math.expm1(target) / largest
        trial_k = k * (1.0 - drift * (trial - a)) if abs(target - reach) < 0.1 else k
        gain = gradient * gradient / (curvature * (1.0 + damping))
        if gain <= 1e-12 * best + 1e-29 * hh and rr <= 2.0 * squares + 1e-24 * hh:
            return trial_k, trial / trial_k, best, NO_OPTIMUM if is_flat else CONVERGED
    return k, a / k, best, NO_OPTIMUM if is_flat else STALLED


@kernel
def fit_rows(
    x: Floats,
    cumulative: Floats,
    first: Ints,
    last: Ints,
    start: int,
    stop: int,
    fitted: Floats,
    status: Ints,
) -> None:
    """Fit rows `start` to `stop`, each over its columns `first` to `last`, passing over NaN.

    `fitted` gets k, θ, the RMSE and the number of points.
    """
    own_x = np.empty(len(x))
    own_observed = np.empty(len(x))
    for row in range(start, stop):
        count = 0
        for column in range(max(first[row], 0), min(last[row] + 1, len(x))):
            own_x[count] = x[column]
            own_observed[count] = cumulative[row, column]
            count += not math.isnan(cumulative[row, column])
        k, theta, squares, status[row] = fit_one(own_x, own_observed, count)
        fitted[0, row] = k
        fitted[1, row] = theta
        fitted[2, row] = math.sqrt(squares / count)
        fitted[3, row] = count


def fit_no_rows() -> None:
    """Compile `fit_rows` for the types that it is always given."""
    table = np.empty((0, 0))
    edges = np.empty(0, np.int64)
    fit_rows(np.empty(0), table, edges, edges, 0, 0, table, np.empty(0, np.int8))
