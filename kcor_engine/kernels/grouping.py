"""Number the distinct keys of many rows, and sort the rows by such numbers, each in one pass."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.jit import kernel

_MIX = 0x2545F4914F6CDD1D


@kernel
def number_keys(keys: Array, known: Array, count: int, table: Array, numbers: Array) -> int:
    """Give each column of `keys` the number of its row in `known`, adding those that are new. Returns their count.

    `known` has room for them all. `table` is a hash table of such numbers, with -1 where it is empty.
    """
    width, rows = keys.shape
    mask = len(table) - 1
    numbers[:] = 0  # at first, whether a row differs from the one before: rows mostly come in runs
    for key in range(width):
        for row in range(1, rows):
            numbers[np.uint64(row)] |= keys[key, np.uint64(row)] ^ keys[key, np.uint64(row - 1)]
    number = -1
    for row in range(rows):
        if row == 0 or numbers[row] != 0:
            mixed = 0
            for key in range(width):
                mixed = (mixed ^ (mixed >> 29) ^ keys[key, row]) * _MIX
            entry = mixed >> 32
            while True:
                number = table[entry & mask]
                if number < 0:
                    number, table[entry & mask] = count, count
                    count += 1
                    for key in range(width):
                        known[number, key] = keys[key, row]
                differs = 0
                for key in range(width):
                    differs |= known[number, key] ^ keys[key, row]
                if differs == 0:
                    break
                entry += 1
        numbers[row] = number
    return count


@kernel
def sort_by_number(numbers: Array, starts: Array, order: Array) -> None:
    """A stable counting sort. `starts` holds zeros, one more than there are different numbers."""
    for row in range(len(numbers)):
        starts[numbers[row] + 1] += 1
    for number in range(1, len(starts)):
        starts[number] += starts[number - 1]
    for row in range(len(numbers)):
        order[starts[numbers[row]]] = row
        starts[numbers[row]] += 1
