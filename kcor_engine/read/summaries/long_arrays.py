"""Tens of millions of rows, collected, searched and sorted with little memory beside their own."""

from collections.abc import Callable, Iterator

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.grouping import sort_by_number

BLOCK_ROWS = 1 << 16  # what is worked out for so many stays in the processor's cache
_NARROW = 1 << 29  # a few such counts can be added in 32 bits


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK_ROWS, rows)) for start in range(0, rows, BLOCK_ROWS))


def rows_where(holds: Callable[[slice], Array], rows: int) -> Array:
    found = [np.flatnonzero(holds(block)) + block.start for block in blocks(rows)]
    return np.concatenate([np.empty(0, np.int64), *found])


def rows_after(holds: Callable[[slice, slice], Array], series: Array) -> Array:
    """The rows for which something holds between the row before them in their series, and themselves."""

    def holds_in_series(before: slice) -> Array:
        after = slice(before.start + 1, before.stop + 1)
        return holds(before, after) & (series[before] == series[after])

    return rows_where(holds_in_series, len(series) - 1) + 1


def has_fractions(values: Array) -> bool:
    return values.dtype.kind == "f" and any((values[at] != values[at].round()).any() for at in blocks(len(values)))


def narrowed(counts: Array) -> Array:
    """Counts as 32-bit integers if that holds them exactly, and else as floats."""
    if counts.max(initial=0) < _NARROW:
        narrow = counts.astype(np.int32, copy=False)
        if counts.dtype.kind != "f" or np.array_equal(narrow, counts):
            return narrow
    return counts.astype(np.float64, copy=False)


def order_by(numbers: Array) -> Array:
    """The stable order of 32-bit numbers from 0."""
    order = np.empty(len(numbers), np.int32)
    sort_by_number(numbers, np.zeros(int(numbers.max(initial=0)) + 2, np.int64), order)
    return order


class Growing:
    """An array that grows in place. Joining its parts at the end would take twice the memory."""

    def __init__(self) -> None:
        self.values: Array = np.empty(0, np.int32)

    def add(self, part: Array) -> None:
        size = len(self.values)
        self.values = self.values.astype(np.promote_types(self.values.dtype, part.dtype), copy=False)
        self.values.resize(size + len(part), refcheck=False)
        self.values[size:] = part
