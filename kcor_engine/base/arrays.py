"""Array types, and two helpers that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]


def ramps(lengths: Array) -> Array:
    """0, 1 … n - 1 for each length n, end to end."""
    starts = np.cumsum(lengths) - lengths
    return np.arange(int(lengths.sum())) - np.repeat(starts, lengths)


def finite(values: Array) -> Floats:
    """The values, with NaN in place of infinities."""
    return np.where(np.isfinite(values), values, np.nan)
