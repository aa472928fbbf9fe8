"""Checks that a summary's rows form risk sets, and the filling of weeks that it leaves out."""

from dataclasses import replace

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.formats.summaries.rows import Rows
from kcor_engine.model.counts import Counts, enrollment_places
from kcor_engine.runtime.job import Job

_ROUNDING = 1e-9


def exceeds(values: Array, bound: Array) -> Array:
    return values > bound * (1 + _ROUNDING) + _ROUNDING


def starts_series(series: Array) -> Array:
    return np.diff(series, prepend=-1) != 0


def check_exits(rows: Rows, role: str) -> None:
    exits = rows[role] + rows.values.get("censored", 0)
    rows.refuse(
        "more_events_than_at_risk",
        role,
        exceeds(exits, rows["at_risk"]),
        lambda row: f"{exits[row]:.10g} leave, but {rows.names['at_risk']} is only {rows['at_risk'][row]:.10g}",
        f"Correct the counts: {rows.names['at_risk']} is taken at the start of the week",
    )


def check_shrinking(rows: Rows, events: Array) -> None:
    """Nobody comes back. Published tables round each column apart, so one person is allowed for."""
    at_risk, left = rows["at_risk"], events + rows.values.get("censored", 0)
    room = np.roll(at_risk - np.maximum(left - 1, 0), 1) + rows.values.get("entered", 0)
    before, gone = np.roll(at_risk, 1), np.roll(left, 1)
    rows.refuse(
        "growing_risk_set",
        "at_risk",
        ~starts_series(rows["series"]) & exceeds(at_risk, room),
        lambda row: (
            f"the risk set grows to {at_risk[row]:.10g}, after {before[row]:.10g} of whom {gone[row]:.10g} left"
        ),
        "Correct the counts: a fixed cohort can only shrink",
    )


def weeks_missed(rows: Rows, last_t: Array) -> Array:
    """How many weeks are missing before each row."""
    return rows["t"] - np.where(starts_series(rows["series"]), 0, np.roll(last_t, 1) + 1)


def horizons(counts: Counts) -> Array:
    """The last `t` of each series' enrollment."""
    last = np.flatnonzero(np.roll(starts_series(counts.row_series), -1))
    group = enrollment_places(counts.series)
    latest = np.zeros(group.max() + 1, np.int64)
    np.maximum.at(latest, group, counts.last_t[last])
    return latest[group]


def survivors(counts: Counts) -> Array:
    """Those left at the end of each row."""
    if not counts.origin.has_sizes:
        return (counts.events[counts.origin.outcome] < 1).astype(float)
    events = np.max(list(counts.events.values()), axis=0)
    return np.maximum(counts.at_risk - events - (0 if counts.censored is None else counts.censored), 0)


def with_empty_weeks(counts: Counts, to_the_end: bool) -> Counts:
    """A row without events for each week that has none."""
    first, left = starts_series(counts.row_series), survivors(counts)
    last = np.roll(first, -1)
    end = np.where(to_the_end & (left > 0), horizons(counts)[counts.row_series], counts.last_t)
    before = np.where(first, counts.t, 0)
    after = np.where(last, end, np.roll(counts.t, -1) - 1) - counts.last_t
    if not before.any() and not after.any():
        return counts
    copies = before + 1 + after
    limits.check_output_rows(int(copies.sum()), "The table with its empty weeks")
    source = np.repeat(np.arange(len(copies)), copies)
    shift = ramps(copies) - before[source]

    def own(values: Array | None) -> Array | None:
        return None if values is None else np.where(shift == 0, values[source], 0)

    t = np.where(shift <= 0, counts.t[source], counts.last_t[source]) + shift
    opening = counts.at_risk - (0 if counts.entered is None else counts.entered)
    return replace(
        counts,
        row_series=counts.row_series[source],
        t=t,
        t_end=None if counts.t_end is None else np.where(shift == 0, counts.t_end[source], t),
        at_risk=np.select([shift < 0, shift > 0], [opening[source], left[source]], counts.at_risk[source]),
        events={name: np.where(shift == 0, values[source], 0) for name, values in counts.events.items()},
        censored=own(counts.censored),
        entered=own(counts.entered),
    )


def warn_of_oddities(counts: Counts, job: Job) -> None:
    name, last = counts.origin.name, counts.last_rows
    early = (counts.last_t[last] < horizons(counts)) & (survivors(counts)[last] >= 1)
    if early.any() and not counts.origin.protected:
        job.warn(
            f"{name}: {early.sum():,} series end before the others with people still at risk, who count as "
            "censored there. Check that no rows are missing."
        )
    if counts.origin.has_sizes and any((values % 1 != 0).any() for values in counts.events.values()):
        job.warn(f"{name} holds counts that are not whole numbers. They are used as they are.")
