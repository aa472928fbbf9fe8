"""Before and after the work of a command that has a results folder."""

import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from kcor_engine.base.errors import listed
from kcor_engine.base.package import PRODUCER, __version__
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.series.selection import after_enrollment
from kcor_engine.model.counts import Origin
from kcor_engine.model.findings import (
    DESCRIPTIVE,
    DESIGNS,
    NOT_PROTECTED,
    SEVERAL_ENROLLMENTS,
    Facts,
    Findings,
    InputFile,
)
from kcor_engine.model.tables import Table, Tables
from kcor_engine.read.source import Source
from kcor_engine.store.folder import Folder
from kcor_engine.store.saved import PathLike, SavedResult
from kcor_engine.study.commands import Command
from kcor_engine.study.context import Job

Saved = TypeVar("Saved", bound=SavedResult)
_LIBRARIES = ("duckdb", "numba", "numpy", "polars", "pyarrow", "pyspark", "scipy")


def check_folder(output: PathLike | None, command: Command, files: list[str], job: Job) -> None:
    """Refuse a folder that cannot take the results before the work is done, not after."""
    if output is not None:
        Folder(Path(output).expanduser(), command.name).check([*files, command.study_file], job.inputs)


def _cohorts_are_doses(source: Source, origin: Origin) -> bool:
    """A cohort table calls its cohorts doses. In events and hazards, only a known layout says what they are."""
    if source.layout is not None:
        return source.layout.cohort is None
    return source.representation == "cmr" or origin.czech or origin.layout == "krf"


def _describe_analysis(facts: Facts, source: Source, plan: Plan, job: Job) -> None:
    origin = plan.origin
    facts.outcome = plan.outcome
    facts.has_counts = origin.has_sizes
    facts.synthetic = origin.synthetic
    facts.strata = plan.keys[2:]
    facts.pool_over = plan.pool_over
    facts.after_enrollment = after_enrollment(origin, plan.source_strata)
    facts.cohorts_are_doses = _cohorts_are_doses(source, origin)
    facts.stored_weights = not job.study.weights and (origin.weights_are_own or not origin.has_sizes)
    if origin.design in DESIGNS:
        facts.notices.append(DESIGNS[origin.design])
    if plan.summed_over:
        facts.notices.append(f"The counts were summed over {listed(plan.summed_over)}. To keep one apart, use --by.")
    subtractable = bool(origin.min_count) and max(len(plan.enrollments), len(source.sidecar.enrollment_week)) > 1
    if subtractable:
        facts.notices.append(SEVERAL_ENROLLMENTS)
    if subtractable or not origin.protected:
        facts.notices.append(NOT_PROTECTED)


def facts_of(job: Job, source: Source | None = None, analysed: Panel | Plan | None = None) -> Facts:
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    facts = Facts(
        {PRODUCER: __version__, "python": platform.python_version(), **versions},
        [InputFile(path.name, path.stat().st_size) for path in job.inputs],
        [DESCRIPTIVE],
        job.reporter.warnings,
        job.reporter.seconds,
    )
    if source is not None:
        facts.inputs = facts.inputs or [InputFile(table.name, None) for table in source.tables]
        facts.representation = source.representation
        if analysed is not None:
            _describe_analysis(facts, source, analysed.plan if isinstance(analysed, Panel) else analysed, job)
    return facts


def result_of(kind: type[Saved], tables: Mapping[str, Table], facts: Facts, job: Job) -> Saved:
    return kind(Findings(kind._COMMAND, Tables(tables), job.study, method_of(job.study).describe(), facts), job.inputs)


def saved_if_asked(result: Saved, output: PathLike | None) -> Saved:
    if output is not None:
        result.save(output)
    return result
