"""Counts cut down to the enrollments and the end that a study asks for."""

from dataclasses import replace

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import interval_of, parse_week, week_name, week_or_interval
from kcor_engine.estimate.series.spreading import by_week
from kcor_engine.model.counts import Counts, enrollment_places
from kcor_engine.runtime.context import Context


def chosen_enrollments(counts: Counts, context: Context) -> Counts:
    wanted, present = [parse_week(week) for week in context.study.enroll], counts.enrollments()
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
