"""Any input as counts, and the study as it applies to them."""

from typing import Any

from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import week_name, week_or_interval
from kcor_engine.cohorts.engine import Engine
from kcor_engine.estimate.pooling import Weights
from kcor_engine.estimate.series.follow_up import chosen_enrollments, ended
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.detect import Formats, Source, identify
from kcor_engine.formats.summaries.cmr import read_cmr
from kcor_engine.formats.summaries.intervals import read_intervals
from kcor_engine.formats.summaries.risk_sets import warn_of_oddities
from kcor_engine.formats.summaries.weights import read_weights
from kcor_engine.formats.tables.sources import is_spark_frame, open_tables
from kcor_engine.model.counts import DEATH, Counts
from kcor_engine.runtime.job import Job


def open_source(source: Any, job: Job) -> Source:
    formats = Formats(job.study.layout)
    if is_spark_frame(source):
        job.study = job.study.with_(engine="spark")
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.tables import open_for_spark

        tables = open_for_spark(
            source, formats.recognises, job, lambda table: formats.nearest(table.header)[0] in formats.layouts
        )
        return identify(tables, formats, job)
    if job.study.spark_master:
        raise OptionError("--spark-master applies to --engine spark.", "Add that option, or leave this one out.")
    return identify(open_tables(source, formats.recognises, job), formats, job)


def start_engine(job: Job) -> Engine:
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.engine import Spark

        return Spark(job)
    from kcor_engine.cohorts.on_duckdb import DuckDB

    return DuckDB(job)


def read_summary(source: Source, job: Job, log: FaultLog) -> Counts:
    with job.stage("read counts"):
        return (read_cmr if source.representation == "cmr" else read_intervals)(source, job, log)


def _adopt_rules(counts: Counts, job: Job) -> None:
    """Counts were made under cohort rules that cannot be changed now."""
    origin, study = counts.origin, job.study
    for name, made in (("brands", origin.brands or "all"), ("design", origin.design)):
        if study.was_given(name) and getattr(study, name) != made:
            raise OptionError(
                f"--{name} {getattr(study, name)} applies to records, and {origin.name} holds counts "
                + (f"made with --{name} {made}." if getattr(origin, name) else "already."),
                "Start from the records, or leave the option out.",
            )
        job.study = job.study.with_(**{name: made})


def load_counts(source: Source, job: Job) -> Counts:
    """Also brings `job.study` up to date with what the input settles."""
    if source.representation == "records":
        from kcor_engine.cohorts.aggregation import aggregate_records

        counts = aggregate_records(source, start_engine(job), job)
    else:
        counts = read_summary(source, job, FaultLog("error"))
        warn_of_oddities(counts, job)
        _adopt_rules(counts, job)
        counts = chosen_enrollments(counts, job)
        counts = ended(counts, job.study.end) if job.study.end else counts
    study, origin, enrollments = job.study, counts.origin, counts.enrollments()
    names = {week_or_interval(week, 0) for week in enrollments}
    if source.representation != "records":
        origin.ledger = [entry for entry in origin.ledger if entry[0] is None or entry[0] in names]
    wanted = {counts.outcome_name(name) for name in (study.first_outcome, *study.outcomes)}
    if wanted != {origin.outcome} and origin.outcome != DEATH and DEATH in counts.events:
        job.warn(
            f"Follow-up in {origin.name} ends at {origin.outcome}, so later events of other kinds are not counted."
        )
    if study.brands == "mrna" and source.representation != "records":
        job.warn(f"{origin.name} was made with --brands mrna, which selects on doses given after enrollment.")
    if study.design != "fixed" and study.normalize == "frailty":
        if study.was_given("normalize"):
            raise OptionError(f"The {study.design} design takes no frailty fit.", "Use --normalize none.")
        job.study = job.study.with_(normalize="none")
    if not origin.has_sizes and not study.was_given("band_years"):
        job.study = job.study.with_(band_years=_common_width(counts))
    if None not in enrollments:
        end = max(week + last_t for week, last_t in enrollments.items() if week is not None)
        job.study = job.study.with_(enroll=study.enroll or tuple(sorted(names)), end=study.end or week_name(end))
    return counts


def _common_width(counts: Counts) -> int:
    """The bands of a hazard file stand as they are: this width leaves each of them unchanged."""
    years, stated = counts.series["birth_year"].to_numpy(), counts.origin.birth_band_years or 1
    return stated if (years[years >= 0] % stated == 0).all() else 1


def own_weights(job: Job) -> Weights | None:
    return read_weights(job.study.weights, job) if job.study.weights else None
