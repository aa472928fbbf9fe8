"""KCOR over a grid of alternative settings."""

from dataclasses import replace
from typing import Any

import polars as pl

from kcor_engine.checks.sensitivity import grid_axes, ranges_table, sensitivity_table
from kcor_engine.commands.shared import inputs
from kcor_engine.commands.shared.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.results.saved import CheckResult, PathLike
from kcor_engine.runtime.job import Job
from kcor_engine.study.commands import SENSITIVITY
from kcor_engine.views.sensitivity import PRESENTER


class Sensitivity(CheckResult):
    """`table` has one row a setting × contrast at the report week."""

    _COMMAND, _PRESENTER = SENSITIVITY, PRESENTER

    @property
    def ranges(self) -> pl.DataFrame:
        return self._findings.tables["sensitivity_ranges"]


RESULT = Sensitivity


def execute(source: Any, output: PathLike | None, job: Job) -> Sensitivity:
    opened = inputs.open_source(source, job)
    check_folder(output, SENSITIVITY, ["sensitivity.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    with job.stage("grid"):
        table, panel = sensitivity_table(counts, job, inputs.given_weights(job))
        axes = list(grid_axes(job.study))
        ranges = ranges_table(table, axes, panel.plan.keys[2:], panel.plan.pool_over)
    found = {"sensitivity": table, "sensitivity_ranges": ranges}
    return saved_if_asked(result_of(Sensitivity, found, replace(facts_of(job, opened, panel), axes=axes), job), output)
