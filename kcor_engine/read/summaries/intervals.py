"""Read events and hazard files, which share all but their value columns."""

from dataclasses import replace
from functools import partial

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, OptionError, listed, quoted
from kcor_engine.base.weeks import interval_of, parse_week
from kcor_engine.model.counts import ALL, ALL_BIRTHS, Counts, find_name
from kcor_engine.model.origin import COVID, DEATH, NON_COVID, Origin
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.source import Source
from kcor_engine.read.summaries import risk_sets
from kcor_engine.read.summaries.columns import ABSENT, STRATUM, other_columns, stratum_field
from kcor_engine.read.summaries.long_arrays import blocks, rows_after
from kcor_engine.read.summaries.risk_sets import refuse_columns_of_time, refuse_totals
from kcor_engine.read.summaries.rows import Rows, origin_of, read_rows, with_one_type
from kcor_engine.study.context import Job


def _give_calendar(rows: Rows, job: Job) -> None:
    """The week of t = 0 comes from a column, else from each file's sidecar, else from --enroll."""
    source = rows.source
    keys = rows.keys
    unit = (source.sidecar.time_unit or "week").lower()
    if not unit.removeprefix("iso").lstrip("_- ").startswith("week"):
        job.warn(f"{source.name} counts time in {quoted(unit)}. Every setting in weeks counts those intervals.")
        if len(np.unique(keys["enrollment"])) > 1:
            raise InputError(f"{source.name} has several enrollments but no weekly calendar.", "Run them apart.")
        keys["enrollment"][:] = ABSENT
        return
    stated = [sidecar.enrollment_week or job.study.enroll for sidecar in source.sidecars]
    weeks = np.array([parse_week(weeks[0]) if len(weeks) == 1 else ABSENT for weeks in stated])
    keys["enrollment"] = np.where(keys["enrollment"] == ABSENT, weeks[keys["table"]], keys["enrollment"])
    if len(np.unique(keys["enrollment"] == ABSENT)) > 1:
        raise InputError("Some inputs have an enrollment week and some have none.", "Give each a sidecar.")


def _hazards_as_events(rows: Rows, origin: Origin) -> None:
    origin.has_sizes = "at_risk" in rows.values
    rows.keep(~np.isnan(rows["hazard"]))  # none is given once nobody is at risk; before that, it leaves a gap
    if not origin.has_sizes:
        rows.values["at_risk"] = np.ones(len(rows))
    values = rows.values["events"] = rows.values.pop("hazard")
    for block in blocks(len(rows)):
        events = -np.expm1(-values[block]) * rows["at_risk"][block]
        is_whole = origin.has_sizes & (np.abs(events - events.round()) < 1e-6)
        values[block] = np.where(is_whole, events.round(), events)


def _leave_out_totals(rows: Rows, origin: Origin) -> None:
    """With counts, the totals over bands are summed again from their parts."""
    if (births := rows.keys.get("birth_year")) is None:
        return
    is_total = births == ALL_BIRTHS
    if is_total.all():  # there are no birth bands, but what the file pools over may have a total
        del rows.keys["birth_year"]
        for role in set(rows.keys) & {STRATUM + name for name in origin.pool_over}:
            is_total &= np.array(rows.labels(role))[rows.keys[role]] == ALL
    if is_total.any() and not is_total.all():
        rows.keep(rows.by_row(~is_total))


def _check_ends(rows: Rows) -> None:
    t = rows["t"]
    t_end = np.where(rows["t_end"] == ABSENT, rows["t"], rows.values.pop("t_end"))
    wrong = np.flatnonzero(t_end < t)
    rows.refuse("impossible_interval", "t_end", wrong, lambda row: f"{t_end[row]} is before t", "Correct it")
    if (t_end != t).any():
        rows.values["t_end"] = t_end


def _primary_outcome(names: list[str], rows: Rows, job: Job) -> str:
    source = rows.source
    wanted = job.study.first_outcome
    if source.sidecar.primary_outcome:
        return find_name(source.sidecar.primary_outcome, names, "The sidecar's primaryOutcome", source.name)
    if len(names) == 1 or DEATH in names:
        return DEATH if DEATH in names else names[0]
    if wanted:
        return find_name(wanted, names, "--outcome", source.name)
    if rows.log.mode == "report":
        return names[0]
    raise OptionError(f"{source.name} holds several outcomes: {listed(names)}.", "Choose one with --outcome.")


def _side_by_side(outcomes: dict[str, Rows], origin: Origin, job: Job) -> dict[str, Array]:
    """Each outcome's events over one set of rows. Outcomes with rows of their own cannot be held together."""
    every = sorted(outcomes)
    origin.outcome = _primary_outcome(every, outcomes[every[0]], job)
    wanted = job.study.first_outcome or origin.outcome

    def share_rows(one: Rows, other: Rows) -> bool:
        roles = {"series", "t", "t_end", "at_risk"} & set(one.values)
        return one is other or all(np.array_equal(one[role], other[role]) for role in roles)

    def beside(name: str) -> list[str]:
        return [other for other in every if share_rows(outcomes[other], outcomes[name])]

    if wanted.casefold() != NON_COVID.casefold() or not {DEATH, COVID} <= set(every):
        chosen = find_name(wanted, every, "--outcome", origin.name)
        origin.outcome = origin.outcome if origin.outcome in beside(chosen) else chosen
    names = sorted(beside(origin.outcome), key=lambda name: name != origin.outcome)
    if len(names) < len(every) and job.study.to:
        job.warn(f"Only {listed(names)} is converted: the other outcomes have risk sets or intervals of their own.")
    return {name: outcomes[name]["events"] for name in names}


