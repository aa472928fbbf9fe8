"""Checks that a summary's rows form risk sets in which nobody counts twice, and the filling of weeks left out."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.base.package import PRODUCER
from kcor_engine.model.counts import Counts, enrollment_places, is_replicate, stratum_name
from kcor_engine.read.layouts.shapes import NOT_FIXED_COHORTS
from kcor_engine.read.source import Source
from kcor_engine.read.summaries.long_arrays import has_fractions, rows_after, rows_where
from kcor_engine.read.summaries.rows import Rows
from kcor_engine.study.context import Job

_ROUNDING = 1e-9
_NEARLY = 0.01  # a published total is rounded apart, or holds a few people of no known group
_TOTAL = r"(?i)^(all|total|both|overall)([\W_]*(ages?|sex(es)?|persons|people)([\W_].*)?)?$"

# True strata seldom hand their people on to one another: so many times exactly, or so many without ever growing.
_EXACT_HANDOVERS = 2
_HANDOVERS = 5
_SERIES_AT_ONCE = 1024


def exceeds(values: Array, bound: Array) -> Array:
    if values.dtype == bound.dtype == np.int32:
        return values > bound
    return values > bound * (1 + _ROUNDING) + _ROUNDING


def series_edges(counts: Counts) -> tuple[Array, Array]:
    """Each series' first row and its last, even where it has gaps."""
    starts = np.searchsorted(counts.row_series, np.arange(len(counts.series) + 1, dtype=counts.row_series.dtype))
    return starts[:-1], starts[1:] - 1


def _with_others(rows: Rows, values: Array, role: str, at: slice | int | Array) -> Any:
    return values + rows[role][at] if role in rows.values else values


def check_exits(rows: Rows, role: str) -> None:
    def exits(at: slice | int | Array) -> Any:
        return _with_others(rows, rows[role][at], "censored", at)

    at_risk = rows["at_risk"]
    name = rows.name_of("at_risk")
    rows.refuse(
        "more_events_than_at_risk",
        role,
        rows_where(lambda block: exceeds(exits(block), at_risk[block]), len(rows)),
        lambda row: f"{exits(row):.10g} leave, but {name} is only {at_risk[row]:.10g}",
        f"Correct the counts: {name} is taken at the start of the week",
    )


def check_shrinking(rows: Rows, events: Array) -> None:
    """Nobody comes back. Published tables round each column apart, so one person is allowed for."""
    at_risk = rows["at_risk"]

    def left(at: slice | int | Array) -> Any:
        return _with_others(rows, events[at], "censored", at)

    def grows(before: slice, after: slice) -> Array:
        stayed = at_risk[before] - np.maximum(left(before) - 1, 0)
        return exceeds(at_risk[after], _with_others(rows, stayed, "entered", after))

    wrong = rows_after(grows, rows["series"])
    # In such a table each week's number is the one before it, less its own exits and not those of the week before.
    if len(wrong) and np.allclose(at_risk[wrong - 1] - left(wrong), at_risk[wrong], rtol=0, atol=_ROUNDING):
        name = rows.name_of("at_risk")
        remedy = (
            f"{name} seems to be taken at the end of each week. Give {name} plus that week's deaths and other exits"
        )
    else:
        remedy = f"A fixed cohort can only shrink, so correct the counts. {NOT_FIXED_COHORTS}"
    rows.refuse(
        "growing_risk_set",
        "at_risk",
        wrong,
        lambda row: (
            f"the risk set is {at_risk[row]:.10g}, though {left(row - 1):.10g} of the {at_risk[row - 1]:.10g} "
            "before it had left"
        ),
        remedy,
    )


def after_gaps(series: Array, t: Array, last_t: Array) -> Array:
    """The rows with weeks missing between them and the row before them in their series."""
    return rows_after(lambda before, after: t[after] > last_t[before] + 1, series)


def first_week_missed(series: Array, last_t: Array, row: int) -> int:
    return int(last_t[row - 1]) + 1 if row and series[row - 1] == series[row] else 0


def horizons(counts: Counts) -> Array:
    """The last `t` of each series' enrollment."""
    group = enrollment_places(counts.series)
    latest = np.zeros(group.max() + 1, np.int32)
    np.maximum.at(latest, group, counts.last_t[series_edges(counts)[1]])
    return latest[group]


def survivors(counts: Counts, rows: Array) -> Array:
    """Those left at the end of some rows."""
    if not counts.origin.has_sizes:
        return (counts.events[counts.origin.outcome][rows] < 1).astype(float)
    events = np.max([values[rows] for values in counts.events.values()], axis=0)
    return np.maximum(counts.at_risk[rows] - events - (0 if counts.censored is None else counts.censored[rows]), 0)


