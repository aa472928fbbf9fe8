"""From people to cohorts: settle enrollments and follow-up, and count who is at risk."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.cohorts.engine import Engine, Exit, Standing
from kcor_engine.cohorts.later_doses import crossover_of_run, watched_weeks
from kcor_engine.cohorts.people import People, enrollments_of, read_people
from kcor_engine.model.counts import BRAND, DEATH, Counts, LedgerEntry, Origin, index_series, stratum_name
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.records.reader import RecordReader
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job

# The records may start this long after an enrollment: some weeks, or a few of the usual gaps between dates.
_SILENT_WEEKS = 8
_SILENT_GAPS = 5


def counts_from_flows(flows: pl.DataFrame, reader: RecordReader, origin: Origin) -> Counts:
    if flows.is_empty():
        raise InputError(f"{origin.name}: nobody is alive and observed at enrollment.", "Check --enroll.")
    keys = {"enrollment": flows["enrollment"], "birth_year": flows["series_birth_year"]}
    labels = {}
    for number, (name, coder) in enumerate(reader.strata.items()):
        keys[stratum_name(name)] = flows[f"code_of_stratum_{number}"]
        labels[stratum_name(name)] = coder.names
    if reader.by_brand:
        keys[BRAND] = flows["code_of_brand"]
        labels[BRAND] = reader.brands.names
    keys["cohort"] = flows["code_of_cohort"]
    labels["cohort"] = reader.cohorts.names if reader.layout.cohort else list(map(str, range(limits.DOSES + 1)))
    series, of_flow = index_series(keys, labels)

    first_t, last_t, how, people = (flows[name].to_numpy() for name in ("first_t", "last_t", "how", "people"))
    weeks = np.zeros(len(series), last_t.dtype)
    np.maximum.at(weeks, of_flow, last_t + 1)
    rows = int(weeks.sum(dtype=np.int64))
    limits.check_output_rows(rows, "The cohort table")
    first_row = (np.cumsum(weeks) - weeks)[of_flow]
    starts = first_row + first_t
    stops = first_row + last_t

    def tally(at: Array, chosen: Array | slice = slice(None), sign: int = 1, into: Array | None = None) -> Array:
        into = np.zeros(rows + 1, np.int64) if into is None else into
        np.add.at(into, at[chosen], sign * people[chosen])
        return into

    # Everyone has left a series by the next one's first row, so one running sum serves them all.
    at_risk = tally(stops + 1, sign=-1, into=tally(starts))
    is_primary = how == (Exit.death if reader.outcome == DEATH else Exit.outcome)
    events = {reader.outcome: tally(stops, is_primary)[:-1]}
    if reader.outcome != DEATH and reader.layout.has_deaths:
        events[DEATH] = tally(stops, how == Exit.death)[:-1]
    for number, cause in enumerate(reader.causes):
        events[cause] = tally(stops, is_primary & (flows[f"of_cause_{number}"].to_numpy() == 1))[:-1]
    censors = reader.censors or origin.design != "fixed"
    return Counts(
        series,
        origin,
        np.repeat(np.arange(len(series), dtype=np.int32), weeks),
        ramps(weeks).astype(np.int32),
        np.cumsum(at_risk, out=at_risk)[:-1],
        events,
        censored=tally(stops, how == Exit.censored)[:-1] if censors else None,
        entered=tally(starts, first_t > 0)[:-1] if origin.design == "as-treated" else None,
    )


def follow_up_ends(people: People, enrollments: list[int]) -> dict[int, int]:
    """The last week of follow-up of each enrollment, which must lie within the data."""
    source = people.reader.source
    job = people.reader.job
    end = people.end()
    stated_start = source.sidecar.observation_start_date
    if stated_start and not stated_start.startswith("t"):
        first = earliest = parse_week(stated_start)
    elif people.first_week is None:
        first = earliest = min(enrollments[0], end)
    else:
        first = people.first_week
        span = max(end, people.last_week or 0) - first
        earliest = first - max(_SILENT_WEEKS, _SILENT_GAPS * span // people.dated)
    for week in enrollments:
        if not earliest <= week <= end:
            raise OptionError(
                f"The enrollment {week_name(week)} is outside the data: {source.name} covers "
                f"{week_name(min(first, end))} to {week_name(end)}.",
                "Choose weeks in that span with --enroll.",
            )
    ends = dict.fromkeys(enrollments, end)
    asked = job.study.end or source.sidecar.observation_end_date
    if asked and asked.startswith("t"):
        ends = {week: week + int(asked[1:]) for week in enrollments}
        if stated := people.stated_end():
            ends = {week: min(last, stated) for week, last in ends.items()}
        elif max(ends.values()) > end:
            job.warn(f"The end {asked} lies past {week_name(end)}, the last week in which {source.name} has a date.")
    limits.check_follow_up(max(last - week for week, last in ends.items()), source.name)
    return ends


def _flows(source: Source, engine: Engine, job: Job, watched: Sequence[int] = ()) -> tuple[People, pl.DataFrame]:
    if not (enrollments := enrollments_of(source, job)):
        raise OptionError(f"{source.name} needs an enrollment week.", "Give one or more, as --enroll 2021-W24.")
    log = FaultLog(job.study.on_bad_rows, can_drop=True)
    with job.stage("read records"):
        people = read_people(source, engine, job, log, enrollments, watched)
    with job.stage("build cohorts"):
        steps = people.steps.given(ends=follow_up_ends(people, enrollments))
        steps.view("enrolled", "enrolled")
        steps.view("spells", f"designs/{job.study.design}")
        return people, steps.fetch("flows")


def _crossover(people: People, flows: pl.DataFrame, watched: list[int]) -> pl.DataFrame | None:
    job = people.reader.job
    enrolled = flows.filter(pl.col("standing") == int(Standing.enrolled))
    with job.stage("build cohorts"):
        ends = follow_up_ends(people, enrollments_of(people.reader.source, job))
        return crossover_of_run(people, ends, watched, has_births=(enrolled["series_birth_year"] >= 0).any())


def aggregate_records(source: Source, engine: Engine, job: Job, with_crossover: bool = False) -> Counts:
    watched = watched_weeks(source, job.study, enrollments_of(source, job)) if with_crossover else []
    with closing(engine):
        people, flows = _flows(source, engine, job, watched)
        crossover = _crossover(people, flows, watched) if with_crossover else None
    reader = people.reader
    layout = people.reader.layout
    left_out = flows.filter(pl.col("standing") != int(Standing.enrolled)).group_by("enrollment", "standing")
    ledger = people.ledger + [
        (week_name(week), Standing(standing).name, count)
        for week, standing, count in sorted(left_out.agg(pl.sum("people")).iter_rows())
    ]
    origin = Origin(
        source.name,
        reader.outcome,
        czech=layout.czech or source.sidecar.czech,
        synthetic=source.sidecar.synthetic,
        birth_band_years=reader.band_years,
        after_enrollment=source.after_enrollment,
        layout=layout.name,
        brands=job.study.brands,
        design=job.study.design,
        ledger=ledger,
        crossover=crossover,
    )
    with job.stage("build cohorts"):
        counts = counts_from_flows(flows.filter(pl.col("standing") == int(Standing.enrolled)), reader, origin)
    # Synthetic people name the outcomes of the counts that they were made from.
    if source.sidecar.outcomes and set(source.sidecar.outcomes) <= set(counts.events):
        counts.events = {name: counts.events[name] for name in source.sidecar.outcomes}
        origin.outcome = source.sidecar.primary_outcome or source.sidecar.outcomes[0]
    return counts


def steps_run(source: Source, engine: Engine, job: Job) -> list[str]:
    """The text of every step. Some hold what earlier ones found, such as the last week, so they are really run."""
    with closing(engine):
        return _flows(source, engine, job)[0].steps.script


def row_ledger(source: Source, engine: Engine, job: Job, log: FaultLog) -> list[LedgerEntry]:
    """The fate of every row, which needs no enrollment."""
    with closing(engine), job.stage("read records"):
        return read_people(source, engine, job, log, None).ledger
