"""Read KCOR_CMR cohort tables: the engine's own, and the reference's."""

import re

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.detect import Source
from kcor_engine.formats.schema import SchemaColumn
from kcor_engine.formats.summaries import double_counting, risk_sets
from kcor_engine.formats.summaries.rows import (
    ABSENT,
    EVENT,
    STRATUM,
    Rows,
    origin_of,
    other_columns,
    read_rows,
    stratum_column,
)
from kcor_engine.formats.tables.base import Table
from kcor_engine.model.counts import ALL_BIRTHS, COVID, DEATH, Counts, LedgerEntry
from kcor_engine.runtime.job import Job


def _further_columns(source: Source, job: Job) -> list[SchemaColumn]:
    """Columns beyond the usual ones are read when the table's metadata or the study names them."""
    study, sidecar = job.study, source.sidecar
    strata = {name.casefold() for name in (*(sidecar.stratifiers or ()), *study.by, *study.pool_over, *study.where)}
    events = {name.casefold() for name in (*sidecar.outcomes, *study.outcomes, study.outcome or "")}
    further = []
    for name in other_columns(source):
        if name.casefold() in events or (name.casefold().startswith("dead_") and name.casefold() not in strata):
            further.append(SchemaColumn(name, "event", "count", False))
        elif name.casefold() in strata:
            further.append(stratum_column(name))
    return further


def _enrollment_of(table: Table, source: Source, job: Job) -> int:
    if table.column("Enrollment") is not None:
        return ABSENT
    if named := re.match(r"\d{4}[-_]W?\d{1,2}(?!\d)", (table.sheet or "").strip()):
        try:
            return parse_week(named[0])
        except ValueError as error:
            raise InputError(f"{table.name}: the sheet's name {error}.", "Rename the sheet.") from None
    stated = source.sidecar.enrollment_week or job.study.enroll
    if len(stated) != 1:
        raise InputError(
            f"{table.name} has no Enrollment column, so its enrollment week is not known.",
            "Name that one week with --enroll, or add the column.",
        )
    return parse_week(stated[0])


def _leave_out_extras(rows: Rows) -> list[LedgerEntry]:
    counted = np.any([rows[EVENT + name] > 0 for name in rows.under(EVENT)], axis=0)
    reasons = {
        "before_enrollment": rows["t"] < 0,
        "total_of_other_rows": rows.values.get("birth_year", np.zeros(len(rows))) == ALL_BIRTHS,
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
    for name in rows.under(EVENT):
        risk_sets.check_exits(rows, EVENT + name)
    if EVENT + COVID in rows.values and not rows.source.sidecar.disclosure:
        covid, dead = rows[EVENT + COVID], rows[EVENT + DEATH]
        rows.refuse(
            "part_exceeds_whole",
            EVENT + COVID,
            risk_sets.exceeds(covid, dead),
            lambda row: f"{covid[row]:.10g} is more than {DEATH} ({dead[row]:.10g})",
            f"Correct the counts: {DEATH} includes {COVID}",
        )
    if "monday" in rows.values:
        monday, week = rows["monday"], rows["week"]
        rows.refuse(
            "date_outside_week",
            "week",
            (monday != ABSENT) & (monday != week),
            lambda row: f"the week is {week_name(week[row])}, but DateDied is in {week_name(monday[row])}",
            "Correct one of them; spreadsheets turn weeks such as 2021-06 into dates",
        )
    rows.refuse(
        "follow_up_too_long",
        "week",
        rows["t"] > limits.FOLLOW_UP_WEEKS,
        lambda row: (
            f"{week_name(rows['week'][row])} is past the limit of {limits.FOLLOW_UP_WEEKS:,} weeks of follow-up"
        ),
        "Correct the year",
    )


def _sum_repeats(rows: Rows, job: Job) -> None:
    starts = np.flatnonzero(risk_sets.starts_series(rows["series"]) | (np.diff(rows["t"], prepend=-1) != 0))
    if len(starts) < len(rows):
        if (np.minimum.reduceat(rows["table"], starts) != np.maximum.reduceat(rows["table"], starts)).any():
            job.warn(
                "Several inputs have rows with the same keys, which are summed. Check that they hold different people."
            )
        summed: dict[str, Array] = {
            role: np.add.reduceat(values, starts) for role, values in rows.values.items() if values.dtype == float
        }
        rows.keep(starts)
        rows.values |= summed


def read_cmr(source: Source, job: Job, log: FaultLog) -> Counts:
    named = np.array([_enrollment_of(table, source, job) for table in source.tables])
    rows = read_rows(source, _further_columns(source, job), job, log)
    origin = origin_of(rows)
    rows.values["enrollment"] = np.maximum(rows["enrollment"], named[rows["table"]])
    rows.values["t"] = rows["week"] - rows["enrollment"]
    own_ledger = _leave_out_extras(rows)
    origin.ledger = origin.ledger or own_ledger
    if not len(rows):
        raise InputError(f"{source.name} has nobody at risk from its enrollment on.", "Check the enrollment week.")
    unread = log.bad_rows
    _check_rows(rows)
    if source.sidecar.stratifiers is not None:  # Sex and DCCI are written even where the records had neither
        for name in {"sex", "dcci"} & set(rows.under(STRATUM)) - set(source.sidecar.stratifiers):
            if len(rows.labels[STRATUM + name].names) == 1:
                del rows.values[STRATUM + name]
    series = rows.index()
    _sum_repeats(rows, job)
    if "entered" in rows.values:
        origin.design = "as-treated"
    elif not unread:
        missed = risk_sets.weeks_missed(rows, rows["t"])
        rows.refuse(
            "missing_week",
            "week",
            missed > 0,
            lambda row: (
                f"this series has people in {week_name(rows['week'][row])}, but nobody at risk in "
                f"{week_name(rows['week'][row] - missed[row])}"
            ),
            "Give every week from enrollment a row while anyone is at risk",
        )
    events = {name: rows[EVENT + name] for name in rows.under(EVENT)}
    risk_sets.check_shrinking(rows, events[DEATH])
    if primary := source.sidecar.primary_outcome:
        # A table whose outcome is not death has its name here, and its counts under Dead if no column has it.
        if primary not in events or (source.sidecar.outcomes and DEATH not in source.sidecar.outcomes):
            events = {primary: events.get(primary, events[DEATH])} | events
            del events[DEATH]
        origin.outcome = primary
    extras = {role: rows.values.get(role) for role in ("censored", "entered")}
    counts = Counts(series, origin, rows["series"], rows["t"], rows["at_risk"], events, **extras)
    double_counting.refuse_totals(counts, source, job)
    return counts if log.bad_rows else risk_sets.with_empty_weeks(counts, to_the_end=False)
