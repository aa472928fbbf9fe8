"""Run the steps in order, and settle follow-up and enrollments from what they find."""

from contextlib import closing
from typing import Any

import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, OptionError, quoted
from kcor_engine.base.weeks import monday, parse_week, week_name
from kcor_engine.cohorts.engine import Engine
from kcor_engine.cohorts.flows import counts_from_flows
from kcor_engine.cohorts.steps import Fate, Standing, render
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import EXAMPLES, FaultLog
from kcor_engine.formats.cells.parsers import UNKNOWN_LABEL
from kcor_engine.formats.detect import Source
from kcor_engine.formats.records import MRNA, RecordReader
from kcor_engine.model.counts import NO_BRAND, Counts, LedgerEntry, Origin
from kcor_engine.runtime.job import Job

_KEPT = (Fate.kept, Fate.kept_short_row)
# The records may start this long after an enrollment: some weeks, or a few of the usual gaps between dates.
_SILENT_WEEKS, _SILENT_GAPS = 8, 5


class Aggregation:
    """One pass over a source's records."""

    def __init__(self, source: Source, engine: Engine, job: Job, log: FaultLog) -> None:
        self.source, self.engine, self.job, self.log = source, engine, job, log
        self.reader = RecordReader(source, job, everything=log.mode == "report")
        self.values: dict[str, Any] = {"design": job.study.design, "age_year": self.reader.age_year}
        self.values |= {"by_brand": self.reader.by_brand, "no_brand": self.reader.brands.code(NO_BRAND)}
        allowed = (UNKNOWN_LABEL, *MRNA) if job.study.brands == "mrna" else ()
        self.values["allowed_brands"] = [self.reader.brands.code(name) for name in allowed]

    def sql(self, step: str) -> str:
        return render(step, self.engine.dialect, self.values)

    def judge_rows(self, enrollments: list[int]) -> pl.DataFrame:
        """Read the records, and return the fate of their rows."""
        reader, engine, values = self.reader, self.engine, self.values
        columns = [name for name in reader.wanted if name != "id"] + ["is_short"] * reader.may_be_short
        values |= {"records": "person_rows", "columns": columns}
        values["doses"] = [int(name[5:]) for name in columns if name.startswith("dose_")]
        decoders = reader.people()
        engine.load("person_rows", reader, decoders, self.log, once="id" not in reader.wanted)
        if "id" in reader.wanted:
            self._count_repeated_ids()
        if reader.layout.dose_table:
            decoders = decoders + self._join_doses()
        values["carried"] = [name for name in columns if name.startswith(("stratum_", "cause_", "cohort"))]
        values["enrollments"] = [{"week": week, "year": monday(week).year} for week in enrollments]
        engine.table("profiles", self.sql("profiles"), once=True)
        engine.table("people", self.sql("people"))
        engine.drop("profiles")
        reader.check_whole(decoders)
        return engine.fetch(self.sql("fates"))

    def _count_repeated_ids(self) -> None:
        self.engine.table("repeated_ids", self.sql("repeated_ids"))
        extra_rows = self.engine.fetch("SELECT CAST(sum(times - 1) AS BIGINT) FROM repeated_ids").item()
        if not extra_rows:
            return
        first = self.engine.fetch(f"SELECT id, times FROM repeated_ids ORDER BY id LIMIT {EXAMPLES}").rows()
        examples = [f"{self.source.name}: the ID {quoted(name)} stands on {times} rows" for name, times in first]
        remedy = "Keep one row a person"
        if self.log.mode != "report":
            raise InputError(f"{examples[0]}, so its doses cannot be joined.", f"{remedy}.")
        self.log.count("repeated_id", str(self.reader.layout.id), extra_rows, examples, remedy)

    def _join_doses(self) -> list[Decoder]:
        reader, engine, values = self.reader, self.engine, self.values
        assert reader.layout.dose_table is not None
        tables = engine.open(reader.layout.dose_table.file, reader.is_dose_header, self.job.for_side_file())
        decoders = reader.doses(tables)
        values["dose_columns"] = [vocabulary.field.name for vocabulary in decoders[0].vocabularies]
        people_dropped = self.log.bad_rows
        engine.load("dose_rows", reader, decoders, self.log, once=True)
        engine.table("numbered_doses", self.sql("numbered_doses"))
        if dropped := self.log.bad_rows - people_dropped:  # the ledger counts rows of people only
            self.job.warn(f"{dropped:,} bad rows of {decoders[0].table.name} were dropped.")
            self.log.bad_rows = people_dropped
        most, dosed = engine.fetch(self.sql("dose_counts")).row(0)
        if most > limits.DOSES:
            raise InputError(
                f"{decoders[0].table.name} gives someone {most:,} doses, and the limit is {limits.DOSES}.",
                "Check the layout's ID column.",
            )
        values["doses"] = list(range(1, most + 1))
        kinds = ("dose", "brand") if "brand" in values["dose_columns"] else ("dose",)
        values["columns"] += [f"{kind}_{number}" for kind in kinds for number in values["doses"]]
        values["records"] = "joined_doses"
        engine.table("joined_doses", self.sql("joined_doses"))
        if unmatched := dosed - engine.fetch(self.sql("matched_doses")).item():
            problem = f"{decoders[0].table.name}: {unmatched:,} of its {dosed:,} IDs are not among the records."
            if unmatched == dosed:
                raise InputError(problem, "Check that both tables spell IDs alike, leading zeros too.")
            self.job.warn(f"{problem} Their doses are not used.")
        return decoders

    def ledger(self, fates: pl.DataFrame) -> list[LedgerEntry]:
        counted = dict(fates.select("fate", "people").sort("fate").iter_rows())
        ledger: list[LedgerEntry] = [(None, Fate(fate).name, rows) for fate, rows in counted.items()]
        return [*ledger, (None, "bad_row", self.log.bad_rows)] if self.log.bad_rows else ledger

    def follow_up_end(self, fates: pl.DataFrame, enrollments: list[int]) -> int:
        name, sidecar = self.source.name, self.source.sidecar
        kept = fates.filter(pl.col("fate").is_in(list(map(int, _KEPT))))
        if kept.is_empty():
            raise InputError(f"{name} has no record that can be used.", "See what kcor validate says of it.")
        first, last, dated = kept.select(pl.min("first_week"), pl.max("last_week"), pl.sum("dated_people")).row(0)
        stated = self.job.study.end or sidecar.observation_end_date or self.reader.layout.end
        if stated is None and last is None:
            raise InputError(f"{name} has no dose or event, so its follow-up has no end.", "Give one with --end.")
        if stated and stated.startswith("t"):
            raise OptionError(f"--end {stated}: records need a calendar week.", "Write it as in 2024-W33.")
        end = parse_week(stated) if stated else last
        if sidecar.observation_start_date and not sidecar.observation_start_date.startswith("t"):
            first = earliest = parse_week(sidecar.observation_start_date)
        elif first is None:
            first = earliest = min(enrollments[0], end)
        else:
            earliest = first - max(_SILENT_WEEKS, _SILENT_GAPS * (max(end, last or 0) - first) // dated)
        for week in enrollments:
            if not earliest <= week <= end:
                raise OptionError(
                    f"The enrollment {week_name(week)} is outside the data: {name} covers "
                    f"{week_name(min(first, end))} to {week_name(end)}.",
                    "Choose weeks in that span with --enroll.",
                )
        limits.check_follow_up(end - enrollments[0], name)
        return end

    def flows(self, end: int) -> pl.DataFrame:
        self.values["end"] = end
        self.engine.view("enrolled", self.sql("enrolled"))
        self.engine.view("spells", self.sql(f"designs/{self.job.study.design}"))
        return self.engine.fetch(self.sql("flows"))


def _enrollments(source: Source, job: Job) -> list[int]:
    assert source.layout is not None
    return [parse_week(week) for week in job.study.enroll or source.sidecar.enrollment_week or source.layout.enroll]


def aggregate_records(source: Source, engine: Engine, job: Job) -> Counts:
    with closing(engine):
        if not (enrollments := _enrollments(source, job)):
            raise OptionError(f"{source.name} needs an enrollment week.", "Give one or more, as --enroll 2021-W24.")
        log = FaultLog(job.study.on_bad_rows, can_drop=True)
        work = Aggregation(source, engine, job, log)
        with job.stage("read records"):
            fates = work.judge_rows(enrollments)
        with job.stage("build cohorts"):
            flows = work.flows(work.follow_up_end(fates, enrollments))
    reader, layout = work.reader, work.reader.layout
    if log.bad_rows:
        job.warn(f"{log.bad_rows:,} bad rows were dropped, such as {next(iter(log.examples.values()))[0]}.")
    left_out = flows.filter(pl.col("standing") != int(Standing.enrolled)).group_by("enrollment", "standing")
    ledger = work.ledger(fates) + [
        (week_name(week), Standing(standing).name, people)
        for week, standing, people in sorted(left_out.agg(pl.sum("people")).iter_rows())
    ]
    origin = Origin(
        source.name,
        reader.outcome,
        czech=layout.czech or source.sidecar.czech,
        synthetic=source.sidecar.synthetic,
        birth_band_years=reader.band_years,
        layout=layout.name,
        brands=job.study.brands,
        design=job.study.design,
        ledger=ledger,
    )
    with job.stage("build cohorts"):
        counts = counts_from_flows(flows.filter(pl.col("standing") == int(Standing.enrolled)), reader, origin)
    # Synthetic people name the outcomes of the counts that they were made from.
    if source.sidecar.outcomes and set(source.sidecar.outcomes) <= set(counts.events):
        counts.events = {name: counts.events[name] for name in source.sidecar.outcomes}
        origin.outcome = source.sidecar.primary_outcome or source.sidecar.outcomes[0]
    return counts


def row_ledger(source: Source, engine: Engine, job: Job, log: FaultLog) -> list[LedgerEntry]:
    """The fate of every row, which needs no enrollment."""
    with closing(engine), job.stage("read records"):
        work = Aggregation(source, engine, job, log)
        return work.ledger(work.judge_rows(_enrollments(source, job) or [1]))
