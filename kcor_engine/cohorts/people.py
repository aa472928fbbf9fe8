"""From a source's rows to `people`: each person's fate, birth, entry, exit and doses, in weeks."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import parse_week
from kcor_engine.cohorts.engine import Engine
from kcor_engine.cohorts.joins import load_records
from kcor_engine.cohorts.steps import KEPT, Fate, Steps
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.cells.parsers import UNKNOWN_LABEL
from kcor_engine.formats.detect import Source
from kcor_engine.formats.records import MRNA, RecordReader
from kcor_engine.model.counts import NO_BRAND, LedgerEntry
from kcor_engine.runtime.job import Job

# Each rule adds its columns to the view before it.
_RULES = {
    "with_birth": "people/births",
    "with_events": "people/events",
    "with_exit": "people/exits",
    "with_doses": "people/doses",
    "with_fate": "people/fates",
}


@dataclass(frozen=True)
class People:
    """The engine holds `people`, which may be queried as often as needed."""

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
            raise InputError(f"{name} has no dose or event, so its follow-up has no end.", "Give one with --end.")
        return end


def read_people(source: Source, engine: Engine, job: Job, log: FaultLog, enrollments: list[int]) -> People:
    """With `enrollments`, the engine also holds `people_groups`, the smaller table that cohorts are made from."""
    reader = RecordReader(source, job, everything=log.mode == "report")
    steps, decoders = load_records(reader, Steps(engine), log)
    columns = steps.values["columns"]
    allowed = (UNKNOWN_LABEL, *MRNA) if job.study.brands == "mrna" else ()
    steps = steps.given(
        design=job.study.design,
        enrollments=enrollments,
        age_taken_year=reader.age_year,
        by_brand=reader.by_brand,
        no_brand=reader.brands.code(NO_BRAND),
        allowed_brands=[reader.brands.code(name) for name in allowed],
        carried=[name for name in columns if name.startswith(("stratum_", "cause_", "cohort"))],
    )
    steps.table("profiles", "profiles")
    for name, rule in _RULES.items():
        steps.given(records="profiles").view(name, rule)
    steps.view("people", "people")
    if enrollments:
        steps.table("people_groups", "groups")
    fates = steps.given(counted="people_groups" if enrollments else "people").fetch("ledger").sort("fate")
    reader.check_whole(decoders)
    ledger: list[LedgerEntry] = [(None, Fate(fate).name, rows) for fate, rows in fates["fate", "people"].iter_rows()]
    if log.bad_rows:
        ledger.append((None, "bad_row", log.bad_rows))
    kept = fates.filter(pl.col("fate").is_in(list(map(int, KEPT))))
    totals = kept.select(pl.sum("people", "dated_people"), pl.min("first_week"), pl.max("last_week"))
    return People(steps, reader, ledger, *totals.row(0))
