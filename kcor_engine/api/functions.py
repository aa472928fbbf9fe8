"""The public functions. Each settles its options first, and only then loads the libraries that do the work.

In all of them, `source` is a path, a glob, a data frame or a list of these; `study` is a study file; and
`options` are the command's options, with `_` for `-`. `spelled_out` lists those in each signature and docstring.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack, cast, overload

from kcor_engine.api import signatures, wording
from kcor_engine.base.calls import is_result, is_spark_frame, public_call, raises_warnings
from kcor_engine.base.errors import KcorError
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


@contextmanager
def _job(command: str, study: StudyFile, options: Mapping[str, object], source: object = None) -> Iterator[Job]:
    """Settle a command's settings. Its module is imported inside the block, once the libraries have their limits."""
    try:
        earlier = cast("Result", source)._findings.study if is_result(source) else None
        settings = resolve(command, study, options, earlier)
        job = Job(settings.with_(engine="spark") if is_spark_frame(source) else settings)
        with public_call(job.reporter):
            limit_libraries(job)
            yield job
    except KcorError as error:
        if raises_warnings.get():
            error.args = (wording.with_keywords(str(error)),)
        raise


@signatures.spelled_out
def demo(
    output: Output | None = None, *, study: StudyFile = None, **options: "Unpack[keywords.DemoOptions]"
) -> "Result":
    """Simulate a realistic registry with no effect, and show both fits beside the truth."""
    with _job("demo", study, options) as job:
        from kcor_engine.commands.demo import execute

        return execute(output, job)


@signatures.spelled_out
def run(
    source: object, output: Output | None = None, *, study: StudyFile = None, **options: "Unpack[keywords.RunOptions]"
) -> "Result":
    """Estimate KCOR from records, a cohort table, events or hazards."""
    with _job("run", study, options, source) as job:
        from kcor_engine.commands.run import execute

        return execute(source, output, job)


@overload
def aggregate(
    source: object, output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.AggregateOptions]"
) -> "Written": ...
@overload
def aggregate(
    source: object, output: None = None, *, study: StudyFile = None, **options: "Unpack[keywords.AggregateOptions]"
) -> "ShownSteps": ...
@signatures.spelled_out
def aggregate(
    source: object,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.AggregateOptions]",
) -> "Written | ShownSteps":
    """Turn records into a cohort table, or show the SQL that does it."""
    with _job("aggregate", study, options, source) as job:
        from kcor_engine.commands.aggregate import execute

        return execute(source, output, job)


@signatures.spelled_out
def convert(
    source: object, output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.ConvertOptions]"
) -> "Written":
    """Convert among records, events, hazards and cohort tables, with disclosure control if asked."""
    with _job("convert", study, options, source) as job:
        from kcor_engine.commands.convert import execute

        return execute(source, output, job)


@signatures.spelled_out
def validate(source: object, *, study: StudyFile = None, **options: "Unpack[keywords.ValidateOptions]") -> "Validation":
    """Count every fault in a file by kind, or propose a layout for a file that is not recognised."""
    with _job("validate", study, options, source) as job:
        from kcor_engine.commands.validate import execute

        return execute(source, job)


@signatures.spelled_out
def simulate(output: Output, *, study: StudyFile = None, **options: "Unpack[keywords.SimulateOptions]") -> "Written":
    """Write a synthetic registry of any size, with its truth in a sidecar."""
    with _job("simulate", study, options) as job:
        from kcor_engine.commands.simulate import execute

        return execute(output, job)


@signatures.spelled_out
def controls(
    source: object = None,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.ControlsOptions]",
) -> "Controls":
    """Test the method where the truth is known: on simulated cohorts, or on your own data."""
    with _job("controls", study, options, source) as job:
        from kcor_engine.commands.controls import execute

        return execute(source, output, job)


@signatures.spelled_out
def sensitivity(
    source: object,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.SensitivityOptions]",
) -> "Sensitivity":
    """Estimate KCOR over a grid of alternative settings."""
    with _job("sensitivity", study, options, source) as job:
        from kcor_engine.commands.sensitivity import execute

        return execute(source, output, job)


@signatures.spelled_out
def windows(
    source: object,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.WindowsOptions]",
) -> "Windows":
    """Rank candidate quiet windows by their diagnostics, without looking at KCOR."""
    with _job("windows", study, options, source) as job:
        from kcor_engine.commands.windows import execute

        return execute(source, output, job)


@signatures.spelled_out
def crosscheck(
    source: object,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.CrosscheckOptions]",
) -> "Crosscheck":
    """Set Kaplan–Meier, RMST, Cox, DS-CMRR and a Poisson GLM beside KCOR."""
    with _job("crosscheck", study, options, source) as job:
        from kcor_engine.commands.crosscheck import execute

        return execute(source, output, job)


@signatures.spelled_out
def rollout(
    source: object,
    output: Output | None = None,
    *,
    study: StudyFile = None,
    **options: "Unpack[keywords.RolloutOptions]",
) -> "Rollout":
    """Show when doses were given, who had one after enrollment, and the risk in the weeks after each."""
    with _job("rollout", study, options, source) as job:
        from kcor_engine.commands.rollout import execute

        return execute(source, output, job)


@signatures.spelled_out
def report(folder: Output, *, study: StudyFile = None, **options: "Unpack[keywords.ReportOptions]") -> list[Path]:
    """Write the pages again from saved results, with figures or a workbook if asked."""
    with _job("report", study, options) as job:
        from kcor_engine.commands.report import execute

        return execute(folder, job)


@overload
def load(folder: Output, kind: Literal["run"] | None = None) -> "Result": ...
@overload
def load(folder: Output, kind: Literal["windows"]) -> "Windows": ...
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


# The function behind each command of the command line.
_OF_COMMANDS = (
    demo, run, report, validate, aggregate, convert, simulate, windows, sensitivity, crosscheck, controls, rollout,
)  # fmt: skip
BY_COMMAND: dict[str, Callable[..., Any]] = {function.__name__: function for function in _OF_COMMANDS}
