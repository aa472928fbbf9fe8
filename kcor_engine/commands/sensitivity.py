"""KCOR over a grid of alternative settings."""

from dataclasses import replace

import polars as pl

from kcor_engine.checks.grid import grid_of
from kcor_engine.checks.sensitivity import sensitivity_tables
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import facts_of, result_of, save_if_asked
from kcor_engine.commands.opening import check_folder, open_source
from kcor_engine.estimate.analysis import prepare
from kcor_engine.model.counts import Counts
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import SENSITIVITY
from kcor_engine.study.context import Job
from kcor_engine.views.sensitivity import PRESENTER


class Sensitivity(CheckResult):
    """`table` has one row a setting × contrast at the report week."""

    _COMMAND = SENSITIVITY
    _PRESENTER = PRESENTER

    @property
    def ranges(self) -> pl.DataFrame:
        """Each headline contrast's lowest and highest identified KCOR, and the axis that moves it most."""
        return self._findings.tables["sensitivity_ranges"]

    @property
    def main(self) -> pl.DataFrame | None:
        """The summary of the main analysis, as `run` gives it. Like the next two, a stored result may lack it."""
        return self._findings.tables.get("sensitivity_main")

    @property
    def curves(self) -> pl.DataFrame | None:
        """Each cell's KCOR in every week."""
        return self._findings.tables.get("sensitivity_curves")

    @property
    def fits(self) -> pl.DataFrame | None:
        """Each cell's k and θ, or its slope, for every band and cohort."""
        return self._findings.tables.get("sensitivity_fits")


def execute(source: object, output: PathLike | None, job: Job) -> Sensitivity:
    opened = open_source(source, job)
    check_folder(output, SENSITIVITY, ["sensitivity.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    return save_if_asked(sensitivity_of(counts, opened, job), output)


def sensitivity_of(counts: Counts, opened: Source, job: Job) -> Sensitivity:
    with job.stage("grid"):
        weekly = prepare(counts, job)
        grid = grid_of(job.study, counts.origin.has_sizes, weekly.plan.strata)
        found = sensitivity_tables(grid, weekly, job)
    facts = replace(facts_of(job, opened, weekly.plan, counts), axes=grid.crossed_axes)
    return result_of(Sensitivity, found, facts, job)
