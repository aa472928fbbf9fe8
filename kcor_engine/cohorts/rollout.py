"""Doses over time: who has had them, who has them after enrollment, and the events in the weeks after each."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.base.weeks import week_name
from kcor_engine.cohorts.aggregation import follow_up_ends
from kcor_engine.cohorts.engine import KEPT, Engine, Exit, Steps
from kcor_engine.cohorts.later_doses import CodedStratum, Reason, coded_strata, crossover_table, follow
from kcor_engine.cohorts.people import WITH_DOSE_WEEKS, People, enrollments_of, read_people
from kcor_engine.cohorts.spells import weekly_counts
from kcor_engine.model import columns
from kcor_engine.model.counts import ALL, UNKNOWN, find_name, find_stratum, in_natural_order
from kcor_engine.model.origin import COVID, DEATH, NON_COVID, LedgerEntry
from kcor_engine.model.tables import week_names
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.records.reader import RecordReader
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job


@dataclass(frozen=True)
class DoseCounts:
    uptake: pl.DataFrame
    since_dose: pl.DataFrame
    crossover: pl.DataFrame
    ledger: list[LedgerEntry]
    outcome: str
    strata: list[str]  # the columns of --by
    used_strata: list[str]  # those of --by and --where, under their usual names


@dataclass(frozen=True)
class _Event:
    """An outcome as the engine tells it: a kind of exit and, for a cause, the mark that its column must have."""

    name: str
    exit: Exit
    cause: str = ""
    mark: int = 1


def _event(reader: RecordReader) -> _Event:
    kind = Exit.death if reader.outcome == DEATH else Exit.outcome
    events = {reader.outcome: _Event(reader.outcome, kind)}
    events |= {name: _Event(name, kind, f"cause_{place}") for place, name in enumerate(reader.causes)}
    if reader.outcome == DEATH and COVID in events:
        events.setdefault(NON_COVID, _Event(NON_COVID, kind, events[COVID].cause, mark=0))
    wanted = reader.job.study.outcome or reader.outcome
    return events[find_name(wanted, list(events), "--outcome", reader.source.name)]


def _ends(people: People, job: Job) -> dict[int, int]:
    """The last week of each enrollment. A default one that is outside the data is passed over, as none is needed."""
    enrollments = enrollments_of(people.reader.source, job)
    if job.study.enroll:
        return follow_up_ends(people, enrollments)
    ends: dict[int, int] = {}
    for week in enrollments:
        try:
            ends |= follow_up_ends(people, [week])
        except OptionError:
            job.warn(f"The default enrollment {week_name(week)} is outside the data, so it has no crossover.")
    return ends


def _followed(people: People, ends: dict[int, int]) -> Steps:
    """The calendar runs from the first dose, event or enrollment to the end of follow-up."""
    name = people.reader.source.name
    end = people.end()
    has_births, first_week = people.steps.fetch("rollout/known").row(0)
    start = min([first_week, *ends])
    if start > end:
        raise InputError(f"{name} has no dose or event up to {week_name(end)}.", "Check the layout, and --end.")
    limits.check_follow_up(end - start, name)
    return follow(people, start, end, has_births)


def _ledger(people: People, steps: Steps, job: Job) -> list[LedgerEntry]:
    """Every row of the records, with those that are kept split by whether they are analysed."""
    reasons = {Reason(reason): count for reason, count in steps.fetch("rollout/reasons").sort("reason").iter_rows()}
    if Reason.analysed not in reasons:
        raise OptionError(
            f"Nobody in {people.reader.source.name} is born in {job.study.birth_years} and in the subgroup, if any.",
            "Widen --birth-years or --where.",
        )
    kept = {fate.name for fate in KEPT}
    others = [entry for entry in people.ledger if entry[1] not in kept]
    return [*others, *((None, reason.name, count) for reason, count in reasons.items())]


def _uptake(highest: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    living = pl.sum("people").over(*groups, "week")
    weeks = highest.with_columns(share=pl.col("people") / living).filter(pl.col("people") > 0)
    return weeks.with_columns(iso_week=week_names(weeks["week"])).rename({"people": "alive"})


def _since_dose(spells: pl.DataFrame, highest: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    """Each person at risk is expected to have the risk of their whole band in the same calendar week."""
    risks = highest.group_by(*groups, "week").agg(risk=pl.sum("events") / pl.sum("people"))
    dosed = weekly_counts(spells, [*groups, "dose", "dose_week"]).filter(pl.col("people") > 0)
    dosed = dosed.join(risks, on=[*groups, "week"], maintain_order="left")
    weeks = dosed.group_by("dose", *groups, week=pl.col("week") - pl.col("dose_week")).agg(
        at_risk=pl.sum("people"), events=pl.sum("events"), expected=pl.col("people") * pl.col("risk")
    )
    # A list is added up in its own order, whatever the number of threads.
    return weeks.with_columns(pl.col("expected").list.sum())


def _labelled(table: pl.DataFrame, strata: dict[str, CodedStratum]) -> pl.DataFrame:
    """Bands and stratifiers by their names and labels, in place of the engine's columns and codes."""
    band = pl.when(pl.col("band") == UNKNOWN).then(pl.lit(ALL)).otherwise(pl.col("band").cast(pl.String))
    labels = [pl.Series(name, one.labels, pl.String).gather(table[one.column]) for name, one in strata.items()]
    return table.with_columns(pl.col("dose", "week").cast(pl.Int32), band.alias("birth_band"), *labels)


