"""Before and after the work of a command that has a results folder."""

import platform
import sys
from pathlib import Path
from typing import TypeVar

import polars as pl

from kcor_engine.base.version import PRODUCER, __version__
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.formats.detect import Source
from kcor_engine.formats.output.folder import Folder
from kcor_engine.model import notices
from kcor_engine.model.facts import Facts, InputFile
from kcor_engine.model.findings import Findings
from kcor_engine.results.saved import PathLike, SavedResult
from kcor_engine.runtime.job import Job
from kcor_engine.study.commands import Command

Saved = TypeVar("Saved", bound=SavedResult)
_LIBRARIES = ("duckdb", "numba", "numpy", "polars", "pyarrow", "pyspark", "scipy")


def check_folder(output: PathLike | None, command: Command, files: list[str], job: Job) -> None:
    """Refuse a folder that cannot take the results before the work is done, not after."""
    if output is not None:
        Folder(Path(output).expanduser(), command.name).check([*files, command.study_file], job.inputs)


def facts_of(job: Job, source: Source | None = None, panel: Panel | None = None) -> Facts:
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    facts = Facts(
        {PRODUCER: __version__, "python": platform.python_version(), **versions},
        [InputFile(path.name, path.stat().st_size) for path in job.inputs],
        [notices.DESCRIPTIVE],
        job.reporter.warnings,
        job.reporter.seconds,
    )
    if source is not None:
        facts.inputs = facts.inputs or [InputFile(table.name, None) for table in source.tables]
        facts.representation = source.representation
    if panel is not None:
        origin = panel.origin
        facts.outcome, facts.has_counts, facts.synthetic = panel.outcome, origin.has_sizes, origin.synthetic
        facts.strata, facts.pool_over = panel.plan.keys[2:], panel.plan.pool_over
        if origin.design in notices.DESIGNS:
            facts.notices.append(notices.DESIGNS[origin.design])
        if not origin.protected:
            facts.notices.append(notices.NOT_PROTECTED)
    return facts


def result_of(kind: type[Saved], tables: dict[str, pl.DataFrame], facts: Facts, job: Job) -> Saved:
    return kind(Findings(kind._COMMAND, tables, job.study, method_of(job.study).describe(), facts), job.inputs)


def saved_if_asked(result: Saved, output: PathLike | None) -> Saved:
    if output is not None:
        result.save(output)
    return result
