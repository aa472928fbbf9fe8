"""The codes in a Parquet page. They come in runs: one number repeated, or several packed into a few bits each."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import word_at
from kcor_engine.kernels.jit import kernel

_index = np.uint64  # an unsigned index spares Numba's test for a negative one


@kernel
def unpack_runs(data: Array, at: int, stop: int, bits: int, numbers: Array) -> bool:
    """Fill `numbers` from `data[at:stop]`, and say whether that held enough. `data` has eight spare bytes."""
    mask, done = (1 << bits) - 1, 0
    while done < len(numbers):
        header, shift, more = 0, 0, True
        while more:
            if at >= stop or shift > 28:
                return False
            header |= (data[at] & 0x7F) << shift
            more = bool(data[at] >= 0x80)
            at += 1
            shift += 7
        is_packed, length = header & 1, header >> 1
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
