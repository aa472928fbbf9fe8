"""Number the distinct combinations of some keys, and count or sort rows by those numbers."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import prefetch, unsigned
from kcor_engine.kernels.jit import kernel

_MIX = 0x2C1B3C6D
_TILE_ROWS = 1024
_ROWS_AHEAD = 12  # a fetch from memory takes about as long as so many rows


@kernel
def number_keys(keys: Array, known: Array, count: int, table: Array, numbers: Array) -> int:
    """Give each column of `keys` the number of its row in `known`, adding those that are new.

    Returns the new `count` of the rows in `known`, which has room for them all.
    `table` is a hash table of such numbers, with -1 where it is empty.
    """
    width, rows = keys.shape
    mask = len(table) - 1
    for first in range(0, rows, _TILE_ROWS):
        stop = min(first + _TILE_ROWS, rows)
        # At first, `numbers` holds each row's hash.
        for row in range(first, stop):
            numbers[unsigned(row)] = 0
        for key in range(width):
            for row in range(first, stop):
                mixed = np.uint32((numbers[unsigned(row)] ^ keys[unsigned(key), unsigned(row)]) * _MIX)
                numbers[unsigned(row)] = mixed ^ (mixed >> 15)
        for row in range(first, stop):
            prefetch(table, numbers[unsigned(min(row + 2 * _ROWS_AHEAD, stop - 1))] & mask)
            likely = table[unsigned(numbers[unsigned(min(row + _ROWS_AHEAD, stop - 1))] & mask)]
            prefetch(known, likely * width)
            prefetch(known, likely * width + width - 1)
            entry = numbers[unsigned(row)] & mask
            while True:
                number = table[unsigned(entry)]
                if number < 0:
                    number = count
                    table[unsigned(entry)] = count
                    count += 1
                    for key in range(width):
                        known[unsigned(number), unsigned(key)] = keys[unsigned(key), unsigned(row)]
                    break
                key = 0
                while key < width and known[unsigned(number), unsigned(key)] == keys[unsigned(key), unsigned(row)]:
                    key += 1
                if key == width:
                    break
                entry = (entry + 1) & mask
            numbers[unsigned(row)] = number
    return count


@kernel
def tally(numbers: Array, places: Array, counted: int, rows: Array, first_places: Array) -> None:
    """Add up the `rows` of each number, and note where each new one first stands. Those from `counted` on are new."""
    for row in range(len(numbers)):
        number = numbers[unsigned(row)]
        if number == counted:
            first_places[unsigned(number)] = places[unsigned(row)]
            rows[unsigned(number)] = 0
            counted += 1
        rows[unsigned(number)] += 1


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
