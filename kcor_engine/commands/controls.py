"""Controls of the method: synthetic ones, or those of an input."""

from typing import Any

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.checks.age_shift import age_shift
from kcor_engine.checks.controls import synthetic_controls
from kcor_engine.checks.coverage import coverage_study
from kcor_engine.commands.shared import inputs
from kcor_engine.commands.shared.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.results.saved import CheckResult, PathLike
from kcor_engine.runtime.job import Job
from kcor_engine.study.commands import CONTROLS, INPUT
from kcor_engine.study.files import flag
from kcor_engine.study.sections.analysis import Method, Series
from kcor_engine.views.controls import PRESENTER


class Controls(CheckResult):
    """`table` has the synthetic controls, or the age-shift control of an input."""

    _COMMAND, _PRESENTER = CONTROLS, PRESENTER

    @property
    def coverage(self) -> pl.DataFrame | None:
        return self._findings.tables.get("coverage")

    @property
    def fits(self) -> pl.DataFrame | None:
        """The fits of the age-shift control."""
        return self._findings.tables.get("age_shift_fits")

    @property
    def ok(self) -> bool:
        """False if any verdict is `fail`."""
        return not any("fail" in table["verdict"] for table in self._findings.tables.values() if "verdict" in table)


RESULT = Controls


def _of_input(source: Any, output: PathLike | None, job: Job) -> Controls:
    opened = inputs.open_source(source, job)
    check_folder(output, CONTROLS, ["controls.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    with job.stage("age-shift control"):
        found, panel = age_shift(counts, job)
    return result_of(Controls, found, facts_of(job, opened, panel), job)


def _synthetic(output: PathLike | None, job: Job) -> Controls:
    for section in (*INPUT, Series, Method):
        for name in section.model_fields:
            if not job.study.is_default(name):
                raise OptionError(
                    f"{flag(name)} applies to the control of an input; each synthetic control has settings of its own.",
                    "Name an input, or leave the option out.",
                )
    check_folder(output, CONTROLS, ["controls.parquet"], job)
    with job.stage("synthetic controls"):
        found = {"controls": synthetic_controls(job)}
    if job.study.coverage_runs:
        with job.stage("coverage study"):
            found["coverage"] = coverage_study(job)
    return result_of(Controls, found, facts_of(job), job)


def execute(source: Any, output: PathLike | None, job: Job) -> Controls:
    has_input = source is not None and not (isinstance(source, list | tuple) and not source)
    return saved_if_asked(_of_input(source, output, job) if has_input else _synthetic(output, job), output)
