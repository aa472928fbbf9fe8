"""The result, its curve and its fits under each of a grid of alternative settings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Bools
from kcor_engine.checks.grid import Cell, Grid
from kcor_engine.estimate import tables
from kcor_engine.estimate.analysis import Analysis, analyse, panel_settings, reanalyse
from kcor_engine.estimate.fit import hazard_settings
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.model.columns import CROSSED
from kcor_engine.model.findings import headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.study.context import Context

CURVE_ROWS = 10_000_000  # over all cells


def _analyse_cells(grid: Grid, main: Analysis) -> Iterator[tuple[int, Analysis]]:
    """Each cell's number and analysis. Those that share their series and hazards come one after another."""

    def shared_work(number: int) -> tuple[object, ...]:
        study = grid.cells[number].study
        return panel_settings(study), hazard_settings(study)

    latest = main
    for number in sorted(range(len(grid.cells)), key=shared_work):
        latest = reanalyse(latest, grid.cells[number].study, grid.cells[number].shifts)
        yield number, latest


def _weeks_of_curves(panel: Panel, cells: int, context: Context) -> Bools:
    """Contrasts × weeks: the followed weeks of as many contrasts as there is room for, the headline ones first."""
    plan = panel.plan
    weeks = panel.followed[plan.pairing.numerator]
    order = np.argsort(~plan.is_headline, kind="stable")
    beyond = order[np.cumsum(weeks.sum(axis=1)[order]) * cells > CURVE_ROWS]
    if len(beyond):
        context.warn(
            f"The curves of all cells would pass {CURVE_ROWS:,} rows, so sensitivity_curves leaves out some contrasts. "
            "The headline ones come first."
        )
    weeks[beyond] = False
    return weeks


def _stacked(cells: list[Cell], frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Each cell's rows, after its levels and before its marks."""
    rows = np.repeat(np.arange(len(cells)), [len(frame) for frame in frames])
    marks = pl.DataFrame({"varied": [cell.varied for cell in cells], "is_main": [cell.is_main for cell in cells]})
    marks = marks.with_row_index("grid_cell", offset=1).cast({"grid_cell": pl.Int32})
    levels = pl.DataFrame([cell.levels for cell in cells])
    table = levels[rows].hstack(pl.concat(frames, how="diagonal")).hstack(marks[rows])
    return table.select(pl.exclude("birth_range"), "birth_range")


@dataclass(frozen=True)
class _CellRows:
    """One cell's rows of each table. A band's `birth_range` says who is in it, as cells may differ in their bands."""

    results: pl.DataFrame
    curves: pl.DataFrame
    fits: pl.DataFrame

    @classmethod
    def of(cls, analysis: Analysis, curve_weeks: Bools) -> "_CellRows":
        plan = analysis.plan
        results = tables.report_rows(analysis).with_columns(tables.birth_ranges_of(plan))
        curves = tables.over_time(plan.contrasts, curve_weeks, {"kcor": analysis.ratios["kcor"]})
        contrast_of_row = np.nonzero(curve_weeks)[0]
        parameters = [parameter.name for parameter in analysis.fit.method.describe().parameters]
        return cls(
            results.filter(pl.col("t") >= 0),
            curves.hstack(results.select("status", "birth_range")[contrast_of_row]),
            tables.fits_table(analysis).select(*plan.keys, "cohort", *parameters, "status", "flags", "birth_range"),
        )


def sensitivity_tables(grid: Grid, weekly: Panel, context: Context) -> dict[str, pl.DataFrame]:
    limits.check_output_rows(len(grid.cells) * len(weekly.plan.series), "The grid's fits")
    limits.check_output_rows(len(grid.cells) * len(weekly.plan.contrasts), "The grid")
    # The study as it stands raises its own errors and warnings, and sets the report week of every cell.
    main = analyse(weekly, context, whole_curves=False)
    by_number = {}
    for number, analysis in _analyse_cells(grid, main):
        by_number[number] = _CellRows.of(analysis, _weeks_of_curves(analysis.panel, len(grid.cells), context))
        context.progress(len(by_number) / len(grid.cells))
    cells = [by_number[number] for number in range(len(grid.cells))]
    results = _stacked(grid.cells, [cell.results for cell in cells]).filter(pl.col("grid_cell") <= grid.asked)
    return {
        "sensitivity": results,
        "sensitivity_ranges": _ranges(results, grid, main.plan),
        "sensitivity_main": tables.summary_table(main),
        "sensitivity_curves": _stacked(grid.cells, [cell.curves for cell in cells]),
        "sensitivity_fits": _stacked(grid.cells, [cell.fits for cell in cells]),
    }


def _change_along(axis: str, identified: pl.DataFrame, grid: Grid, keys: list[str]) -> pl.DataFrame:
    """For each contrast, how far the axis's highest level lies above its lowest, each averaged over its cells."""
    if axis in grid.crossed_axes:
        cells = identified.filter(varied=CROSSED)
    else:
        cells = identified.filter((pl.col("varied") == axis) | pl.col("is_main"))
    levels = cells.group_by(*keys, axis, maintain_order=True).agg(_log=pl.col("kcor").log().mean())
    change = (pl.max("_log") - pl.min("_log")).exp() - 1
    return levels.group_by(keys, maintain_order=True).agg(axis_change=change).with_columns(axis=pl.lit(axis))


def _ranges(table: pl.DataFrame, grid: Grid, plan: Plan) -> pl.DataFrame:
    """Each headline contrast's range over the identified cells, and the axis whose levels differ most among them."""
    keys = plan.contrast_keys
    table = headline(table, plan.strata, plan.pool_over)
    is_identified = pl.col("status") != NOT_IDENTIFIED
    values = pl.col("kcor").filter(is_identified)
    ranges = table.group_by(keys, maintain_order=True).agg(
        cells=pl.len().cast(pl.Int32),
        identified=values.count().cast(pl.Int32),
        lowest=values.min(),
        highest=values.max(),
    )
    identified = table.filter(is_identified)
    changes = pl.concat(_change_along(axis, identified, grid, keys) for axis in grid.cells[0].levels)
    changes = changes.drop_nulls("axis_change").sort("axis_change", descending=True, maintain_order=True)
    return ranges.join(changes.unique(keys, keep="first"), on=keys, how="left", nulls_equal=True, maintain_order="left")