def _check_order(rows: Rows) -> None:
    t = rows["t"]
    last_t = rows.values.get("t_end", rows["t"])
    rows.refuse(
        "repeated_interval",
        "t",
        rows_after(lambda before, after: t[after] <= last_t[before], rows["series"]),
        lambda row: f"t = {t[row]} is already covered by another row of this series and outcome",
        "Remove the repeat, or add the stratifier that tells the rows apart; t_end is the last interval inside a row",
    )


def _merged_ends(counts: Counts, rows: Rows, job: Job) -> Array:
    """Where follow-up ends for each series. No later row shows how long the very last interval is."""
    shown = risk_sets.horizons(counts)
    stated = rows.source.sidecar.observation_end_date
    ends = {week: interval_of(stated, week) if stated else None for week in counts.series["enrollment"].unique()}
    if None not in ends.values():
        known = counts.series["enrollment"].replace_strict(ends).to_numpy()
        limits.check_follow_up(int(known.max()), counts.origin.name)
        shown = np.maximum(shown, known)
    elif counts.t_end is None:
        job.warn(
            f"{counts.origin.name} does not say where its last interval ends, so follow-up ends with t = "
            f"{shown.max()}. If that interval is longer, its hazard is too high: add t_end, or observationEndDate "
            "in a sidecar."
        )
    return shown


def _close_gaps(counts: Counts, rows: Rows, job: Job) -> Counts:
    gaps = job.study.gaps
    start = int(counts.t.min())
    if start and gaps != "empty":
        job.warn(
            f"{counts.origin.name} starts at t = {start}. Enrollment is t = 0, so earlier intervals count as empty."
        )
    if gaps == "empty":
        return risk_sets.with_empty_weeks(counts, to_the_end=True)
    first, last = risk_sets.series_edges(counts)
    after_gaps = risk_sets.after_gaps(counts.row_series, counts.t, counts.last_t)
    late = first[counts.t[first] > start]
    remedy = "Say what a gap means: --gaps merged (the row before covers it) or --gaps empty (no events)"
    if counts.strata:
        remedy += f". If one of the columns {listed(counts.strata)} is no stratifier, remove it"
    missed = partial(risk_sets.first_week_missed, counts.row_series, counts.last_t)
    unexplained = late if gaps else np.union1d(late, after_gaps)
    rows.refuse("gap", "t", unexplained, lambda row: f"this series has no row for t = {missed(row)}", remedy)
    if gaps == "merged" and len(after_gaps):
        t_end = np.roll(counts.t, -1) - 1
        goes_on = risk_sets.survivors(counts, last) > 0
        t_end[last] = np.where(goes_on, _merged_ends(counts, rows, job), counts.last_t[last])
        counts = replace(counts, t_end=t_end)
    return counts if rows.log.bad_rows else risk_sets.with_empty_weeks(counts, to_the_end=False)


def read_intervals(source: Source, job: Job, log: FaultLog) -> Counts:
    rows = read_rows(source, [stratum_field(name) for name in other_columns(source)], job, log)
    origin = origin_of(rows)
    unread = log.bad_rows
    origin.ledger = origin.ledger or [(None, "kept", len(rows))]
    if source.representation == "hazard":
        _hazards_as_events(rows, origin)
    else:
        risk_sets.check_exits(rows, "events")
    if not len(rows):
        raise InputError(f"{source.name} has no row that can be used.", "Check its values.")
    _give_calendar(rows, job)
    if origin.has_sizes:
        _leave_out_totals(rows, origin)
    if "t_end" in rows.values:
        _check_ends(rows)
    if "entered" in rows.values:
        origin.design = "as-treated"
    series, slices = rows.index()
    names = rows.labels("outcome")
    outcomes = {names[code]: rows.part(slices[code]) for code in sorted(slices, key=names.__getitem__)}
    for part in outcomes.values():
        _check_order(part)
        if origin.has_sizes:
            risk_sets.check_shrinking(part, part["events"])
    events = _side_by_side(outcomes, origin, job)
    rows = outcomes[origin.outcome]
    counts = rows.as_counts(series, origin, events)
    first, last = risk_sets.series_edges(counts)
    if (first > last).any():  # some series have rows only for other outcomes
        counts = counts.take(np.arange(len(rows)))
    refuse_columns_of_time(counts, source, job)
    counts = counts if unread else _close_gaps(counts, rows, job)
    refuse_totals(counts, source, job)
    return with_one_type(counts)
