"""The result, its curve and its fits under each of a grid of alternative settings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.checks.grid import Cell, Grid
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.pooling import Weights
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import flag_names, status_names
from kcor_engine.model.columns import CROSSED
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import headline, is_headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.study.context import Context

CURVE_ROWS = 10_000_000  # over all cells


def _fitted_cells(
    grid: Grid, counts: Counts, base: Panel, context: Context, given_weights: Weights | None
) -> Iterator[tuple[int, Fitted, Context]]:
    """Cells that share their series and hazards come one after another, so that each is worked out once."""

    def shared_work(number: int) -> tuple[Any, ...]:
        study = grid.cells[number].study
        return analysis.panel_settings(study), study.hazard, study.skip_weeks

    panel = base
    held = (analysis.panel_settings(context.study),)
    hazards: Hazards | None = None
    for number in sorted(range(len(grid.cells)), key=shared_work):
        cell = grid.cells[number]
        needed = shared_work(number)
        trial = context.under(cell.study).unheard()
        if needed[0] != held[0]:
            panel = analysis.prepare(counts, trial)
        weights = analysis.pooling_weights(panel, trial, given_weights)
        fitted = analysis.fit(panel, trial, weights, hazards if needed == held else None, cell.shifts)
        hazards = fitted.hazards
        held = needed
        yield number, fitted, trial


def _weeks_of_curves(panel: Panel, cells: int, context: Context) -> Array:
    """The followed weeks of as many contrasts as there is room for, the headline ones first."""
    plan = panel.plan
    weeks = panel.followed[plan.pairing.numerator]
    is_main = plan.contrasts.select(is_headline(plan.keys[2:], plan.pool_over)).to_series().to_numpy()
    order = np.argsort(~is_main, kind="stable")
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
    return levels[rows].hstack(pl.concat(frames)).hstack(marks[rows])


def sensitivity_tables(
    grid: Grid, counts: Counts, base: Panel, context: Context, given_weights: Weights | None
) -> dict[str, pl.DataFrame]:
    limits.check_output_rows(len(grid.cells) * len(base.plan.series), "The grid's fits")
    limits.check_output_rows(len(grid.cells) * len(base.plan.contrasts), "The grid")
    # The study as it stands raises its own errors and warnings, and sets the report week of every cell.
    report = analysis.report_weeks(base, context)
    main = analysis.fit_as_asked(base, context, given_weights)
    report_of = dict(zip(base.enrollments, report, strict=True))
    summary = tables.summary_table(main, analysis.contrast(main, context, np.unique(report[report >= 0])), report)
    parts: dict[int, tuple[pl.DataFrame, ...]] = {}
    for number, fitted, trial in _fitted_cells(grid, counts, base, context, given_weights):
        panel = fitted.panel
        verdicts = fitted.verdicts
        weeks = np.array([report_of[week] for week in panel.enrollments])
        values = analysis.contrast(fitted, trial, np.unique(weeks[weeks >= 0]))
        result = tables.values_at(fitted, values, weeks, ("kcor", "lower", "upper"))
        kept = _weeks_of_curves(panel, len(grid.cells), context)
        curves = tables.over_time(panel.plan.contrasts, kept, {"kcor": values["kcor"]})
        parameters = fitted.method.describe().parameters
        parts[number] = (
            result.hstack([status_names(verdicts.status), flag_names(verdicts.flags)]).filter(pl.col("t") >= 0),
            curves.with_columns(status_names(np.repeat(verdicts.status, kept.sum(axis=1)))),
            tables.fits_table(fitted).select(*panel.plan.keys, "cohort", *parameters, "status", "flags"),
        )
        context.progress(len(parts) / len(grid.cells))
    results, curves, fits = (
        _stacked(grid.cells, [parts[number][kind] for number in sorted(parts)]) for kind in range(3)
    )
    results = results.filter(pl.col("grid_cell") <= grid.asked)
    return {
        "sensitivity": results,
        "sensitivity_ranges": _ranges(results, grid, base),
        "sensitivity_main": summary,
        "sensitivity_curves": curves,
        "sensitivity_fits": fits,
    }


def _ranges(table: pl.DataFrame, grid: Grid, panel: Panel) -> pl.DataFrame:
    """Each headline contrast's range over the identified cells, and the axis whose levels differ most on average."""
    keys = [*panel.plan.keys, "numerator", "denominator"]
    table = headline(table, panel.plan.keys[2:], panel.plan.pool_over)
    identified = pl.col("kcor").filter(pl.col("status") != NOT_IDENTIFIED)
    ranges = table.group_by(keys, maintain_order=True).agg(
        cells=pl.len().cast(pl.Int32),
        identified=identified.count().cast(pl.Int32),
        lowest=identified.min(),
        highest=identified.max(),
    )

    def cells_along(axis: str) -> pl.DataFrame:
        if axis in grid.crossed_axes:
            return table.filter(varied=CROSSED)
        return table.filter((pl.col("varied") == axis) | pl.col("is_main"), pl.col("status") != NOT_IDENTIFIED)

    moves = pl.concat(
        cells_along(axis).group_by(*keys, axis, maintain_order=True).agg(pl.col("kcor").log().mean())
        .group_by(keys, maintain_order=True).agg(axis_change=(pl.max("kcor") - pl.min("kcor")).exp() - 1)
        .with_columns(axis=pl.lit(axis))
        for axis in grid.cells[0].levels
    )  # fmt: skip
    most = (
        moves.drop_nulls("axis_change")
        .sort("axis_change", descending=True, maintain_order=True)
        .unique(keys, keep="first")
    )
    return ranges.join(most, on=keys, how="left", nulls_equal=True, maintain_order="left")
