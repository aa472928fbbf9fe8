"""The numbers at risk and the events of every series, as matrices of series × weeks."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, places_in
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.series.spreading import Intervals, intervals_of
from kcor_engine.model.counts import Counts
from kcor_engine.model.origin import DEATH, Origin
from kcor_engine.study.settings import Study


@dataclass
class Panel:
    """`at_risk` and `events` are series × weeks, in the order of the plan's series."""

    counts: Counts  # that it was summed from
    plan: Plan
    at_risk: Floats
    events: Floats
    merged: Intervals | None = None  # set where the weeks were spread from longer intervals
    all_deaths: "Panel | None" = None  # set where the outcome is one cause of them

    @property
    def origin(self) -> Origin:
        return self.plan.origin

    @property
    def outcome(self) -> str:
        return self.plan.outcome

    @property
    def enrollments(self) -> dict[int | None, int]:
        return self.plan.enrollments

    @cached_property
    def enrollment(self) -> Ints:
        """Each series' place in `enrollments`."""
        return places_in(
            np.array([week or 0 for week in self.enrollments]), self.plan.series["enrollment"].fill_null(0).to_numpy()
        )

    @cached_property
    def last_t(self) -> Ints:
        """Each series' last week of follow-up."""
        return np.array(list(self.enrollments.values()))[self.enrollment]

    @property
    def t(self) -> Ints:
        return np.arange(self.at_risk.shape[1])

    @cached_property
    def followed(self) -> Bools:
        """Series × weeks. Enrollments differ in length, and the matrices are as wide as the longest."""
        return self.t <= self.last_t[:, None]

    def blur(self, first: Ints | int, last: Ints | int) -> Floats:
        """How far other weeks set each series' level from its week `first` through `last`, as intervals are merged.

        That is each interval's share of weeks outside, weighted by its events inside.
        """
        count = len(self.events)
        if self.merged is None:
            return np.zeros(count)
        intervals = self.merged
        start = np.maximum(intervals.t, np.broadcast_to(first, count)[intervals.series])
        stop = np.minimum(intervals.t + intervals.weeks, np.broadcast_to(last, count)[intervals.series] + 1)
        inside = np.maximum(stop - start, 0) / intervals.weeks
        events = intervals.events * inside
        return np.bincount(intervals.series, events * (1 - inside), count) / np.bincount(
            intervals.series, events, count
        )

    def observed(self, series: Ints) -> Intervals:
        """The intervals of some series, which are numbered from 0 in the order given (which is sorted)."""
        if self.merged is None:
            row, t = np.nonzero(self.followed[series])
            at_risk = self.at_risk[series[row], t]
            events = self.events[series[row], t]
            lost = np.where(t < self.last_t[series[row]], at_risk - np.roll(at_risk, -1), 0)
            return Intervals(row, t, np.ones_like(t), at_risk, events, np.maximum(lost, events))
        chosen = self.merged.take(np.isin(self.merged.series, series))
        return replace(chosen, series=np.searchsorted(series, chosen.series))

    def binned(self, study: Study) -> "Panel":
        """The panel with its weeks merged into the study's bins, and spread again."""
        if study.bin_weeks == 1:
            return self
        if self.origin.design == "as-treated":
            raise OptionError(
                "--bin-weeks would count people who enter a cohort during a bin as there from its start.",
                "Leave it out with the as-treated design.",
            )
        starts = _bin_starts(len(self.t), study)
        lengths = np.add.reduceat(self.followed & (self.at_risk > 0), starts, axis=1, dtype=np.int64)
        events = np.add.reduceat(self.events, starts, axis=1)
        at_risk = np.maximum.reduceat(self.at_risk, starts, axis=1)
        if self.origin.has_sizes:
            following = np.pad(self.at_risk[:, 1:], ((0, 0), (0, 1)))
            lost = np.where(following > 0, self.at_risk - following, 0)  # the last to be censored leave at the end
            at_risk = np.maximum(at_risk, events)
            exits = np.minimum(np.add.reduceat(np.maximum(lost, self.events), starts, axis=1), at_risk)
        else:  # risks compound
            risk = np.divide(self.events, self.at_risk, out=np.zeros_like(self.events), where=self.at_risk > 0)
            exits = events = at_risk * (1 - np.multiply.reduceat(1 - risk, starts, axis=1))
        rows = np.nonzero(lengths)
        bins = Intervals(
            series=rows[0],
            t=starts[rows[1]],
            weeks=lengths[rows],
            at_risk=at_risk[rows],
            events=events[rows],
            exits=exits[rows],
        )
        at_risk, events = _spread(bins, self.at_risk.shape)
        all_deaths = self.all_deaths.binned(study) if self.all_deaths else None
        return replace(self, at_risk=at_risk, events=events, merged=bins, all_deaths=all_deaths)


