"""From people to cohorts: settle enrollments and follow-up, and count who is at risk."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.cohorts.engine import Engine, Exit, Standing
from kcor_engine.cohorts.later_doses import later_doses_of_run, watched_weeks
from kcor_engine.cohorts.people import ONLY_THE_LEDGER, Grouping, People, enrollments_of, read_people
from kcor_engine.cohorts.spells import counts_from_flows
from kcor_engine.model.counts import Counts
from kcor_engine.model.losses import warn_if_large
from kcor_engine.model.origin import LedgerEntry
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job

# The records may start this long after an enrollment: some weeks, or a few of the usual gaps between dates.
_SILENT_WEEKS = 8
_SILENT_GAPS = 5
_UNENROLLED = {
    Standing.not_observed: (
        "they are not under observation at enrollment",
        "Check --enroll, and the layout's `entry`, `censor` and `periods`.",
    ),
    Standing.not_yet_born: ("they are not yet born at enrollment", "Check --enroll, and the layout's births."),
}
_IS_ENROLLED = pl.col("standing") == int(Standing.enrolled)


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
            last = end if first <= end else max(first, people.last_week or first)
            cut = f", and follow-up ends in {week_name(end)}" if last != end else ""
            raise OptionError(
                f"The enrollment {week_name(week)} is outside the data: {source.name} covers "
                f"{week_name(first)} to {week_name(last)}{cut}.",
                "Choose weeks in that span with --enroll" + (" and --end." if cut else "."),
            )
    ends = dict.fromkeys(enrollments, end)
    asked = next(iter(source.stated_ends(job.study)), "")
    if asked.startswith("t"):
        ends = {week: week + int(asked[1:]) for week in enrollments}
        if stated := people.stated_end:
            ends = {week: min(last, stated) for week, last in ends.items()}
        elif max(ends.values()) > end:
            job.warn(f"The end {asked} lies past {week_name(end)}, the last week in which {source.name} has a date.")
    limits.check_follow_up(max(last - week for week, last in ends.items()), source.name)
    return ends


def _run_steps(
    source: Source, engine: Engine, job: Job, watched: Sequence[int] = (), keeps_weeks: bool = False
) -> tuple[People, pl.DataFrame]:
    """Run every step of sql/. Returns the people, and their flows: who enters and leaves each cohort, and when."""
    if not (enrollments := enrollments_of(source, job)):
        raise OptionError(f"{source.name} needs an enrollment week.", "Give one or more, as --enroll 2021-W24.")
    log = FaultLog(job.study.on_bad_rows, can_drop=True)
    with job.stage("read records"):
        people = read_people(source, engine, job, log, Grouping.for_cohorts(enrollments, watched, keeps_weeks))
    with job.stage("build cohorts"):
        steps = people.steps.given(ends=follow_up_ends(people, enrollments))
        steps.view("enrolled", "enrolled")
        steps.view("spells", f"designs/{job.study.design}")
        return people, steps.fetch("flows")


def _count_later_doses(people: People, flows: pl.DataFrame, watched: list[int]) -> pl.DataFrame | None:
    job = people.reader.job
    has_births = flows.select((_IS_ENROLLED & (pl.col("series_birth_year") >= 0)).any()).item()
    with job.stage("build cohorts"):
        ends = follow_up_ends(people, enrollments_of(people.reader.source, job))
        return later_doses_of_run(people, ends, watched, has_births)


def _ledger_of_people(standings: pl.DataFrame) -> list[LedgerEntry]:
    """Who is not enrolled, and why."""
    left_out = standings.filter(~_IS_ENROLLED).group_by("enrollment", "standing").agg(pl.sum("people"))
    return [(week_name(week), Standing(standing).name, count) for week, standing, count in sorted(left_out.rows())]


def _warn_of_the_unenrolled(standings: pl.DataFrame, job: Job) -> None:
    """Shares are of the people who had no event before enrollment, at the enrollment that loses most."""
    living = standings.filter(~pl.col("standing").is_in([int(Standing.died_before), int(Standing.outcome_before)]))
    events = pl.col("people") * pl.col("how").is_in([int(Exit.death), int(Exit.outcome)])
    for standing, (why, remedy) in _UNENROLLED.items():
        is_lost = pl.col("standing") == int(standing)
        shares = living.group_by("enrollment").agg(
            people=pl.col("people").filter(is_lost).sum() / pl.sum("people"),
            events=events.filter(is_lost).sum() / events.sum(),
        )
        warn_if_large(
            why, remedy, job, *shares.select(pl.col("people", "events").fill_nan(0).max().fill_null(0)).row(0)
        )


def aggregate_records(
    source: Source,
    engine: Engine,
    job: Job,
    with_later_doses: bool = False,
    beside: Callable[[People], None] | None = None,
) -> Counts:
    """Records as weekly counts. `with_later_doses` also counts, for the summary of a run, who had a later dose.

    `beside` is other work on the same people, with the week of each dose. It is done while the engine holds them.
    """
    watched = watched_weeks(source, job.study, enrollments_of(source, job)) if with_later_doses else []
    with closing(engine):
        people, flows = _run_steps(source, engine, job, watched, keeps_weeks=beside is not None)
        later_doses = _count_later_doses(people, flows, watched) if with_later_doses else None
        if beside:
            beside(people)
    standings = flows.group_by("enrollment", "standing", "how").agg(pl.sum("people"))
    _warn_of_the_unenrolled(standings, job)
    origin = replace(
        source.origin(),
        outcome=people.reader.outcome,
        birth_band_years=people.reader.band_years,
        brands=job.study.brands,
        design=job.study.design,
        ledger=people.ledger + _ledger_of_people(standings),
        later_doses=later_doses,
        only_dosed=people.are_all_dosed or source.sidecar.only_dosed,
    )
    with job.stage("build cohorts"):
        counts = counts_from_flows(flows.filter(_IS_ENROLLED), people.reader, origin)
    # Synthetic people name the outcomes of the counts that they were made from.
    if source.sidecar.outcomes and set(source.sidecar.outcomes) <= set(counts.events):
        counts.events = {name: counts.events[name] for name in source.sidecar.outcomes}
        origin.outcome = source.sidecar.primary_outcome or source.sidecar.outcomes[0]
    return counts


def record_steps(source: Source, engine: Engine, job: Job) -> list[str]:
    """The text of every step. Some hold what earlier ones found, such as the last week, so they are really run."""
    with closing(engine):
        return _run_steps(source, engine, job)[0].steps.script


def survey_people(source: Source, engine: Engine, job: Job, log: FaultLog) -> People:
    """The fate of every row, which needs no enrollment."""
    with closing(engine), job.stage("read records"):
        return read_people(source, engine, job, log, ONLY_THE_LEDGER)
