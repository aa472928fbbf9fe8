"""From a source's rows to each person's fate, birth, entry, exit and doses, in weeks."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.base.weeks import parse_week
from kcor_engine.cohorts import self_checks
from kcor_engine.cohorts.engine import KEPT, Engine, Fate, Steps
from kcor_engine.cohorts.joins import Join
from kcor_engine.cohorts.repeats import check_flat_ids
from kcor_engine.model.counts import NO_BRAND, LedgerEntry
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL
from kcor_engine.read.records.reader import MRNA, RecordReader
from kcor_engine.read.records.tables import open_side_tables
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job

# Each rule adds its columns to the view before it.
_RULES = {
    "with_birth": "people/births",
    "with_events": "people/events",
    "with_exit": "people/exits",
    "with_doses": "people/doses",
    "with_fault": "people/faults",
    "with_doubts": "people/doubts",
    "with_fate": "people/fates",
    "each_person": "people",
}


@dataclass(frozen=True)
class People:
    """What was found of the people whom the engine holds, and the steps to query them with."""

    steps: Steps
    reader: RecordReader
    ledger: list[LedgerEntry]
    kept: int
    dated: int  # those kept who have a dose, an entry or an event
    first_week: int | None  # the span of their dates
    last_week: int | None

    def stated_end(self) -> int | None:
        """The last week of follow-up that the option, the sidecar or the layout names."""
        reader = self.reader
        ends = (reader.job.study.end, reader.source.sidecar.observation_end_date, reader.layout.end)
        return next((parse_week(end) for end in ends if end and not end.startswith("t")), None)

    def end(self) -> int:
        """The last week of follow-up in the calendar."""
        name = self.reader.source.name
        if not self.kept:
            raise InputError(f"{name} has no record that can be used.", "See what kcor validate says of it.")
        if (end := self.stated_end() or self.last_week) is None:
            raise InputError(f"{name} has no dose or event, so its follow-up has no end.", "Give its week with --end.")
        return end


def enrollments_of(source: Source, job: Job) -> list[int]:
    """The weeks that the option, the sidecar or the layout names. There may be none."""
    assert source.layout is not None
    return [parse_week(week) for week in job.study.enroll or source.sidecar.enrollment_week or source.layout.enroll]


def _origin_day(reader: RecordReader, log: FaultLog) -> int:
    """The entry of everyone, where the layout has none. A duration counts from it."""
    if not reader.layout.duration or "entry_day" in reader.wanted:
        return 0
    enrollments = enrollments_of(reader.source, reader.job)
    if len(enrollments) == 1:
        return 7 * enrollments[0]
    if log.mode == "report":
        return reader.latest_day  # no date is later, so none seems to follow a death
    raise OptionError(
        "Without `entry`, a duration counts from the enrollment, so there must be exactly one.",
        "Give one week with --enroll, or name the column of entry dates in the layout.",
    )


def _steps_for(reader: RecordReader, engine: Engine, log: FaultLog) -> Steps:
    """The values of the templates, for records that are one table."""
    study = reader.job.study
    columns = list(reader.wanted)
    if reader.may_be_short:
        columns.append("is_short")
    allowed = (UNKNOWN_LABEL, *MRNA) if study.brands == "mrna" else ()
    return Steps(engine).given(
        records="person_rows",
        columns=columns,
        input_fields=list(reader.fields_in(None)),
        carried=[name for name in columns if name.startswith(("stratum_", "cause_", "cohort"))],
        doses=reader.dose_numbers,
        dose_fields=[],
        tallies=[],
        impossible=self_checks.impossible_checks(reader, columns),
        has_weeks=reader.layout.has_weeks,
        age_taken_year=reader.age_year,
        origin_day=_origin_day(reader, log),
        latest_day=reader.latest_day,
        design=study.design,
        by_brand=reader.by_brand,
        no_brand=reader.brands.code(NO_BRAND),
        allowed_brands=[reader.brands.code(name) for name in allowed],
    )


def _apply_rules(steps: Steps, are_alike: bool) -> None:
    """Where many records are alike, as with dates in weeks, it pays to group them before the rules."""
    if are_alike:
        steps.table("profiles", "profiles")
        steps = steps.given(records="profiles")
    for name, rule in _RULES.items():
        steps.view(name, rule)


def read_people(
    source: Source, engine: Engine, job: Job, log: FaultLog, enrollments: list[int] | None, watched: Sequence[int] = ()
) -> People:
    """With `enrollments`, the engine then holds `people_groups`, which cohorts are made from. That table can tell
    whether a dose came before an enrollment, and whether by the end of a `watched` week.

    With an empty list, it holds `people`, which has the week of each dose. With None, only the ledger is made.
    """
    reader = RecordReader(source, job, log.mode == "report", open_side_tables(source, engine.open, job))
    cuts = sorted({*(enrollments or ()), *(week + 1 for week in watched)})
    steps = _steps_for(reader, engine, log).given(enrollments=enrollments, cuts=cuts, only_ledger=enrollments is None)
    join = Join(reader, steps, log) if reader.side_tables else None
    if join:
        steps = join.steps
        decoders = join.decoders
    else:
        decoders = reader.people()
        engine.load("person_rows", reader, decoders, log, once=True)
    _apply_rules(steps, are_alike=reader.layout.has_weeks and not join)
    grouped = "people_groups" if enrollments else "people"
    steps.table(grouped, "groups")
    findings = steps.given(counted=grouped).fetch("ledger")
    reader.check_whole(decoders)
    if not join:
        check_flat_ids(reader, steps, log)
    of_tables = join.ledger(findings.sum().row(0, named=True)) if join else []
    self_checks.report(findings, steps.values["impossible"], reader, log)
    if log.mode == "drop":
        log.warn_of_dropped(job)
    fates = findings.filter(pl.col("fate") != int(Fate.bad_row)).group_by("fate").agg(pl.sum("people")).sort("fate")
    ledger: list[LedgerEntry] = [(None, Fate(fate).name, rows) for fate, rows in fates.iter_rows()]
    if log.bad_rows:
        ledger.append((None, Fate.bad_row.name, log.bad_rows))
    kept = findings.filter(pl.col("fate").is_in(list(map(int, KEPT))))
    totals = kept.select(pl.sum("people", "dated_people"), pl.min("first_week"), pl.max("last_week"))
    return People(steps, reader, ledger + of_tables, *totals.row(0))