def anchor_cuts(study: Study) -> list[int]:
    """The weeks at which a merged interval should start, so that none crosses an edge of the anchor weeks."""
    return [study.skip_weeks] if study.anchor is None else [study.skip_weeks, study.anchor + 1]


def _bin_starts(weeks: int, study: Study) -> Ints:
    """The bins start afresh at each cut."""
    edges = np.minimum([0, *anchor_cuts(study), weeks], weeks)
    return np.concatenate([np.arange(start, stop, study.bin_weeks) for start, stop in pairwise(edges)])


def summed_by_week(series: Ints, t: Ints, values: Array, shape: tuple[int, ...]) -> Floats:
    """A matrix of series × weeks, from values that each have their `series` and `t`."""
    return np.bincount(series * shape[1] + t, values, shape[0] * shape[1]).astype(float, copy=False).reshape(shape)


def _spread(intervals: Intervals, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The numbers at risk and the events, as series × weeks."""
    spread = intervals.spread
    at_risk = summed_by_week(spread.series, spread.t, spread.at_risk, shape)
    events = summed_by_week(spread.series, spread.t, spread.events, shape)
    return at_risk, events


def cell_sums(counts: Counts, plan: Plan, values: Array) -> Floats:
    """From one value for each row of the counts, the plan's cells × weeks."""
    shape = (len(plan.cells) + 1, plan.weeks)  # the first row takes those left out
    return summed_by_week((plan.cell_of_source + 1)[counts.row_series], counts.t, values, shape)[1:]


def series_sums(counts: Counts, plan: Plan, values: Array) -> Floats:
    """From one value for each row of the counts, the plan's series × weeks."""
    cells = cell_sums(counts, plan, values)
    sums = np.zeros((len(plan.series), cells.shape[1]))
    filled, starts = np.unique(plan.link_series, return_index=True)
    if len(filled) == len(plan.link_cell):  # no series has two cells, and `reduceat` is slow on single rows
        sums[filled] = cells[plan.link_cell]
    else:
        sums[filled] = np.add.reduceat(cells[plan.link_cell], starts, axis=0)
    return sums


def _merged_intervals(counts: Counts, plan: Plan, events: Array) -> Intervals:
    """Each series as the runs of the source series in it, whose intervals need not line up."""
    sources = pl.DataFrame({"cell": plan.cell_of_source}).with_row_index("source")
    links = pl.DataFrame({"cell": plan.link_cell.astype(np.int64), "series": plan.link_series})
    parts = links.join(sources, on="cell").sort("series", "source")
    runs = replace(counts, events=counts.events | {"": events}).reindexed(parts["source"].to_numpy(), parts)
    return replace(intervals_of(runs, runs.events[""]), series=parts["series"].to_numpy()[runs.row_series])


def build_panel(counts: Counts, plan: Plan, outcome: str | None = None) -> Panel:
    """The panel of the plan's outcome, or of another one by itself."""
    plan = plan if outcome is None else replace(plan, outcome=outcome, is_one_cause=False)
    events = counts.outcome(plan.outcome)
    all_deaths = build_panel(counts, plan, DEATH) if plan.is_one_cause else None
    if counts.t_end is None:
        at_risk = all_deaths.at_risk if all_deaths else series_sums(counts, plan, counts.at_risk)
        return Panel(counts, plan, at_risk, series_sums(counts, plan, events), None, all_deaths)
    merged = _merged_intervals(counts, plan, events)
    at_risk, events = _spread(merged, (len(plan.series), plan.weeks))
    return Panel(counts, plan, at_risk, events, merged, all_deaths)
