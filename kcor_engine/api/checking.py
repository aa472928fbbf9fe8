"""The commands that check a result or the method."""

from typing import Any, TypeVar

from kcor_engine.api import inputs
from kcor_engine.api.jobs import describe
from kcor_engine.api.running import check_folder
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate import analysis
from kcor_engine.estimate.methods import method_of
from kcor_engine.formats.detect import Source
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import Findings
from kcor_engine.results.analyses import Controls, Crosscheck, Sensitivity
from kcor_engine.results.receipts import Windows
from kcor_engine.results.stored import PathLike, Stored
from kcor_engine.runtime.job import Job
from kcor_engine.study import settings
from kcor_engine.study.files import flag

Kind = TypeVar("Kind", bound=Stored)


def _load(source: Any, output: PathLike | None, kind: str, job: Job) -> tuple[Source, Counts, Job]:
    opened = inputs.open_source(source, job)
    check_folder(output, kind, [f"{kind}.parquet", f"{kind}.toml"], job)
    return opened, *inputs.load_counts(opened, job)


def _finish(kind: type[Kind], tables: dict[str, Any], about: dict[str, Any], output: PathLike | None, job: Job) -> Kind:
    result = kind(Findings(kind._KIND, tables, job.study, method_of(job.study).describe(), about), job.inputs)
    if output is not None:
        result.save(output)
    return result


def sensitivity(source: Any, output: PathLike | None, job: Job) -> Sensitivity:
    from kcor_engine.checks.sensitivity import grid_axes, ranges_table, sensitivity_table

    opened, counts, job = _load(source, output, "sensitivity", job)
    with job.stage("grid"):
        table, panel = sensitivity_table(counts, job, inputs.given_weights(job))
        axes = list(grid_axes(job.study))
        ranges = ranges_table(table, axes, panel.plan.keys[2:], panel.plan.pool_over)
    about = describe(job, opened, panel) | {"axes": axes}
    return _finish(Sensitivity, {"sensitivity": table, "sensitivity_ranges": ranges}, about, output, job)


def crosscheck(source: Any, output: PathLike | None, job: Job) -> Crosscheck:
    from kcor_engine.checks.crosscheck import crosscheck_table, require_counts

    opened, counts, job = _load(source, output, "crosscheck", job)
    with job.stage("cross-checks"):
        panel = analysis.prepare(counts, job)
        require_counts(panel)
        fitted = analysis.fit_as_asked(panel, job, inputs.given_weights(job))
        table = crosscheck_table(fitted, analysis.report_weeks(panel, job), job)
    return _finish(Crosscheck, {"crosscheck": table}, describe(job, opened, panel), output, job)


def _age_shift(source: Any, output: PathLike | None, job: Job) -> Controls:
    from kcor_engine.checks.age_shift import age_shift

    opened, counts, job = _load(source, output, "controls", job)
    with job.stage("age-shift control"):
        tables, panel = age_shift(counts, job)
    return _finish(Controls, tables, describe(job, opened, panel), output, job)


def controls(source: Any, output: PathLike | None, job: Job) -> Controls:
    from kcor_engine.checks.controls import synthetic_controls
    from kcor_engine.checks.coverage import coverage_study

    if source is not None and not (isinstance(source, list | tuple) and not source):
        return _age_shift(source, output, job)
    for section in (settings.Layouts, settings.Reading, settings.Cohorts, settings.Series, settings.Method):
        for name in section.model_fields:
            if not job.study.is_default(name):
                raise OptionError(
                    f"{flag(name)} applies to the control of an input; each synthetic control has settings of its own.",
                    "Name an input, or leave the option out.",
                )
    check_folder(output, "controls", ["controls.parquet", "controls.toml"], job)
    with job.stage("synthetic controls"):
        tables = {"controls": synthetic_controls(job)}
    if job.study.coverage_runs:
        with job.stage("coverage study"):
            tables["coverage"] = coverage_study(job)
    return _finish(Controls, tables, describe(job), output, job)


def windows(source: Any, job: Job) -> Windows:
    from kcor_engine.checks.windows import rank_windows

    counts, job = inputs.load_counts(inputs.open_source(source, job), job)
    with job.stage("scan windows"):
        return Windows(rank_windows(counts, job), job.reporter.warnings)
