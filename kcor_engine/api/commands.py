"""The public functions. Each settles its options first, and only then loads the libraries that do the work.

In all of them, `source` is a path, a glob, a data frame or a list of these; `study` is a study file; and
`options` are the command's options, with `_` for `-`.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kcor_engine.api.jobs import start
from kcor_engine.study.files import StudyFile

if TYPE_CHECKING:
    from kcor_engine.results.analyses import Controls, Crosscheck, Result, Sensitivity
    from kcor_engine.results.receipts import Validation, Windows, Written

Output = str | os.PathLike[str]


def demo(output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Result":
    """Simulate a registry with selection and no effect, and show the estimate beside the truth."""
    job = start("demo", study, options)
    from kcor_engine.api import running

    return running.demo(output, job)


def run(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Result":
    """Estimate KCOR from records, a cohort table, events or hazards."""
    job = start("run", study, options, source)
    from kcor_engine.api import running

    return running.run(source, output, job)


def aggregate(source: Any, output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Turn records into a cohort table."""
    job = start("aggregate", study, options, source)
    from kcor_engine.api import converting

    return converting.aggregate(source, output, job)


def convert(source: Any, output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Convert among records, events, hazards and cohort tables, with disclosure control if asked."""
    job = start("convert", study, options, source)
    from kcor_engine.api import converting

    return converting.convert(source, output, job)


def validate(source: Any, *, study: StudyFile = None, **options: Any) -> "Validation":
    """Count every fault in a file by kind, with examples, and give its ledger."""
    job = start("validate", study, options, source)
    from kcor_engine.api import validating

    return validating.validate(source, job)


def simulate(output: Output, *, study: StudyFile = None, **options: Any) -> "Written":
    """Write a synthetic registry of any size, with its truth in a sidecar."""
    job = start("simulate", study, options)
    from kcor_engine.api import converting

    return converting.write_registry(output, job)


def controls(
    source: Any = None, output: Output | None = None, *, study: StudyFile = None, **options: Any
) -> "Controls":
    """Run the synthetic controls and the coverage study, or the age-shift control of an input."""
    job = start("controls", study, options, source)
    from kcor_engine.api import checking

    return checking.controls(source, output, job)


def sensitivity(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Sensitivity":
    """Estimate KCOR over a grid of alternative settings."""
    job = start("sensitivity", study, options, source)
    from kcor_engine.api import checking

    return checking.sensitivity(source, output, job)


def windows(source: Any, *, study: StudyFile = None, **options: Any) -> "Windows":
    """Rank candidate quiet windows by their diagnostics, without looking at KCOR."""
    job = start("windows", study, options, source)
    from kcor_engine.api import checking

    return checking.windows(source, job)


def crosscheck(source: Any, output: Output | None = None, *, study: StudyFile = None, **options: Any) -> "Crosscheck":
    """Set Kaplan–Meier, RMST, Cox, DS-CMRR and a Poisson GLM beside KCOR."""
    job = start("crosscheck", study, options, source)
    from kcor_engine.api import checking

    return checking.crosscheck(source, output, job)


def report(folder: Output, *, study: StudyFile = None, **options: Any) -> list[Path]:
    """Write the pages again from saved results, with figures or a workbook if asked."""
    job = start("report", study, options)
    from kcor_engine.api import running

    return running.report(folder, job)


def load(folder: Output, kind: str | None = None) -> Any:
    """Open saved results. `kind` (run, sensitivity, crosscheck or controls) picks among several in one folder."""
    from kcor_engine.api import running

    return running.load(folder, kind)
