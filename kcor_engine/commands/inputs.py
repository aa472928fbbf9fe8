"""The first step of a command: any input as counts, and the study as they settle it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import week_name, week_or_interval
from kcor_engine.cohorts.engine import Engine
from kcor_engine.estimate.series.follow_up import chosen_enrollments, ended
from kcor_engine.model.counts import RECENCY, Counts, recency_labels
from kcor_engine.model.origin import DEATH, Origin
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.source import Source
from kcor_engine.read.summaries.cmr import read_cmr
from kcor_engine.read.summaries.intervals import read_intervals
from kcor_engine.read.summaries.risk_sets import warn_of_oddities
from kcor_engine.read.summaries.weights import read_weights
from kcor_engine.study.context import Job
from kcor_engine.study.settings import Study

if TYPE_CHECKING:
    from kcor_engine.cohorts.people import People

_ANY_WEEK = "2100-W01"  # the cohort rules count in calendar weeks; this one is after every birth, and is never shown


def _cohort_rules(origin: Origin) -> dict[str, object]:
    return {"brands": origin.brands or "all", "design": origin.design}


def check_cohort_rules(study: Study, origin: Origin) -> None:
    """Counts were made under cohort rules that cannot be changed now."""
    for name, made in _cohort_rules(origin).items():
        if study.was_given(name) and getattr(study, name) != made:
            raise OptionError(
                f"--{name} {getattr(study, name)} applies to records, and {origin.name} holds counts "
                + (f"made with --{name} {made}." if getattr(origin, name) else "already."),
                "Start from the records, or leave the option out.",
            )


def _check_recency(study: Study, counts: Counts, job: Job) -> None:
    has_own_groups = not study.is_default("recency_weeks")
    if RECENCY in counts.strata:
        groups = sorted(counts.series[RECENCY].unique())
        if has_own_groups and not set(groups) <= set(recency_labels(study.recency_weeks)):
            raise OptionError(
                f"--recency-weeks cannot change the groups of {counts.origin.name}, which are {listed(groups)}.",
                "Start from the records, or leave the option out.",
            )
    elif RECENCY in set(map(str.casefold, study.by)) - set(map(str.casefold, counts.strata)):
        raise OptionError(
            f"--by recency needs the dates of the doses, and {counts.origin.name} holds counts without it.",
            "Start from the records, or from a table that was made with kcor aggregate --by recency.",
        )
    elif has_own_groups:
        job.warn("--recency-weeks applies to --by recency, and is passed over.")


def _common_width(counts: Counts) -> int:
    """The bands of a hazard file stand as they are: this width leaves each of them unchanged."""
    years = counts.series["birth_year"].to_numpy()
    stated = counts.origin.birth_band_years or 1
    return stated if (years[years >= 0] % stated == 0).all() else 1


def settle_study(study: Study, counts: Counts) -> Study:
    """The study as it applies to some counts. Only here does an input change a setting of the analysis."""
    origin = counts.origin
    changes = _cohort_rules(counts.origin)
    if origin.design != "fixed" and study.normalize == "frailty":
        if study.was_given("normalize"):
            raise OptionError(f"The {origin.design} design takes no frailty fit.", "Use --normalize none.")
        changes["normalize"] = "none"
    if not origin.has_sizes and not study.was_given("band_years"):
        changes["band_years"] = _common_width(counts)
    if ends := {week: week + last_t for week, last_t in counts.enrollments().items() if week is not None}:
        changes["enroll"] = study.enroll or tuple(map(week_name, ends))
        changes["end"] = study.end or week_name(max(ends.values()))
    return study.with_(**changes)


def start_engine(job: Job) -> Engine:
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.engine import Spark

        return Spark(job)
    from kcor_engine.cohorts.duckdb.engine import DuckDB

    return DuckDB(job)


def check_records(source: Source, job: Job) -> None:
    """Refuse what an aggregation would refuse, for a command that only copies records."""
    from kcor_engine.cohorts.aggregation import survey_people

    survey_people(source, start_engine(job), job.unheard(), FaultLog(job.study.on_bad_rows, can_drop=True))


def read_summary(source: Source, job: Job, log: FaultLog) -> Counts:
    with job.stage("read counts"):
        return (read_cmr if source.representation == "cmr" else read_intervals)(source, job, log)


def _needs_no_calendar(source: Source, study: Study) -> bool:
    """Whether the records hold times of follow-up and no date, and no week is named for them to start in."""
    layout = source.layout
    if layout is None or not layout.duration or not layout.cohort or source.enrollments(study):
        return False
    dates = (layout.entry, layout.censor, layout.death, layout.periods, layout.outcomes, layout.age)
    return not any(dates) and all(end.startswith("t") for end in source.stated_ends(study))


def _without_calendar(counts: Counts) -> Counts:
    counts.series = counts.series.with_columns(enrollment=pl.lit(None, counts.series.schema["enrollment"]))
    counts.origin.ledger = [(week and "t0", reason, rows) for week, reason, rows in counts.origin.ledger]
    return counts


def _counts_of_records(
    source: Source, job: Job, with_later_doses: bool, beside: "Callable[[People], None] | None"
) -> Counts:
    from kcor_engine.cohorts.aggregation import aggregate_records

    if _needs_no_calendar(source, job.study):
        dated = job.under(job.study.with_(enroll=(_ANY_WEEK,)))
        return _without_calendar(aggregate_records(source, start_engine(dated), dated))
    return aggregate_records(source, start_engine(job), job, with_later_doses, beside)


def load_counts(
    source: Source,
    job: Job,
    with_later_doses: bool = False,
    pools: bool = True,
    beside: "Callable[[People], None] | None" = None,
) -> tuple[Counts, Job]:
    """Read the input. Returns its counts, and the job under the study as they settle it.

    A command that never `pools` bands needs no file of weights, even if its study names one.
    """
    if source.counts is not None:
        counts = replace(source.counts, given_weights=None)
    elif source.representation == "records":
        counts = _counts_of_records(source, job, with_later_doses, beside)
    else:
        counts = _read_summary_as_asked(source, job)
    _check_recency(job.study, counts, job)
    origin = counts.origin
    wanted = {counts.outcome_name(name) for name in (job.study.first_outcome, *job.study.outcomes)}
    if wanted != {origin.outcome} and origin.outcome != DEATH and DEATH in counts.events:
        job.warn(
            f"Follow-up in {origin.name} ends at {origin.outcome}, so later events of other kinds are not counted."
        )
    if origin.brands == "mrna" and source.representation != "records":
        job.warn(f"{origin.name} was made with --brands mrna, which selects on doses given after enrollment.")
    if pools and job.study.weights:
        counts.given_weights = read_weights(job.study.weights, job)
    return counts, job.under(settle_study(job.study, counts))


def _read_summary_as_asked(source: Source, job: Job) -> Counts:
    """A summary file's counts, cut down to the study's enrollments and end."""
    counts = read_summary(source, job, FaultLog("error"))
    warn_of_oddities(counts, job)
    check_cohort_rules(job.study, counts.origin)
    counts = chosen_enrollments(counts, job)
    counts = ended(counts, job.study.end) if job.study.end else counts
    kept = {None, *(week_or_interval(week, 0) for week in counts.enrollments())}
    counts.origin.ledger = [entry for entry in counts.origin.ledger if entry[0] in kept]
    return counts
