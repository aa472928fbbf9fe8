"""The public functions. Each settles its options first, and only then loads the libraries that do the work.

In all of them, `source` is a path, a glob, a data frame or a list of these; `study` is a study file; and
`options` are the command's options, with `_` for `-`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kcor_engine.runtime.job import Job
from kcor_engine.runtime.libraries import is_spark_frame, limit_libraries
from kcor_engine.study.files import StudyFile, resolve

if TYPE_CHECKING:
    from kcor_engine.commands.controls import Controls
    from kcor_engine.commands.crosscheck import Crosscheck
    from kcor_engine.commands.sensitivity import Sensitivity
    from kcor_engine.commands.validate import Validation
    from kcor_engine.commands.windows import Windows
    from kcor_engine.results.printed import Written
    from kcor_engine.results.run import Result

__all__ = [
    "aggregate", "controls", "convert", "crosscheck", "demo", "load", "report", "run", "sensitivity", "simulate",
    "validate", "windows",
]  # fmt: skip
Output = str | os.PathLike[str]


def _start(command: str, study: StudyFile, options: Mapping[str, Any], source: Any = None) -> Job:
    settings = resolve(command, study, options)
    job = Job(settings.with_(engine="spark") if is_spark_frame(source) else settings)
    limit_libraries(job)
    return job


def demo(output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Result":
    """Simulate a registry with selection and no effect, and show the estimate beside the truth."""
    job = _start("demo", study, options)
    from kcor_engine.commands.demo import execute

    return execute(output, job)


def run(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Result":
    """Estimate KCOR from records, a cohort table, events or hazards."""
    job = _start("run", study, options, source)
    from kcor_engine.commands.run import execute

    return execute(source, output, job)


def aggregate(source: Any, output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Turn records into a cohort table."""
    job = _start("aggregate", study, options, source)
    from kcor_engine.commands.aggregate import execute

    return execute(source, output, job)


def convert(source: Any, output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Convert among records, events, hazards and cohort tables, with disclosure control if asked."""
    job = _start("convert", study, options, source)
    from kcor_engine.commands.convert import execute

    return execute(source, output, job)


def validate(source: Any, *, study: StudyFile = None, **options: Any) -> "Validation":
    """Count every fault in a file by kind, with examples, and give its ledger."""
    job = _start("validate", study, options, source)
    from kcor_engine.commands.validate import execute

    return execute(source, job)


def simulate(output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Write a synthetic registry of any size, with its truth in a sidecar."""
    job = _start("simulate", study, options)
    from kcor_engine.commands.simulate import execute

    return execute(output, job)


def controls(
    source: Any = None, output: Output | None = None, *, study: StudyFile = None, **options: Any
) -> "Controls":
    """Run the synthetic controls and the coverage study, or the age-shift control of an input."""
    job = _start("controls", study, options, source)
    from kcor_engine.commands.controls import execute

    return execute(source, output, job)


def sensitivity(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Sensitivity":
    """Estimate KCOR over a grid of alternative settings."""
    job = _start("sensitivity", study, options, source)
    from kcor_engine.commands.sensitivity import execute

    return execute(source, output, job)


def windows(source: Any, *, study: StudyFile = None, **options: Any) -> "Windows":
    """Rank candidate quiet windows by their diagnostics, without looking at KCOR."""
    job = _start("windows", study, options, source)
    from kcor_engine.commands.windows import execute

    return execute(source, job)


def crosscheck(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Crosscheck":
    """Set Kaplan–Meier, RMST, Cox, DS-CMRR and a Poisson GLM beside KCOR."""
    job = _start("crosscheck", study, options, source)
    from kcor_engine.commands.crosscheck import execute

    return execute(source, output, job)


def report(folder: Output, *, study: StudyFile = None, **options: Any) -> list[Path]:
    """Write the pages again from saved results, with figures or a workbook if asked."""
    job = _start("report", study, options)
    from kcor_engine.commands.report import execute

    return execute(folder, job)


def load(folder: Output, kind: str | None = None) -> Any:
    """Open saved results. `kind` (run, sensitivity, crosscheck or controls) picks among several in one folder."""
    from kcor_engine.commands.load import execute

    return execute(folder, kind)
