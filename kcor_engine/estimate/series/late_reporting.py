"""Late reporting leaves the last weeks with too few events, which would pass for a fall in risk."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.weeks import week_or_interval
from kcor_engine.model.counts import Counts
from kcor_engine.runtime.context import Context

_THIN, _SHORTEST_FOLLOW_UP = 0.5, 12
_PIECE = 1 << 20


def _weekly_totals(t: Array, values: Array) -> Array:
    """A piece at a time, since `bincount` makes wide copies of what it is given."""
    pieces, weeks = (slice(start, start + _PIECE) for start in range(0, len(t), _PIECE)), int(t.max()) + 1
    return np.sum([np.bincount(t[piece], values[piece], weeks) for piece in pieces], axis=0)


def warn_of_thin_tail(counts: Counts, context: Context) -> None:
    if not counts.origin.has_sizes or counts.t_end is not None:
        return
    week = counts.series[0, "enrollment"]
    series = counts.series["enrollment"].eq_missing(week).sum()  # those of the first enrollment come first
    rows = int(counts.last_rows[int(series) - 1]) + 1
    events, at_risk = (
        _weekly_totals(counts.t[:rows], values[:rows])
        for values in (counts.events[counts.origin.outcome], counts.at_risk)
    )
    if len(events) <= _SHORTEST_FOLLOW_UP:
        return
    # The usual level is that of the year before nearly all events are in, so a long empty tail does not set it.
    latest = int(np.searchsorted(np.cumsum(events), 0.98 * events.sum()))
    expected = at_risk * (events / np.maximum(at_risk, 1))[max(0, latest - 51) : latest + 1].mean()
    # The tail is the run of last weeks that falls furthest below half of what is expected.
    seen, due = np.cumsum(events[::-1]), np.cumsum(expected[::-1])
    tail = int(np.argmax(_THIN * due - seen))
    if seen[tail] < _THIN * due[tail] and due[tail] - seen[tail] > 4 * np.sqrt(due[tail]):
        context.warn(
            f"Events after {week_or_interval(week, len(events) - tail - 2)} number {seen[tail]:,.0f} where about "
            f"{due[tail]:,.0f} are usual, as with late reporting or a mistyped year. Consider that week, or an "
            "earlier one, for --end."
        )
