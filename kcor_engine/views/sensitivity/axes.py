"""The axes of a sensitivity analysis, and its cells, in words."""

import polars as pl

from kcor_engine.model.columns.checks import CROSSED
from kcor_engine.model.findings import Findings
from kcor_engine.views.wording import spoken

MAIN, IN_GRID = "main analysis", "grid"
_NAMES = {
    "skip_weeks": "skipped weeks",
    "window_start": "shift of the window's start",
    "window_end": "shift of the window's end",
    "slope_first": "shift of the first slope anchor",
    "slope_second": "shift of the second slope anchor",
    "band_years": "years in a birth band",
    "bin_weeks": "weeks in a bin",
    "hazard": "hazard formula",
}


def axis_name(axis: str) -> str:
    return _NAMES.get(axis, spoken(axis))


def with_marks(table: pl.DataFrame) -> pl.DataFrame:
    """A stored table may hold a grid alone, with no main analysis marked."""
    return table if "varied" in table.columns else table.with_columns(varied=pl.lit(CROSSED), is_main=False)


def single_axes(table: pl.DataFrame) -> list[str]:
    """Those that were varied one at a time."""
    return (
        with_marks(table)
        .filter(pl.col("varied") != CROSSED, ~pl.col("is_main"))["varied"]
        .unique(maintain_order=True)
        .to_list()
    )


def described(table: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The table with each cell's `_setting` in words, and its `_kind`: the main analysis, the grid or a single axis."""
    table = with_marks(table)

    def level(axis: str) -> pl.Expr:
        return pl.lit(f"{axis_name(axis)}: ") + pl.col(axis).cast(pl.String)

    def if_changed(axis: str) -> pl.Expr:
        return pl.when(pl.col(axis) != getattr(findings.study, axis)).then(level(axis))

    others = [axis for axis in table.columns[: table.columns.index("enrollment")] if axis not in findings.facts.axes]
    changes = [pl.when(pl.col("varied") == CROSSED).then(level(axis)) for axis in findings.facts.axes]
    setting = pl.concat_str(*changes, *map(if_changed, others), separator="; ", ignore_nulls=True)
    kind = pl.col("varied").replace({axis: axis_name(axis) for axis in others} | {CROSSED: IN_GRID})
    main = pl.when("is_main").then(pl.lit(MAIN))
    return table.with_columns(_setting=main.otherwise(setting), _kind=main.otherwise(kind))
