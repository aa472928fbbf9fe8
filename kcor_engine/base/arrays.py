"""Array types, and the helpers that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]


def ramps(lengths: Array) -> Array:
    """0, 1 … n - 1 for each length n, end to end."""
    starts = np.cumsum(lengths) - lengths
    return np.arange(int(lengths.sum())) - np.repeat(starts, lengths)


def finite(values: Array) -> Floats:
    """The values, with NaN in place of infinities."""
    return np.where(np.isfinite(values), values, np.nan)


def at(values: Array, t: Ints | int) -> Floats:
    """From rows × weeks, each row's value in its own week `t`. It is NaN where there is no such week."""
    inside = (np.asarray(t) >= 0) & (np.asarray(t) < values.shape[1])
    return np.where(inside, values[np.arange(len(values)), np.where(inside, t, 0)], np.nan)


def sum_in(values: Array, weeks: Bools) -> Floats:
    """From rows × weeks, each row's sum over the weeks that are marked."""
    return np.where(weeks, values, 0).sum(axis=1)


def sums_from_then_on(values: Floats) -> Floats:
    """From rows × weeks, each week's sum over itself and all later weeks."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def places_in(items: Array, wanted: Array) -> Array:
    """Where each wanted value stands among `items`, which hold it once."""
    order = np.argsort(items, kind="stable")
    return order[np.searchsorted(items, wanted, sorter=order)]
