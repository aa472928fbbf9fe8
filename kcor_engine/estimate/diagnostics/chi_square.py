"""The χ² distribution. SciPy has it, but takes longer to import (0.2 s) than a national table takes to analyse."""

import math
from functools import cache

import numpy as np


def chi_square_tail(value: float, degrees: int) -> float:
    """P(χ² > value), by its finite series."""
    half, odd = value / 2, degrees % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    for power in np.arange(odd / 2, degrees / 2):
        tail += math.exp(power * math.log(half) - half - math.lgamma(power + 1)) if half else power == 0
    return tail


@cache
def critical_value(chance: float, degrees: int) -> float:
    low, high = 0.0, 100.0 * (degrees + 20)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_square_tail(middle, degrees) > chance else (low, middle)
    return high
