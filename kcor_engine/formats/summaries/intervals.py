"""Read events and hazard files, which share all but their value columns."""

from dataclasses import replace

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, OptionError, listed, quoted
from kcor_engine.base.weeks import interval_of, parse_week
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.detect import Source
from kcor_engine.formats.summaries import double_counting, risk_sets
from kcor_engine.formats.summaries.rows import (
    ABSENT,
    Rows,
    origin_of,
    other_columns,
    read_rows,
    stratum_column,
)
from kcor_engine.model.counts import ALL_BIRTHS, COVID, DEATH, NON_COVID, Counts, Origin, find_name
from kcor_engine.runtime.job import Job


def _give_calendar(rows: Rows, job: Job) -> None:
    """The week of t = 0 comes from a column, else from each file's sidecar, else from --enroll."""
    source = rows.source
    unit = (source.sidecar.time_unit or "week").lower()
    if not unit.removeprefix("iso").lstrip("_- ").startswith("week"):
        job.warn(f"{source.name} counts time in {quoted(unit)}. Every setting in weeks counts those intervals.")
        if len(np.unique(rows["enrollment"])) > 1:
            raise InputError(f"{source.name} has several enrollments but no weekly calendar.", "Run them apart.")
        rows["enrollment"][:] = ABSENT
        return
    stated = [sidecar.enrollment_week or job.study.enroll for sidecar in source.sidecars]
    weeks = np.array([parse_week(weeks[0]) if len(weeks) == 1 else ABSENT for weeks in stated])
    rows.values["enrollment"] = np.where(rows["enrollment"] == ABSENT, weeks[rows["table"]], rows["enrollment"])
    if len(np.unique(rows["enrollment"] == ABSENT)) > 1:
        raise InputError("Some inputs have an enrollment week and some have none.", "Give each a sidecar.")


def _hazards_as_events(rows: Rows, origin: Origin) -> None:
    origin.has_sizes = "at_risk" in rows.values
    rows.keep(~np.isnan(rows["hazard"]))  # none is given once nobody is at risk; before that, it leaves a gap
    events = -np.expm1(-rows["hazard"]) * rows.values.setdefault("at_risk", np.ones(len(rows)))
    if origin.has_sizes:
        events = np.where(np.abs(events - events.round()) < 1e-6, events.round(), events)
    rows.values["events"] = events


def _primary_outcome(names: list[str], rows: Rows, job: Job) -> str:
    source, wanted = rows.source, job.study.first_outcome
    if source.sidecar.primary_outcome:
        return find_name(source.sidecar.primary_outcome, names, "The sidecar's primaryOutcome", source.name)
    if len(names) == 1 or DEATH in names:
        return DEATH if DEATH in names else names[0]
    if wanted:
        return find_name(wanted, names, "--outcome", source.name)
    if rows.log.mode == "report":
        return names[0]
    raise OptionError(f"{source.name} holds several outcomes: {listed(names)}.", "Choose one with --outcome.")


def _side_by_side(rows: Rows, origin: Origin, job: Job) -> dict[str, Array]:
    """Each outcome's events over one set of rows. Outcomes with rows of their own cannot be held together."""
    labels = rows.labels["outcome"].names
    own = {labels[code]: np.flatnonzero(rows["outcome"] == code) for code in np.unique(rows["outcome"])}
    own = dict(sorted(own.items()))
    origin.outcome = _primary_outcome(list(own), rows, job)
    wanted = job.study.first_outcome or origin.outcome
    shared = [rows[role] for role in ("series", "t", "t_end", "at_risk") if role in rows.values]

    def beside(name: str) -> list[str]:
        return [other for other in own if all(np.array_equal(key[own[other]], key[own[name]]) for key in shared)]

    if wanted.casefold() != NON_COVID.casefold() or not {DEATH, COVID} <= set(own):
        chosen = find_name(wanted, list(own), "--outcome", origin.name)
        origin.outcome = origin.outcome if origin.outcome in beside(chosen) else chosen
    names = sorted(beside(origin.outcome), key=lambda name: name != origin.outcome)
    if len(names) < len(own) and job.study.to:
        job.warn(f"Only {listed(names)} is converted: the other outcomes have risk sets or intervals of their own.")
    events = {name: rows["events"][own[name]] for name in names}
    rows.keep(own[origin.outcome])
    return events


