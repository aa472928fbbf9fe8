"""The look-up that every cell goes through. It takes a third of the time of its NumPy spelling."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, word_at
from kcor_engine.kernels.jit import kernel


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
        bits, at = word_at(present, 8 * block), 64 * block
        if len(values) - at < 64:
            bits &= (1 << (len(values) - at)) - 1
        while bits != 0:
            row = np.uint64(at + lowest(bits))
            bits &= bits - 1
            values[row] = lookup[min(np.uint32(indices[row] + shift), last)]
