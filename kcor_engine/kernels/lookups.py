"""Look codes up in bulk."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, unsigned, word_at
from kcor_engine.kernels.jit import kernel


@kernel
def gather(lookup: Array, codes: Array, values: Array) -> None:
    last = np.uint32(len(lookup) - 1)
    for row in range(len(codes)):
        values[unsigned(row)] = lookup[min(np.uint32(codes[unsigned(row)]), last)]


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
            row = unsigned(at + lowest(bits))
            bits &= bits - 1
            values[row] = lookup[min(np.uint32(indices[row] + shift), last)]