def _check_order(rows: Rows, last_t: Array) -> None:
    missed = risk_sets.weeks_missed(rows, last_t)
    rows.refuse(
        "repeated_interval",
        "t",
        missed < 0,
        lambda row: f"t = {rows['t'][row]} is already covered by another row of this series and outcome",
        "Remove the repeat, or add the stratifier that tells the rows apart; t_end is the last interval inside a row",
    )


def _merged_ends(counts: Counts, rows: Rows, job: Job) -> Array:
    """Where follow-up ends for each row's series. No later row shows how long the very last interval is."""
    shown, stated = risk_sets.horizons(counts), rows.source.sidecar.observation_end_date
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
    return shown[counts.row_series]


def _close_gaps(counts: Counts, rows: Rows, job: Job) -> Counts:
    missed, first = risk_sets.weeks_missed(rows, counts.last_t), risk_sets.starts_series(counts.row_series)
    gaps, start = job.study.gaps, int(counts.t.min())
    if start and gaps != "empty":
        job.warn(
            f"{counts.origin.name} starts at t = {start}. Enrollment is t = 0, so earlier intervals count as empty."
        )
    if gaps == "empty":
        return risk_sets.with_empty_weeks(counts, to_the_end=True)
    unexplained = np.where(first, missed > start, (missed > 0) & (gaps is None))
    strata = f" If one of the columns {listed(counts.strata)} is no stratifier, remove it" if counts.strata else ""
    rows.refuse(
        "gap",
        "t",
        unexplained,
        lambda row: f"this series has no row for t = {rows['t'][row] - missed[row]}",
        f"Say what a gap means: --gaps merged (the row before covers it) or --gaps empty (no events).{strata}".rstrip(
            "."
        ),
    )
    if gaps == "merged" and (missed[~first] > 0).any():
        end = np.where(risk_sets.survivors(counts) > 0, _merged_ends(counts, rows, job), counts.last_t)
        counts = replace(counts, t_end=np.where(np.roll(first, -1), end, np.roll(counts.t, -1) - 1))
    return counts if rows.log.bad_rows else risk_sets.with_empty_weeks(counts, to_the_end=False)


def read_intervals(source: Source, job: Job, log: FaultLog) -> Counts:
    rows = read_rows(source, [stratum_column(name) for name in other_columns(source)], job, log)
    origin, unread = origin_of(rows), log.bad_rows
    origin.ledger = origin.ledger or [(None, "kept", len(rows))]
    if source.representation == "hazard":
        _hazards_as_events(rows, origin)
    else:
        risk_sets.check_exits(rows, "events")
    if not len(rows):
        raise InputError(f"{source.name} has no row that can be used.", "Check its values.")
    _give_calendar(rows, job)
    if origin.has_sizes and (parts := rows.values.get("birth_year", np.empty(0)) != ALL_BIRTHS).any():
        rows.keep(parts)  # totals are summed again from their parts
    elif origin.has_sizes:
        rows.values.pop("birth_year", None)
    if "t_end" in rows.values:
        t, t_end = rows["t"], np.where(rows["t_end"] == ABSENT, rows["t"], rows["t_end"])
        rows.refuse("impossible_interval", "t_end", t_end < t, lambda row: f"{t_end[row]} is before t", "Correct it")
        rows.values["t_end"] = t_end
        if (t_end == t).all():
            del rows.values["t_end"]
    if "entered" in rows.values:
        origin.design = "as-treated"
    series = rows.index()
    for code in np.unique(rows["outcome"]):
        one = replace(rows)
        one.keep(rows["outcome"] == code)
        _check_order(one, one.values.get("t_end", one["t"]))
        if origin.has_sizes:
            risk_sets.check_shrinking(one, one["events"])
    events = _side_by_side(rows, origin, job)
    extras = {role: rows.values.get(role) for role in ("t_end", "censored", "entered")}
    counts = Counts(series, origin, rows["series"], rows["t"], rows["at_risk"], events, **extras)
    counts = counts.take(np.arange(len(rows))) if len(np.unique(rows["series"])) < len(series) else counts
    double_counting.refuse_columns_of_time(counts, source, job)
    counts = counts if unread else _close_gaps(counts, rows, job)
    double_counting.refuse_totals(counts, source, job)
    return counts
