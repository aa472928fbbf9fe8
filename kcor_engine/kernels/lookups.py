"""Codes in bulk: look them up, number and sort distinct keys, and unpack those of a Parquet page."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, word_at
from kcor_engine.kernels.jit import kernel

_MIX = 0x2545F4914F6CDD1D

_index = np.uint64  # an unsigned index spares Numba's test for a negative one


@kernel
def gather(lookup: Array, codes: Array, values: Array) -> None:
    last = np.uint32(len(lookup) - 1)
    for row in range(len(codes)):
        values[np.uint64(row)] = lookup[min(np.uint32(codes[np.uint64(row)]), last)]


@kernel
def gather_present(lookup: Array, indices: Array, shift: int, present: Array, values: Array) -> None:
    """`lookup[index + shift]` where Arrow's bit in `present` is set; other values stay. Most cells are null."""
    last = np.uint32(len(lookup) - 1)
    for block in range((len(values) + 63) >> 6):
        bits = word_at(present, 8 * block)
        at = 64 * block
        if len(values) - at < 64:
            bits &= (1 << (len(values) - at)) - 1
        while bits != 0:
            row = np.uint64(at + lowest(bits))
            bits &= bits - 1
            values[row] = lookup[min(np.uint32(indices[row] + shift), last)]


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
                    number = count
                    table[entry & mask] = count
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


@kernel
def unpack_runs(data: Array, at: int, stop: int, bits: int, numbers: Array) -> bool:
    """Fill `numbers` from `data[at:stop]`, and say whether that held enough. `data` has eight spare bytes."""
    mask = (1 << bits) - 1
    done = 0
    while done < len(numbers):
        header = 0
        shift = 0
        more = True
        while more:
            if at >= stop or shift > 28:
                return False
            header |= (data[at] & 0x7F) << shift
            more = bool(data[at] >= 0x80)
            at += 1
            shift += 7
        is_packed = header & 1
        length = header >> 1
        count = min(8 * length if is_packed else length, len(numbers) - done)
        if count == 0 or at + ((count * bits if is_packed else bits) + 7) // 8 > stop:
            return False
        if is_packed:
            eights = count // 8 if bits <= 8 else 0  # eight such numbers fit one word
            for eight in range(eights):
                word = word_at(data, at + eight * bits)
                for place in range(8):
                    numbers[_index(done + 8 * eight + place)] = (word >> place * bits) & mask
            for place in range(8 * eights, count):
                bit = place * bits
                numbers[_index(done + place)] = (word_at(data, at + (bit >> 3)) >> (bit & 7)) & mask
            at += length * bits
        else:
            repeated = word_at(data, at) & ((1 << (bits + 7) // 8 * 8) - 1)
            if repeated > mask:
                return False
            for place in range(count):
                numbers[_index(done + place)] = repeated
            at += (bits + 7) // 8
        done += count
    return True


@kernel
def spread_codes(indices: Array, codes: Array) -> None:
    """Replace each 1 in `codes` by the next index plus one. `indices` has one spare entry."""
    taken = 0
    for row in range(len(codes)):
        is_filled = codes[_index(row)]
        codes[_index(row)] = (indices[_index(taken)] + 1) * is_filled
        taken += is_filled
