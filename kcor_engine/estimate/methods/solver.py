"""The batched frailty fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kcor_engine.base.arrays import Array, Bools, Floats, Ints
from kcor_engine.base.errors import InputError
from kcor_engine.base.parallel import cores, in_slices
from kcor_engine.kernels import frailty

_STATUS_NAMES = np.array(["converged", "too_few_points", "no_events", "no_finite_optimum", "stalled"])


@dataclass(frozen=True)
class FrailtyFit:
    """One entry a series. Where a fit did not converge, `status` says why, and the numbers are no estimates."""

    k: Floats
    theta: Floats
    rmse: Floats
    n_obs: Ints
    _codes: Array

    @property
    def converged(self) -> Bools:
        return self._codes == frailty.CONVERGED

    @property
    def status(self) -> Array:
        """converged, too_few_points, no_events, no_finite_optimum or stalled."""
        return _STATUS_NAMES[self._codes]


def _solve(x: Floats, cumulative: Floats, first: Ints, last: Ints, threads: int) -> FrailtyFit:
    count = len(cumulative)
    fitted = np.empty((4, count))
    status = np.empty(count, np.int8)
    # One layout for every call, or Numba would compile the kernel again.
    x = np.require(x, np.float64, ("C", "W"))
    cumulative = np.require(cumulative, np.float64, ("C", "W"))
    first = np.require(first, np.int64, ("C", "W"))
    last = np.require(last, np.int64, ("C", "W"))
    in_slices(
        lambda start, stop: frailty.fit_rows(x, cumulative, first, last, start, stop, fitted, status),
        count,
        threads,
        smallest=2000,
    )
    return FrailtyFit(fitted[0], fitted[1], fitted[2], fitted[3].astype(np.int32), status)


def fit_windows(x: Floats, cumulative: Floats, first: Ints, last: Ints, threads: int) -> FrailtyFit:
    """Fit each row of `cumulative` (series × weeks) over its own weeks `first` to `last`. `x` has one time a week.

    A fit that did not converge has NaN for its estimates.
    """
    fit = _solve(x, cumulative, first, last, threads)
    fit.k[~fit.converged] = fit.theta[~fit.converged] = fit.rmse[~fit.converged] = np.nan
    return fit


def fit_frailty(x: ArrayLike, H: ArrayLike, *, threads: int | None = None) -> FrailtyFit:
    """Fit H = ln(1 + θ k x) / θ by least squares, with k > 0 and θ >= 0, to many series at once.

    `x` has one time for each week. `H` has one row of cumulative hazards for each series, with NaN where a
    week is absent.
    """
    remedy = "Give x with the shape (weeks,) and H with the shape (series, weeks)."
    try:
        times = np.asarray(x, float)
        cumulative = np.atleast_2d(np.asarray(H, float))
    except (TypeError, ValueError):
        raise InputError("fit_frailty: x and H must be arrays of numbers.", remedy) from None
    if times.ndim != 1 or cumulative.ndim != 2 or cumulative.shape[1] != len(times):
        raise InputError(f"fit_frailty: x has the shape {times.shape} and H {cumulative.shape}.", remedy)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("fit_frailty: x holds a negative or missing time.", "Mark absent weeks with NaN in H.")
    first = np.zeros(len(cumulative), np.int64)
    last = np.full(len(cumulative), len(times) - 1)
    return _solve(times, cumulative, first, last, max(1, min(threads or cores(), cores())))