def with_empty_weeks(counts: Counts, to_the_end: bool) -> Counts:
    """A row without events for each week that has none."""
    first, last = series_edges(counts)
    gaps = after_gaps(counts.row_series, counts.t, counts.last_t)
    cut_short = np.where(to_the_end & (survivors(counts, last) > 0), horizons(counts) - counts.last_t[last], 0)
    if not len(gaps) and not counts.t[first].any() and not cut_short.any():
        return counts
    before, after = np.zeros((2, len(counts.t)), np.int32)
    before[first] = counts.t[first]
    after[last] = cut_short
    after[gaps - 1] = counts.t[gaps] - counts.last_t[gaps - 1] - 1
    copies = before + 1 + after
    limits.check_output_rows(int(copies.sum()), "The table with its empty weeks")
    source = np.repeat(np.arange(len(copies)), copies)
    shift = (ramps(copies) - before[source]).astype(np.int32)

    def unless_empty(values: Array | None) -> Array | None:
        return None if values is None else np.where(shift == 0, values[source], 0)

    t = np.where(shift <= 0, counts.t[source], counts.last_t[source]) + shift
    opening = counts.at_risk - (0 if counts.entered is None else counts.entered)
    return replace(
        counts,
        row_series=counts.row_series[source],
        t=t,
        t_end=None if counts.t_end is None else np.where(shift == 0, counts.t_end[source], t),
        at_risk=np.select([shift < 0, shift > 0], [opening[source], survivors(counts, source)], counts.at_risk[source]),
        events={name: np.where(shift == 0, values[source], 0) for name, values in counts.events.items()},
        censored=unless_empty(counts.censored),
        entered=unless_empty(counts.entered),
    )


def warn_of_oddities(counts: Counts, job: Job) -> None:
    name = counts.origin.name
    last = series_edges(counts)[1]
    early = (counts.last_t[last] < horizons(counts)) & (survivors(counts, last) >= 1)
    if early.any() and not counts.origin.protected:
        job.warn(
            f"{name}: {early.sum():,} series end before the others with people still at risk, who count as "
            "censored there. Check that no rows are missing."
        )
    if counts.origin.has_sizes and any(map(has_fractions, counts.events.values())):
        job.warn(f"{name} holds counts that are not whole numbers. They are used as they are.")


def _summed_over(counts: Counts, source: Source, job: Job) -> list[str]:
    if not counts.origin.has_sizes or all(sidecar.producer == PRODUCER for sidecar in source.sidecars):
        return []
    apart = {stratum_name(name).casefold() for name in (*job.study.by, *job.study.where)}
    return [name for name in counts.strata if name.casefold() not in apart and not is_replicate(name)]


def _sums(values: Array, first: Array) -> Array:
    """Each series' sum, some series at a time, as NumPy first widens all that it is given."""
    edges = np.append(first, len(values))
    parts = (edges[start : start + _SERIES_AT_ONCE + 1] for start in range(0, len(first), _SERIES_AT_ONCE))
    return np.concatenate([np.add.reduceat(values[at[0] : at[-1]], at[:-1] - at[0], dtype=float) for at in parts])


def _follows_the_others(counts: Counts, name: str, level: str) -> bool:
    """Whether a level's events are nearly those of the others, week by week. A stratum that is as large has its own."""
    sign = np.where((counts.series[name] == level).to_numpy(), 1, -1)[counts.row_series]
    events = counts.events[counts.origin.outcome]
    return bool(np.abs(np.bincount(counts.t, sign * events)).sum() <= _NEARLY * events.sum())


def refuse_totals(counts: Counts, source: Source, job: Job) -> None:
    """A stratifier's value is a total if it is named like one, or if its counts are nearly the sum of the others'."""
    first = series_edges(counts)[0]
    names = _summed_over(counts, source, job)
    if not names:
        return
    sizes = pl.DataFrame([_sums(values, first) for values in (counts.at_risk, counts.events[counts.origin.outcome])])
    for name in names:
        levels = sizes.group_by(counts.series[name].alias("level")).sum()
        gaps = (2 * pl.col(pl.Float64) - pl.col(pl.Float64).sum()).abs()
        halves = levels.filter(pl.all_horizontal(gaps <= _NEARLY * pl.col(pl.Float64).sum()) & (pl.len() > 2))["level"]
        totals = [level for level in halves if _follows_the_others(counts, name, level)]
        totals += levels["level"].filter(levels["level"].str.contains(_TOTAL)).to_list()
        if totals and len(levels) > 1:
            raise InputError(
                f"{counts.origin.name}: {name} has the value {quoted(min(totals))}, which looks like a total "
                "of the other rows, so people would count twice.",
                f"Remove those rows, or keep the values apart with --by {name} or --where {name}=VALUES.",
            )


def refuse_columns_of_time(counts: Counts, source: Source, job: Job) -> None:
    """A column that changes with `t`, such as a date, cuts one risk set into pieces that all seem to start late."""
    if not counts.t[series_edges(counts)[0]].any():
        return
    dropped: list[str] = []
    for name in sorted(_summed_over(counts, source, job), key=lambda name: -counts.series[name].n_unique()):
        keys = counts.series.drop(*dropped, name)
        whole = keys.select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy()[counts.row_series]
        order = np.lexsort((counts.t, whole))
        before, after = (rows[whole[order[:-1]] == whole[order[1:]]] for rows in (order[:-1], order[1:]))
        if (counts.t[after] <= counts.last_t[before]).any():
            continue  # it tells rows of one week apart, as a stratifier does
        dropped.append(name)
        handed = counts.row_series[before] != counts.row_series[after]
        given = survivors(counts, before[handed])
        taken = counts.at_risk[after[handed]]
        exact = np.isclose(given, taken, rtol=1e-9).sum()
        if not exceeds(taken, given).any() and (exact >= _EXACT_HANDOVERS or len(taken) >= _HANDOVERS):
            raise InputError(
                f"{counts.origin.name}: the values of {listed(dropped)} change with t within one risk set. As "
                "strata, they would count its people many times.",
                f"Remove such columns. If they are stratifiers, keep them apart with --by {','.join(dropped)}.",
            )
