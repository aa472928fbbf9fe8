"""Counts cut down to the enrollments and the end that a study asks for."""

from dataclasses import replace

import numpy as np

from kcor_engine.counts import Counts
from kcor_engine.errors import OptionError, listed
from kcor_engine.job import Job
from kcor_engine.weeks import interval_of, parse_week, week_name, week_or_interval


def chosen_enrollments(counts: Counts, job: Job) -> Counts:
    wanted, present = [parse_week(week) for week in job.study.enroll], counts.enrollments()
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
    place = np.searchsorted([week or 0 for week in ends], counts.series["enrollment"].fill_null(0).to_numpy())
    last = np.array(list(ends.values()))[place][counts.row_series]
    if (counts.last_t <= last).all():
        return counts
    kept = np.flatnonzero(counts.t <= last)
    counts, last = counts.take(kept), last[kept]
    if counts.t_end is None:
        return counts
    # An interval that is cut short keeps its hazard.
    share, whole = (
        (np.minimum(counts.t_end, last) - counts.t + 1) / (counts.t_end - counts.t + 1),
        counts.t_end <= last,
    )
    events = {
        name: np.where(whole, values, counts.at_risk * (1 - (1 - values / np.maximum(counts.at_risk, 1e-300)) ** share))
        for name, values in counts.events.items()
    }
    censored = None if counts.censored is None else counts.censored * whole
    return replace(counts, t_end=np.minimum(counts.t_end, last), events=events, censored=censored)
