"""Intervals of several weeks, and their spread over those weeks."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, Floats, ramps
from kcor_engine.model.counts import Counts


@dataclass(frozen=True)
class SpreadWeeks:
    """One entry for each week of each interval, in the order of the intervals."""

    interval: Array
    series: Array
    t: Array
    at_risk: Floats
    events: Floats


@dataclass(frozen=True)
class Intervals:
    """Counts as they were observed, sorted by series. A series may be made of several runs from t = 0."""

    series: Array
    t: Array
    weeks: Array
    at_risk: Array
    events: Array
    exits: Array  # everyone who leaves during the interval, with or without the event

    def take(self, rows: Array) -> "Intervals":
        return Intervals(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def spread(self) -> SpreadWeeks:
        row, t, at_risk, share = self.weekly()
        return SpreadWeeks(row, self.series[row], t, at_risk, self.events[row] * share)

    def weekly(self) -> tuple[Array, Array, Floats, Floats]:
        """For each week: its interval, its `t`, the number at risk, and its share of the interval's exits.

        The hazard of every kind of exit is constant within an interval.
        """
        limits.check_output_rows(int(self.weeks.sum()), "The table with its intervals spread")
        row = np.repeat(np.arange(len(self.t)), self.weeks)
        offset = ramps(self.weeks)
        at_risk = self.at_risk[row]
        exits = self.exits[row]
        weeks = self.weeks[row]
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = -np.log1p(-exits / at_risk) / weeks
            # Where nobody survives, no hazard is constant, and the exits are shared out equally.
            steady = np.isfinite(hazard) & (weeks > 1) & (exits > 0)
            left = np.where(steady, at_risk * np.exp(-hazard * offset), at_risk - exits * offset / weeks)
            return row, self.t[row] + offset, left, np.where(steady, -left * np.expm1(-hazard) / exits, 1 / weeks)


def intervals_of(counts: Counts, events: Array) -> Intervals:
    """Those censored in a series' last interval leave at its end, as they do when follow-up closes."""
    lost = counts.at_risk - np.roll(counts.at_risk - (0 if counts.entered is None else counts.entered), -1)
    lost[counts.last_rows] = 0
    exits = np.max([lost, *counts.events.values()], axis=0) if counts.origin.has_sizes else events
    return Intervals(counts.row_series, counts.t, counts.last_t - counts.t + 1, counts.at_risk, events, exits)


def by_week(counts: Counts, only: Array | None = None) -> Counts:
    """Counts with one row a week: throughout, or in the rows that `only` marks."""
    if counts.t_end is None:
        return counts
    row, t, at_risk, share = intervals_of(counts, counts.events[counts.origin.outcome]).weekly()
    censored_share = np.where(np.isin(row, counts.last_rows), t == counts.t_end[row], share)
    t_end = None
    if only is not None:
        spread = only[row]
        kept = only[row] | (t == counts.t[row])
        t_end = np.where(spread, t, counts.t_end[row])[kept]
        share = np.where(spread, share, 1)[kept]
        censored_share = np.where(spread, censored_share, 1)[kept]
        row = row[kept]
        t = t[kept]
        at_risk = at_risk[kept]
    return replace(
        counts,
        row_series=counts.row_series[row],
        t=t,
        t_end=t_end,
        at_risk=at_risk,
        events={name: values[row] * share for name, values in counts.events.items()},
        censored=None if counts.censored is None else counts.censored[row] * censored_share,
        entered=None if counts.entered is None else counts.entered[row] * (t == counts.t[row]),
    )
