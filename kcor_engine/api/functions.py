"""The public functions. Each settles its options first, and only then loads the libraries that do the work.

In all of them, `source` is a path, a glob, a data frame or a list of these; `study` is a study file; and
`options` are the command's options, with `_` for `-`. `spelled_out` lists those in each signature and docstring.
"""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from kcor_engine.api import signatures
from kcor_engine.base.calls import is_spark_frame, public_call
from kcor_engine.base.reporter import Reporter
from kcor_engine.study.context import Job, limit_libraries
from kcor_engine.study.files import StudyFile, resolve

if TYPE_CHECKING:
    from kcor_engine.api import keywords
    from kcor_engine.commands.aggregate import ShownSteps
    from kcor_engine.commands.controls import Controls
    from kcor_engine.commands.crosscheck import Crosscheck
    from kcor_engine.commands.rollout import Rollout
    from kcor_engine.commands.sensitivity import Sensitivity
    from kcor_engine.commands.validate import Validation
    from kcor_engine.commands.windows import Windows
    from kcor_engine.store.printed import Written
    from kcor_engine.store.run_result import Result
    from kcor_engine.store.saved import SavedResult

__all__ = [
    "aggregate", "controls", "convert", "crosscheck", "demo", "load", "report", "rollout", "run", "sensitivity",
    "simulate", "validate", "windows",
]  # fmt: skip
Output = str | os.PathLike[str]


def _execute(command: str, study: StudyFile, options: Mapping[str, Any], *arguments: Any) -> Any:
    """Call `execute` in the command's module, with the arguments and the job."""
    settings = resolve(command, study, options)
    job = Job(settings.with_(engine="spark") if is_spark_frame(arguments[0]) else settings)
    with public_call(job.reporter):
        limit_libraries(job)
        return import_module(f"kcor_engine.commands.{command}").execute(*arguments, job)


@signatures.spelled_out
def demo(
    output: Output | None = None, *, study: StudyFile = None, **options: "Unpack[keywords.DemoOptions]"
) -> "Result":
    """Simulate a realistic registry with no effect, and show both fits beside the truth."""
    return _execute("demo", study, options, output)


@signatures.spelled_out
def run(
    source: Any, output: Output | None = None, *, study: StudyFile = None, **options: "Unpack[keywords.RunOptions]"
) -> "Result":
    """Estimate KCOR from records, a cohort table, events or hazards."""
    return _execute("run", study, options, source, output)


@overload
def aggregate(
    source: Any, output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.AggregateOptions]"
) -> "Written": ...
@overload
def aggregate(
    source: Any, output: None = None, *, study: StudyFile = None, **options: "Unpack[keywords.AggregateOptions]"
) -> "ShownSteps": ...
@signatures.spelled_out
def aggregate(
    source: Any,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.AggregateOptions]",
) -> "Written | ShownSteps":
    """Turn records into a cohort table, or show the SQL that does it."""
    return _execute("aggregate", study, options, source, output)


@signatures.spelled_out
def convert(
    source: Any, output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.ConvertOptions]"
) -> "Written":
    """Convert among records, events, hazards and cohort tables, with disclosure control if asked."""
    return _execute("convert", study, options, source, output)


@signatures.spelled_out
def validate(source: Any, *, study: StudyFile = None, **options: "Unpack[keywords.ValidateOptions]") -> "Validation":
    """Count every fault in a file by kind, or propose a layout for a file that is not recognised."""
    return _execute("validate", study, options, source)


@signatures.spelled_out
def simulate(output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.SimulateOptions]") -> "Written":
    """Write a synthetic registry of any size, with its truth in a sidecar."""
    return _execute("simulate", study, options, output)


@signatures.spelled_out
def controls(
    source: Any = None,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.ControlsOptions]",
) -> "Controls":
    """Test the method where the truth is known: on simulated cohorts, or on your own data."""
    return _execute("controls", study, options, source, output)


@signatures.spelled_out
def sensitivity(
    source: Any,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.SensitivityOptions]",
) -> "Sensitivity":
    """Estimate KCOR over a grid of alternative settings."""
    return _execute("sensitivity", study, options, source, output)


@signatures.spelled_out
def windows(source: Any, *, study: StudyFile = None, **options: "Unpack[keywords.WindowsOptions]") -> "Windows":
    """Rank candidate quiet windows by their diagnostics, without looking at KCOR."""
    return _execute("windows", study, options, source)


@signatures.spelled_out
def crosscheck(
    source: Any,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.CrosscheckOptions]",
) -> "Crosscheck":
    """Set Kaplan–Meier, RMST, Cox, DS-CMRR and a Poisson GLM beside KCOR."""
    return _execute("crosscheck", study, options, source, output)


@signatures.spelled_out
def rollout(
    source: Any, output: Output | None = None, *, study: StudyFile = None, **options: "Unpack[keywords.RolloutOptions]"
) -> "Rollout":
    """Show when doses were given, who had one after enrollment, and the risk in the weeks after each."""
    return _execute("rollout", study, options, source, output)


@signatures.spelled_out
def report(folder: Output, *, study: StudyFile = None, **options: "Unpack[keywords.ReportOptions]") -> list[Path]:
    """Write the pages again from saved results, with figures or a workbook if asked."""
    return _execute("report", study, options, folder)


@overload
def load(folder: Output, kind: Literal["run"] | None = None) -> "Result": ...
@overload
def load(folder: Output, kind: Literal["sensitivity"]) -> "Sensitivity": ...
@overload
def load(folder: Output, kind: Literal["crosscheck"]) -> "Crosscheck": ...
@overload
def load(folder: Output, kind: Literal["controls"]) -> "Controls": ...
@overload
def load(folder: Output, kind: Literal["rollout"]) -> "Rollout": ...
@overload
def load(folder: Output, kind: str) -> "SavedResult": ...
@signatures.spelled_out
def load(folder: Output, kind: str | None = None) -> "SavedResult":
    """Open saved results: those of `run` if the folder has them, and otherwise those that it has."""
    with public_call(Reporter()):
        from kcor_engine.commands.load import execute

        return execute(folder, kind)
