"""The end of follow-up: counts cut to the enrollments and weeks that a study asks for, and signs of late reporting."""

from dataclasses import replace

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import interval_of, parse_week, week_name, week_or_interval
from kcor_engine.estimate.series.spreading import by_week
from kcor_engine.model.counts import Counts, enrollment_places
from kcor_engine.study.context import Context

_THIN = 0.5
_LARGEST_TAIL = 0.25  # of all events
_SHORTEST_FOLLOW_UP = 12
_PIECE = 1 << 20


def chosen_enrollments(counts: Counts, context: Context) -> Counts:
    wanted = [parse_week(week) for week in context.study.enroll]
    present = counts.enrollments()
    if absent := [week for week in wanted if week not in present]:
        has = "no calendar" if None in present else listed(week_or_interval(week, 0) for week in present)
        raise OptionError(
            f"The enrollment {week_name(absent[0])} is outside the data: {counts.origin.name} has {has}.",
            "Choose among those with --enroll. Other weeks need the records.",
        )
    if not wanted or len(wanted) == len(present):
        return counts
    return counts.take(np.flatnonzero(counts.series["enrollment"].is_in(wanted).to_numpy()[counts.row_series]))


def ended(counts: Counts, end: str) -> Counts:
    ends = {week: interval_of(end, week) for week in counts.enrollments()}
    for week, t in ends.items():
        if t is None:
            raise OptionError(f"--end is {end}, but {counts.origin.name} has no calendar.", "Write it as in t150.")
        if t < 0:
            raise OptionError(
                f"The enrollment {week_or_interval(week, 0)} is outside the data, which --end {end} ends before it.",
                "Choose earlier weeks with --enroll, or a later --end.",
            )
    last = np.array(list(ends.values()))[enrollment_places(counts.series)]
    if (counts.last_t <= last[counts.row_series]).all():
        return counts
    if counts.t_end is not None:
        counts = _cut_at(counts, counts.t_end, last[counts.row_series])
    return counts.take(np.flatnonzero(counts.t <= last[counts.row_series]))


def _cut_at(counts: Counts, t_end: Array, last: Array) -> Counts:
    """Counts in which no interval runs past its `last` week, and every week up to it keeps its hazard."""
    holds_end = (counts.t <= last) & (last <= t_end)
    if counts.origin.has_sizes:  # only the next row shows an interval's other exits, so it is spread while that stands
        return by_week(counts, only=holds_end)
    share = (last - counts.t + 1) / (t_end - counts.t + 1)
    risks = {name: risk.copy() for name, risk in counts.events.items()}
    for risk in risks.values():
        risk[holds_end] = 1 - (1 - risk[holds_end]) ** share[holds_end]
    return replace(counts, t_end=np.where(holds_end, last, t_end), events=risks)


def _weekly_totals(t: Array, values: Array) -> Array:
    """A piece at a time, since `bincount` makes wide copies of what it is given."""
    pieces = (slice(start, start + _PIECE) for start in range(0, len(t), _PIECE))
    weeks = int(t.max()) + 1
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
    seen = np.cumsum(events[::-1])
    due = np.cumsum(expected[::-1])
    tail = int(np.argmax(_THIN * due - seen))
    is_a_tail = seen[tail] < _LARGEST_TAIL * events.sum()  # else the risk has risen, as it does when all die
    if is_a_tail and seen[tail] < _THIN * due[tail] and due[tail] - seen[tail] > 4 * np.sqrt(due[tail]):
        context.warn(
            f"Events after {week_or_interval(week, len(events) - tail - 2)} number {seen[tail]:,.0f} where about "
            f"{due[tail]:,.0f} are usual, as with late reporting or a mistyped year. Consider that week, or an "
            "earlier one, for --end."
        )
