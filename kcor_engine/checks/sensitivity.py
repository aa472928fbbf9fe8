"""The result at the report week, over a grid of alternative settings."""

import math
import re
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.diagnostics.status import flag_names, status_names
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.pooling import Weights
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.runtime.context import Context
from kcor_engine.study.files import check_together, checked
from kcor_engine.study.settings import Study

_SHARED_AXES = ("anchor_weeks", "skip_weeks", "hazard", "band_years", "bin_weeks")
_RANGE = re.compile(r"([-+]?\d{1,4}):([-+]?\d{1,4})(?::([1-9]\d{0,3}))?", re.ASCII)


def _levels(axis: str, texts: tuple[str, ...], is_shift: bool) -> list[Any]:
    levels: list[Any] = []
    for text in texts:
        span = _RANGE.fullmatch(text)
        levels += range(int(span[1]), int(span[2]) + 1, int(span[3] or 1)) if span else [text]
    if not levels:
        raise OptionError(f"--vary {axis} has no values.", "Give a list such as 2,4,6 or a range such as 2:8:2.")
    if not is_shift:
        return list(dict.fromkeys(checked({axis: level})[axis] for level in levels))
    if wrong := [level for level in levels if not re.fullmatch(r"[-+]?\d{1,4}", str(level), re.ASCII)]:
        raise OptionError(f"--vary {axis}: {quoted(wrong[0])} is not a number of weeks.", "Write it as in -12:12:4.")
    return list(dict.fromkeys(map(int, levels)))


def grid_axes(study: Study) -> dict[str, list[Any]]:
    method = method_of(study)
    known = (*_SHARED_AXES, *method.shift_axes, *method.setting_axes)
    given = study.vary or {"anchor_weeks": ("2:8",), **method.default_grid}
    for axis in given:
        if axis not in known:
            raise OptionError(
                f"--vary: {quoted(axis)} is not an axis under --normalize {study.normalize}.",
                f"The axes are: {listed(known)}.",
            )
    axes = {axis: _levels(axis, texts, axis in method.shift_axes) for axis, texts in given.items()}
    if (cells := math.prod(map(len, axes.values()))) > limits.GRID_CELLS:
        raise OptionError(
            f"The grid has {cells:,} cells, and the limit is {limits.GRID_CELLS:,}.", "Vary less at once."
        )
    return axes


def sensitivity_table(counts: Counts, context: Context, own_weights: Weights | None) -> tuple[pl.DataFrame, Panel]:
    axes, base = grid_axes(context.study), analysis.prepare(counts, context)
    report = dict(zip(base.enrollments, analysis.report_weeks(base, context), strict=True))
    # The study as it stands raises its own errors and warnings.
    analysis.contrast(analysis.fit_as_asked(base, context, own_weights), context, np.array([0]))
    shift_axes = method_of(context.study).shift_axes
    cells = [dict(zip(axes, levels, strict=True)) for levels in product(*axes.values())]
    limits.check_output_rows(len(cells) * len(base.plan.contrasts), "The grid")

    def panel_key(study: Study) -> tuple[int, int]:
        return study.band_years, study.bin_weeks

    def hazard_key(study: Study) -> tuple[Any, ...]:
        return *panel_key(study), study.hazard, study.skip_weeks

    studies = [
        context.study.with_(**{axis: level for axis, level in cell.items() if axis not in shift_axes}) for cell in cells
    ]
    panel, held_panel, held_hazards = base, panel_key(context.study), None
    hazards: Hazards | None = None
    frames = {}
    # Cells that share their series and hazards run one after another, so that each is worked out once.
    for number in sorted(range(len(cells)), key=lambda number: hazard_key(studies[number])):
        check_together(studies[number])
        own = context.under(studies[number]).unheard()
        if panel_key(own.study) != held_panel:
            panel, held_panel = analysis.prepare(counts, own), panel_key(own.study)
        if hazard_key(own.study) != held_hazards:
            hazards, held_hazards = None, hazard_key(own.study)
            weights = analysis.pooling_weights(panel, own, own_weights)
        shifts = {shift_axes.index(axis): level for axis, level in cells[number].items() if axis in shift_axes}
        fitted = analysis.fit(panel, own, weights, hazards, (shifts.get(0, 0), shifts.get(1, 0)))
        hazards, weeks = fitted.hazards, np.array([report[week] for week in panel.enrollments])
        values = analysis.contrast(fitted, own, np.unique(weeks[weeks >= 0]))
        frame = tables.values_at(fitted, values, weeks, ("kcor", "lower", "upper"))
        frames[number] = frame.hstack([status_names(fitted.verdicts.status), flag_names(fitted.verdicts.flags)])
        context.progress(len(frames) / len(cells))
    ordered = [frames[number] for number in range(len(cells))]
    settings = pl.DataFrame(cells)[np.repeat(np.arange(len(cells)), [len(frame) for frame in ordered])]
    return settings.hstack(pl.concat(ordered)).filter(pl.col("t") >= 0), base


def ranges_table(table: pl.DataFrame, axes: list[str], strata: list[str], pool_over: list[str]) -> pl.DataFrame:
    """Each headline contrast's range over the identified cells, and the axis whose levels differ most on average."""
    keys = ["enrollment", "birth_band", *strata, "numerator", "denominator"]
    table = headline(table, strata, pool_over)
    identified = pl.col("kcor").filter(pl.col("status") != NOT_IDENTIFIED)
    ranges = table.group_by(keys, maintain_order=True).agg(
        cells=pl.len().cast(pl.Int32),
        identified=identified.count().cast(pl.Int32),
        lowest=identified.min(),
        highest=identified.max(),
    )
    moves = pl.concat(
        table.group_by(*keys, axis, maintain_order=True).agg(pl.col("kcor").log().mean())
        .group_by(keys, maintain_order=True).agg(axis_change=(pl.max("kcor") - pl.min("kcor")).exp() - 1)
        .with_columns(axis=pl.lit(axis))
        for axis in axes
    )  # fmt: skip
    most = (
        moves.drop_nulls("axis_change")
        .sort("axis_change", descending=True, maintain_order=True)
        .unique(keys, keep="first")
    )
    return ranges.join(most, on=keys, how="left", nulls_equal=True, maintain_order="left")
