"""From a source's rows to each person's fate, birth, entry, exit and doses, in weeks."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.base.weeks import parse_week
from kcor_engine.cohorts import population, self_checks
from kcor_engine.cohorts.engine import Engine, Fate, Steps
from kcor_engine.cohorts.joins import Join
from kcor_engine.cohorts.repeats import check_alike_ids, check_flat_ids, check_unread_columns
from kcor_engine.model.counts import NO_DOSE
from kcor_engine.model.origin import LedgerEntry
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
class Grouping:
    """The table in which the engine keeps alike people together. The less it must tell, the smaller it is."""

    table: str
    enrollments: Sequence[int] = ()
    watched: Sequence[int] = ()
    only_ledger: bool = False
    keeps_weeks: bool = False  # of each dose and entry, as a rollout needs them

    @classmethod
    def for_cohorts(cls, enrollments: Sequence[int], watched: Sequence[int], keeps_weeks: bool) -> "Grouping":
        """It tells whether a dose came before an enrollment, and whether by the end of a `watched` week."""
        return cls("people_groups", enrollments, watched, keeps_weeks=keeps_weeks)


WITH_DOSE_WEEKS = Grouping("people", keeps_weeks=True)
ONLY_THE_LEDGER = Grouping("people", only_ledger=True)  # it has the fate of each row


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
    are_all_dosed: bool  # as in a register of vaccinations, which lacks whoever died without one
    findings: pl.DataFrame  # as sql/ledger.sql gives them
    columns_read: set[str]  # of the input

    @property
    def stated_end(self) -> int | None:
        return next(iter(self.reader.source.stated_last_weeks(self.reader.job.study)), None)

    def end(self) -> int:
        """The last week of follow-up in the calendar."""
        name = self.reader.source.name
        if not self.kept:
            raise InputError(f"{name} has no record that can be used.", "See what kcor validate says of it.")
        if (end := self.stated_end or self.last_week) is None:
            raise InputError(f"{name} has no dose or event, so its follow-up has no end.", "Give its week with --end.")
        return end


def enrollments_of(source: Source, job: Job) -> list[int]:
    return [parse_week(week) for week in source.enrollments(job.study)]


def _origin_day(reader: RecordReader, log: FaultLog) -> int:
    """The entry of everyone, where the layout has none. A duration counts from it."""
    if not reader.layout.duration or "entry_day" in reader.fields:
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
    columns = list(reader.fields)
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
        has_periods=reader.layout.periods is not None,
        has_deaths=reader.layout.has_deaths,
        has_weeks=reader.layout.has_weeks,
        age_taken_year=reader.age_year,
        origin_day=_origin_day(reader, log),
        latest_day=reader.latest_day,
        design=study.design,
        by_brand=reader.by_brand,
        recency_weeks=study.recency_weeks if reader.by_recency else (),
        no_brand=reader.brands.code(NO_DOSE),
        allowed_brands=[reader.brands.code(name) for name in allowed],
    )


def _ledger_of_rows(findings: pl.DataFrame, log: FaultLog) -> list[LedgerEntry]:
    fates = findings.filter(pl.col("fate") != int(Fate.bad_row)).group_by("fate").agg(pl.sum("people")).sort("fate")
    ledger: list[LedgerEntry] = [(None, Fate(fate).name, rows) for fate, rows in fates.iter_rows()]
    if log.bad_rows:
        ledger.append((None, Fate.bad_row.name, log.bad_rows))
    return ledger


def read_people(source: Source, engine: Engine, job: Job, log: FaultLog, grouping: Grouping) -> People:
    """Read and check every record, and leave the engine holding the table of `grouping`."""
    reader = RecordReader(source, job, log.mode == "report", open_side_tables(source, engine.open, job))
    steps = _steps_for(reader, engine, log)
    earlier = [week - back for week in grouping.enrollments for back in steps.values["recency_weeks"]]
    steps = steps.given(
        enrollments=grouping.enrollments,
        cuts=sorted({*grouping.enrollments, *earlier, *(week + 1 for week in grouping.watched)}),
        only_ledger=grouping.only_ledger,
        keeps_weeks=grouping.keeps_weeks,
        everyone=grouping.table,
    )
    join = Join(reader, steps, log) if reader.side_tables else None
    if join:
        steps = join.steps
        decoders = join.decoders
    else:
        decoders = reader.input_decoders()
        if reader.layout.has_weeks:  # then many records are alike, and it pays to group them before the rules
            steps.read_profiles("person_rows", decoders, log)
            steps = steps.given(records="profiles")
        else:
            engine.read_on_demand("person_rows", decoders, log)

    for name, rule in _RULES.items():
        steps.view(name, rule)
    steps.table(grouping.table, "groups")  # flat records are read while this runs
    findings = steps.given(counted=grouping.table).fetch("ledger")

    reader.check_whole(decoders)
    if not join:
        check_flat_ids(reader, steps, log)
    of_side_tables = join.ledger(findings.sum().row(0, named=True)) if join else []
    self_checks.report(findings, steps.values["impossible"], reader, log)
    if log.mode == "drop":
        log.warn_of_dropped(job)

    kept = population.kept_of(findings)
    check_alike_ids(reader, steps, int(findings["people"].sum()), log)
    read = {
        decoder.table.header[column]
        for decoder in decoders
        if decoder.table is source.tables[0]
        for column in decoder.columns
    }
    check_unread_columns(reader, read, log)
    population.check_survivors(kept, reader, log)
    population.warn_of_rules(findings, reader)
    totals = kept.select(pl.min("first_week"), pl.max("last_week"), kept=pl.sum("people"), dated=pl.sum("dated_people"))
    return People(
        steps,
        reader,
        _ledger_of_rows(findings, log) + of_side_tables,
        **totals.row(0, named=True),
        are_all_dosed=population.all_dosed(kept, reader, log),
        findings=findings,
        columns_read=read,
    )
