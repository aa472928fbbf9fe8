"""Choose intervals in which no count is small."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.jit import kernel, step

ZERO = 1e-6  # spread counts are fractions, whose running sums are not exact


@step
def _any_between(running: Array, first: int, stop: int, below: float) -> bool:
    """Whether some kind of count, summed over these rows, is above 0 and under `below`."""
    found = False
    for kind in range(running.shape[1]):
        found |= ZERO < running[stop, kind] - running[first, kind] < below - ZERO
    return found


@kernel
def merge_weeks(
    running: Array, first_rows: Array, stop_rows: Array, threshold: int, opens: Array, released: Array
) -> None:
    """Mark in `opens` the rows that start an interval, and in `released` the series that can be made safe.

    `running[row]` holds, for each kind of count, the sum over all earlier rows.
    """
    for series in range(len(first_rows)):
        first = first_rows[series]
        stop = stop_rows[series]
        released[series] = not _any_between(running, first, stop, threshold)
        needs_merging = False
        for row in range(first, stop):
            needs_merging |= _any_between(running, row, row + 1, threshold)
        start = first
        for row in range(first, stop if released[series] else first):
            # Empty weeks join the next interval. If they stood alone, its first week would be known to hold a few.
            waits = needs_merging and row + 1 < stop and not _any_between(running, start, row + 1, 1e300)
            if not waits and not _any_between(running, start, row + 1, threshold):
                opens[start] = True
                start = row + 1
        # A short tail joins the intervals before it, until that too is safe.
        while (
            released[series]
            and start < stop
            and not (opens[start] and not _any_between(running, start, stop, threshold))
        ):
            opens[start] = False
            start -= 1
