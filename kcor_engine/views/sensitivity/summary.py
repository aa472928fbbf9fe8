"""A sensitivity analysis in words: its axes, its cells and the range of each contrast."""

import polars as pl

from kcor_engine.model.columns import CROSSED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views.explorer import Key, contrast_keys, key_of
from kcor_engine.views.headline import ratio_cells, sentence
from kcor_engine.views.text import NOTHING, Block, TextTable, number
from kcor_engine.views.wording import MOST_ROWS, more_rows, setting_in_words, shown_estimate
from kcor_engine.views.words import Row, Words, capitalized, joined, spoken, status_name

MAIN = "main analysis"
IN_GRID = "grid"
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


def main_rows(findings: Findings) -> dict[Key, Row]:
    """The main analysis of each contrast, by its keys. A stored result may have none."""
    main = findings.tables.get("sensitivity_main")
    keys = contrast_keys(findings)
    return {} if main is None else {key_of(row, keys): row for row in main.iter_rows(named=True)}


def _what_varies(findings: Findings) -> str:
    crossed = [axis_name(axis) for axis in findings.facts.axes]
    singles = [f"the {axis_name(axis)}" for axis in single_axes(findings.tables["sensitivity"])]
    grid = f"The grid {'crosses' if len(crossed) > 1 else 'varies'} the {' with the '.join(crossed)}."
    return grid + (f" {capitalized(joined(singles))} are varied one at a time." if singles else "")


def _with_status(main: Row) -> tuple[str, ...]:
    return tuple(dict.fromkeys([shown_estimate(main), status_name(main["status"])]))


def sensitivity_summary(findings: Findings) -> list[Block]:
    ranges = findings.tables["sensitivity_ranges"]
    words = Words.of(findings)
    mains = main_rows(findings)
    grid = TextTable(
        [
            "comparison",
            "ratio in the anchor weeks",
            "ratio at the report week",
            "main KCOR",
            "range of KCOR",
            "moves most with",
        ]
    )
    for row in ranges.head(MOST_ROWS).iter_rows(named=True):
        main = mains.get(key_of(row, contrast_keys(findings)))
        span = f"{number(row['lowest'])} to {number(row['highest'])}" if row["identified"] else spoken(NOT_IDENTIFIED)
        place = ", ".join(filter(None, [row["enrollment"], words.group(row)]))
        grid.add(
            [
                (words.contrast(row["numerator"], row["denominator"]), place),
                *([*ratio_cells(main), _with_status(main)] if main else [NOTHING] * 3),
                (span, f"{row['identified']} of {row['cells']} cells"),
                f"{axis_name(row['axis'])} ({row['axis_change']:.1%})" if row["axis"] and row["identified"] else None,
            ],
            None if row["identified"] else NOT_IDENTIFIED,
            sentence(words, main) if main else "",
        )
    return [
        f"Sensitivity of KCOR at the report week, from {setting_in_words(findings)} {_what_varies(findings)}",
        grid if grid.rows else "There is no contrast to show.",
        *more_rows(len(ranges), MOST_ROWS, "sensitivity_ranges.parquet"),
        "A cell is one choice of settings, and a range covers the cells that are identified. The percentage is the "
        "gap between that axis's highest and lowest level, each averaged over its identified cells.",
    ]
