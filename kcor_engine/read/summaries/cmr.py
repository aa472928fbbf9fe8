"""Read KCOR_CMR cohort tables: the engine's own, and the reference's."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, listed, recipe
from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.model.counts import ALL_BIRTHS, Counts, is_age_band, is_replicate
from kcor_engine.model.origin import COVID, DEATH, LedgerEntry
from kcor_engine.read.cells.faults import BadValue, FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.cells.spelling import whole_survey
from kcor_engine.read.cells.times import without_time
from kcor_engine.read.containers.table import Table
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.read.source import Source
from kcor_engine.read.summaries import risk_sets
from kcor_engine.read.summaries.columns import ABSENT, EVENT, STRATUM, event_field, other_columns, stratum_field
from kcor_engine.read.summaries.long_arrays import narrowed, rows_after, rows_where
from kcor_engine.read.summaries.risk_sets import refuse_totals
from kcor_engine.read.summaries.rows import Rows, origin_of, read_rows, with_one_type
from kcor_engine.study.context import Job


def _further_columns(source: Source, job: Job) -> list[Field]:
    """Columns beyond the usual ones are read when the table's metadata or the study names them, or summing is wrong."""
    study = job.study
    sidecar = source.sidecar
    strata = {name.casefold() for name in (*(sidecar.stratifiers or ()), *study.by, *study.pool_over, *study.where)}
    events = {name.casefold() for name in (*sidecar.outcomes, *study.outcomes, study.outcome or "")}
    has_births = any(table.column("YearOfBirth") is not None for table in source.tables)
    further = []
    for name in other_columns(source):
        if name.casefold() in events or (name.casefold().startswith("dead_") and name.casefold() not in strata):
            further.append(event_field(name))
        elif name.casefold() in strata or is_replicate(name) or (is_age_band(name) and not has_births):
            further.append(stratum_field(name))
    return further


def _enrollment_of(table: Table, sidecar: Sidecar, job: Job) -> int:
    if table.column("Enrollment") is not None:
        return ABSENT
    if named := re.match(r"\d{4}[-_]W?\d{1,2}(?!\d)", (table.sheet or "").strip()):
        try:
            return parse_week(named[0])
        except ValueError as error:
            raise InputError(f"{table.name}: the sheet's name {error}.", "Rename the sheet.") from None
    stated = sidecar.enrollment_week or job.study.enroll
    if len(stated) != 1:
        raise InputError(
            f"{table.name} has no Enrollment column, so its enrollment week is not known.",
            "Name that one week with --enroll, or add the column.",
        )
    return parse_week(stated[0])


def _weeks_from_dates(rows: Rows) -> None:
    """A week's bare number does not tell its year, but the date beside it does."""
    week = rows["week"]
    bare = np.flatnonzero(week == ABSENT)
    if "monday" in rows.values:
        week[bare] = rows["monday"][bare]
    rows.refuse(
        "week_without_year",
        "week",
        bare[week[bare] == ABSENT],
        lambda _: "a bare week number does not say its year, and no DateDied stands beside it",
        "Write weeks as in 2021-24, or give each row its date under DateDied",
    )
    rows.keep(week != ABSENT)


def _leave_out_extras(rows: Rows) -> list[LedgerEntry]:
    counted = np.any([rows[EVENT + name] > 0 for name in rows.under(EVENT)], axis=0)
    births = rows.keys.get("birth_year", np.zeros_like(rows.keys["table"]))
    reasons = {
        "before_enrollment": rows["t"] < 0,
        "total_of_other_rows": rows.by_row(births == ALL_BIRTHS),
        "padding": (rows["at_risk"] == 0) & ~counted,
    }
    ledger: list[LedgerEntry] = []
    kept = np.ones(len(rows), bool)
    for reason, applies in reasons.items():
        ledger.append((None, reason, int((kept & applies).sum())))
        kept &= ~applies
    rows.keep(kept)
    return [(None, "kept", len(rows)), *(entry for entry in ledger if entry[2])]


def _check_rows(rows: Rows) -> None:
    def week_at(at: slice | int) -> Any:
        return rows["t"][at] + rows.keys["enrollment"][rows["group"][at]]

    for name in rows.under(EVENT):
        risk_sets.check_exits(rows, EVENT + name)
    if EVENT + COVID in rows.values and not rows.source.sidecar.disclosure:
        covid = rows[EVENT + COVID]
        dead = rows[EVENT + DEATH]
        rows.refuse(
            "part_exceeds_whole",
            EVENT + COVID,
            rows_where(lambda block: risk_sets.exceeds(covid[block], dead[block]), len(rows)),
            lambda row: f"{covid[row]:.10g} is more than {DEATH} ({dead[row]:.10g})",
            f"Correct the counts: {DEATH} includes {COVID}",
        )
    if "monday" in rows.values:
        monday = rows.values.pop("monday")
        rows.refuse(
            "date_outside_week",
            "week",
            rows_where(lambda block: (monday[block] != ABSENT) & (monday[block] != week_at(block)), len(rows)),
            lambda row: f"the week is {week_name(week_at(row))}, but DateDied is in {week_name(monday[row])}",
            "Correct one of them; spreadsheets turn weeks such as 2021-06 into dates",
        )
    rows.refuse(
        "follow_up_too_long",
        "week",
        np.flatnonzero(rows["t"] > limits.FOLLOW_UP_WEEKS),
        lambda row: f"{week_name(week_at(row))} is past the limit of {limits.FOLLOW_UP_WEEKS:,} weeks of follow-up",
        "Correct the year",
    )


