"""After the work of a command that has a results folder."""

import platform
import sys
from collections.abc import Mapping
from typing import TypeVar

from kcor_engine.base.errors import listed
from kcor_engine.base.package import PRODUCER, __version__
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.series.selection import after_enrollment
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import Facts, InputFile
from kcor_engine.model.notices import DESCRIPTIVE, DESIGNS, NOT_PROTECTED, ONE_CAUSE, SEVERAL_ENROLLMENTS
from kcor_engine.model.origin import Origin
from kcor_engine.model.tables import Table, Tables
from kcor_engine.read.source import Source
from kcor_engine.store.saved import PathLike, SavedResult
from kcor_engine.study.context import Job

Saved = TypeVar("Saved", bound=SavedResult)
_LIBRARIES = ("duckdb", "numba", "numpy", "polars", "pyarrow", "pyspark", "scipy")


def _cohorts_are_doses(source: Source, origin: Origin) -> bool:
    """A cohort table calls its cohorts doses. In events and hazards, only a known layout says what they are."""
    if source.layout is not None:
        return source.layout.cohort is None
    return source.representation == "cmr" or origin.czech or origin.layout == "krf"


def _describe_analysis(facts: Facts, source: Source, plan: Plan, job: Job) -> None:
    origin = plan.origin
    facts.outcome = plan.outcome
    facts.has_counts = origin.has_sizes
    facts.strata = plan.strata
    facts.pool_over = plan.pool_over
    facts.after_enrollment = after_enrollment(origin, plan.source_strata)
    facts.cohorts_are_doses = _cohorts_are_doses(source, origin)
    facts.stored_weights = not job.study.weights and (origin.weights_are_own or not origin.has_sizes)
    if origin.design in DESIGNS:
        facts.notices.append(DESIGNS[origin.design])
    if plan.is_one_cause and method_of(job.study).fits_all_deaths:
        facts.notices.append(ONE_CAUSE)
    if plan.summed_over:
        facts.notices.append(f"The counts were summed over {listed(plan.summed_over)}. To keep one apart, use --by.")
    subtractable = bool(origin.min_count) and max(len(plan.enrollments), len(source.sidecar.enrollment_week)) > 1
    if subtractable:
        facts.notices.append(SEVERAL_ENROLLMENTS)
    if subtractable or not origin.protected:
        facts.notices.append(NOT_PROTECTED)


def facts_of(job: Job, source: Source | None = None, plan: Plan | None = None, counts: Counts | None = None) -> Facts:
    """What a results folder says of the run itself: of the machine, the input and the plan, as far as there are any."""
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    facts = Facts(
        versions={PRODUCER: __version__, "python": platform.python_version(), **versions},
        inputs=[InputFile(path.name, size) for path, size in job.inputs.items()],
        notices=[DESCRIPTIVE],
        warnings=job.reporter.warnings,
        seconds=job.reporter.seconds,
        has_default_preset=not job.study.was_given("preset"),
        counts_checksum="" if counts is None else counts.checksum(),
    )
    if source is not None:
        facts.inputs = facts.inputs or [InputFile(table.name, None) for table in source.tables]
        facts.representation = source.representation
        facts.synthetic = source.origin().synthetic
        if plan is not None:
            _describe_analysis(facts, source, plan, job)
    return facts


def result_of(kind: type[Saved], tables: Mapping[str, Table], facts: Facts, job: Job) -> Saved:
    return kind(kind._findings_of(Tables(tables), job.study, facts), job.inputs)


def save_if_asked(result: Saved, output: PathLike | None) -> Saved:
    if output is not None:
        result.save(output)
    return result
