"""Redrawn counts for the bootstrap."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.draws import redraw, stream
from kcor_engine.kernels.jit import kernel


@kernel
def redraw_rows(intervals: Array, index: Array, seed: int, replicates: Array, at_risk: Array, events: Array) -> None:
    """Fill each row of `at_risk` and `events` with one replicate of one series.

    The same row of `index` holds that series' stream number, and its first and last row of `intervals`.
    """
    for row in range(len(replicates)):
        state = stream(seed, index[row, 0], replicates[row])
        redraw(intervals, index[row, 1], index[row, 2], state, at_risk[row], events[row])