def _refuse_days(rows: Rows) -> None:
    """Rows of one week are summed, which would count the people at risk once for each of its days."""
    for vocabulary in rows.dated:
        table = vocabulary.table
        column = vocabulary.column
        days = set()
        for text in whole_survey(table, [column.index])[column.index].texts(table):
            with suppress(BadValue):
                days.add(column.days(without_time(text))[0])
        if len({day // 7 for day in days}) < len(days):
            raise InputError(
                f"{column.place} has several days of one week, so the table seems to count days, and not weeks.",
                "Give each week one row, with the people at risk on its Monday and the sum of its events. "
                + recipe("Daily counts"),
            )


def _sum_repeats(rows: Rows, job: Job) -> None:
    t = rows["t"]
    repeats = rows_after(lambda before, after: t[before] == t[after], rows["series"])
    if not len(repeats):
        return
    _refuse_days(rows)
    if (rows.tables_of(repeats) != rows.tables_of(repeats - 1)).any():
        job.warn(
            "Several inputs have rows with the same keys, which are summed. Check that they hold different people."
        )
    elif unread := sorted(set(other_columns(rows.source)) - {field.column for field in rows.fields.values()}):
        job.warn(
            f"{rows.source.name}: rows with the same keys are summed over its other columns: {listed(unread)}. "
            "If one of them is a stratifier, --by or --pool-over keeps its values apart."
        )
    starts = np.delete(np.arange(len(rows), dtype=np.int32), repeats)
    summed = {role: narrowed(np.add.reduceat(rows[role], starts, dtype=float)) for role in rows.count_roles}
    rows.take(starts)
    rows.values |= summed


def _check_weeks(counts: Counts, rows: Rows) -> None:
    def cause(row: int) -> str:
        enrollment = counts.series["enrollment"][int(counts.row_series[row])]
        missed = risk_sets.first_week_missed(counts.row_series, counts.t, row)
        return (
            f"this series has people in {week_name(enrollment + counts.t[row])}, but nobody at risk in "
            f"{week_name(enrollment + missed)}"
        )

    first = risk_sets.series_edges(counts)[0]
    wrong = np.union1d(first[counts.t[first] > 0], risk_sets.after_gaps(counts.row_series, counts.t, counts.t))
    rows.refuse("missing_week", "week", wrong, cause, "Give every week from enrollment a row while anyone is at risk")


def read_cmr(source: Source, job: Job, log: FaultLog) -> Counts:
    described = zip(source.tables, source.sidecars, strict=True)
    named = np.array([_enrollment_of(table, sidecar, job) for table, sidecar in described], np.int32)
    rows = read_rows(source, _further_columns(source, job), job, log)
    origin = origin_of(rows)
    _weeks_from_dates(rows)
    rows.keys["enrollment"] = np.maximum(rows.keys["enrollment"], named[rows.keys["table"]])
    rows.values["t"] = rows.values.pop("week")
    rows.values["t"] -= rows.by_row(rows.keys["enrollment"])
    ledger = _leave_out_extras(rows)
    origin.ledger = origin.ledger or ledger
    if not len(rows):
        raise InputError(f"{source.name} has nobody at risk from its enrollment on.", "Check the enrollment week.")
    unread = log.bad_rows
    _check_rows(rows)
    if source.sidecar.stratifiers is not None:  # Sex and DCCI are written even where the records had neither
        for name in {"sex", "dcci"} & set(rows.under(STRATUM)) - set(source.sidecar.stratifiers):
            if len(rows.labels(STRATUM + name)) == 1:
                del rows.keys[STRATUM + name]
    series, _ = rows.index()
    _sum_repeats(rows, job)
    events = {name: rows[EVENT + name] for name in rows.under(EVENT)}
    counts = rows.as_counts(series, origin, events)
    if "entered" in rows.values:
        origin.design = "as-treated"
    elif not unread:
        _check_weeks(counts, rows)
    risk_sets.check_shrinking(rows, events[DEATH])
    if primary := source.sidecar.primary_outcome:
        # A table whose outcome is not death has its name here, and its counts under Dead if no column has it.
        if primary not in events or (source.sidecar.outcomes and DEATH not in source.sidecar.outcomes):
            events = {primary: events.get(primary, events[DEATH])} | events
            del events[DEATH]
        counts.events = events
        origin.outcome = primary
    refuse_totals(counts, source, job)
    return with_one_type(counts if log.bad_rows else risk_sets.with_empty_weeks(counts, to_the_end=False))
