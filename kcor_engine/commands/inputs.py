"""The first step of a command: any input as counts, and the study as they settle it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from kcor_engine.base.errors import InputError, OptionError, listed
from kcor_engine.base.weeks import week_name, week_or_interval
from kcor_engine.cohorts.engine import Engine
from kcor_engine.estimate.series.follow_up import chosen_enrollments, ended
from kcor_engine.model.counts import RECENCY, Counts, recency_labels
from kcor_engine.model.origin import DEATH, Origin
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.containers.opening import list_tables, open_tables
from kcor_engine.read.source import Formats, Source, identify
from kcor_engine.read.summaries.cmr import read_cmr
from kcor_engine.read.summaries.intervals import read_intervals
from kcor_engine.read.summaries.risk_sets import warn_of_oddities
from kcor_engine.read.summaries.weights import read_weights
from kcor_engine.store.folder import COHORTS
from kcor_engine.store.run_result import Result
from kcor_engine.study.commands import INPUT
from kcor_engine.study.context import Job
from kcor_engine.study.files import flag
from kcor_engine.study.settings import Study

if TYPE_CHECKING:
    from kcor_engine.cohorts.people import People

_ANY_WEEK = "2100-W01"  # the cohort rules count in calendar weeks; this one is after every birth, and is never shown
_AS_WRITTEN = {"layout": None, "columns": (), "table": None, "sheet": None}  # for a cohort table of our own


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


def _as_the_layout_says(source: object, formats: Formats, job: Job) -> Job:
    """The job with the layout's choice of a table and its names for the columns, unless options give them."""
    study = job.study
    layout = formats.layouts.get(job.study.layout or "")
    if layout and layout.columns and not study.columns:
        study = study.with_(columns=tuple(layout.columns))
    # The table of people may also be named directly, as a file or a frame.
    if layout and layout.table and not study.table and not study.sheet and list_tables(source, job):
        study = study.with_(table=layout.table)
    return job.under(study)


def _source_of(result: Result, job: Job) -> Source:
    """What a run has read. Its counts serve again, unless an option asks for others."""
    if result._source is None:
        if result._loaded_from is None or result._cohorts is None:
            raise InputError(
                "This result does not hold its counts, as it is a copy or was saved from a table of counts.",
                "Give its input in place of it, with the keywords of its `settings`.",
            )
        return open_source(result._loaded_from / COHORTS, job.under(job.study.with_(**_AS_WRITTEN)))
    job.inputs.extend(result._inputs)
    earlier = result._findings.study
    names = {name for section in INPUT for name in section.model_fields} - {"by"}  # counts keep every stratifier
    for name in sorted(names & job.study.model_fields_set):
        if getattr(job.study, name) != getattr(earlier, name):
            raise OptionError(
                f"{flag(name)} cannot change, as the result holds counts that were read under its own.",
                "Give the input itself in place of the result.",
            )
    return result._source


def open_source(source: object, job: Job) -> Source:
    """Find the input's tables, and tell their format from their headers. No row is read yet."""
    if isinstance(source, Result):
        return _source_of(source, job)
    formats = Formats(job.study.layout)
    reading = _as_the_layout_says(source, formats, job)
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.session import open_for_spark

        tables = open_for_spark(
            source, formats.recognises, reading, lambda table: formats.nearest(table.header)[0] in formats.layouts
        )
    elif job.study.spark_master:
        raise OptionError("--spark-master applies to --engine spark.", "Add that option, or leave this one out.")
    else:
        tables = open_tables(source, formats.recognises, reading)
    return identify(source, tables, formats, job)


def start_engine(job: Job) -> Engine:
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.engine import Spark

        return Spark(job)
    from kcor_engine.cohorts.on_duckdb import DuckDB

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