def _named_by(option: str, wanted: Iterable[str], reader: RecordReader) -> list[str]:
    return [find_stratum(name, list(coded_strata(reader)), option, reader.source.name) for name in wanted]


def _split_by(reader: RecordReader) -> dict[str, CodedStratum]:
    """The stratifiers of --by. One that is named like a column of the tables is renamed."""
    strata = coded_strata(reader)
    return {columns.free_name(name): strata[name] for name in _named_by("--by", reader.job.study.by, reader)}


def require_dose_dates(source: Source, job: Job) -> None:
    if source.layout is None or source.layout.cohort:
        holds = "cohort labels and no dose dates" if source.layout else "counts or hazards, not records"
        raise InputError(
            f"{source.name} holds {holds}.",
            "kcor rollout needs a registry's records, with the date of each person's doses.",
        )
    if job.study.end and job.study.end.startswith("t"):
        raise OptionError(f"--end {job.study.end}: kcor rollout needs a calendar week.", "Write it as in 2024-W33.")


def read_doses(source: Source, engine: Engine, job: Job) -> DoseCounts:
    with closing(engine):
        require_dose_dates(source, job)
        with job.stage("read records"):
            people = read_people(source, engine, job, FaultLog(job.study.on_bad_rows, can_drop=True), WITH_DOSE_WEEKS)
        return count_doses(people, job)


def count_doses(people: People, job: Job) -> DoseCounts:
    """The engine must still hold the people, with the week of each dose."""
    source = people.reader.source
    with job.stage("count doses"):
        event = _event(people.reader)
        strata = _split_by(people.reader)
        ends = _ends(people, job)
        groups = ["band", *(stratum.column for stratum in strata.values())]
        steps = _followed(people, ends).given(groups=groups, event=event)
        ledger = _ledger(people, steps, job)
        steps.table("analysed", "rollout/analysed")
        highest = weekly_counts(steps.fetch("rollout/highest_dose"), [*groups, "dose"])
        dose_spells = steps.fetch("rollout/since_dose")
        crossover = crossover_table(steps, ends, job.study)
    if dose_spells.is_empty():
        raise InputError(
            f"Nobody analysed in {source.name} has a dose during follow-up.", "Check the layout and --end."
        )
    if job.study.band_years % (people.reader.band_years or 1):
        job.warn(
            f"{source.name} gives births in {people.reader.band_years}-year bands. Each is counted whole in the "
            "band of its first year."
        )
    with job.stage("count doses"):
        keys = ["birth_band", *strata]
        uptake = in_natural_order(_labelled(_uptake(highest, groups), strata), [*keys, "dose", "week"])
        since_dose = _labelled(_since_dose(dose_spells, highest, groups), strata)
    return DoseCounts(
        uptake=uptake.select(*keys, *columns.UPTAKE),
        since_dose=in_natural_order(since_dose, ["dose", *keys, "week"]),
        crossover=crossover,
        ledger=ledger,
        outcome=event.name,
        strata=list(strata),
        used_strata=_named_by("--where", (*job.study.by, *job.study.where), people.reader),
    )
