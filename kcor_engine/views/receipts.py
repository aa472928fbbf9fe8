"""What the commands without a results folder print."""

from pathlib import Path

import polars as pl

from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, OK
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.views.blocks import NOTHING, Block, Grid, number, printable, whole
from kcor_engine.views.wording import FIX_THE_WINDOW, contrast_name, ledger_grid, spoken

_WINDOWS_SHOWN, _MOVES_SHOWN = 15, 30


def _movement(table: pl.DataFrame) -> list[Block]:
    keys = table.columns[: table.columns.index("numerator")]
    grid = Grid([*map(spoken, keys), "contrast", "week", "change in KCOR", "status before", "status after"])
    for row in (
        table.sort(pl.col("change").abs(), descending=True, nulls_last=True).head(_MOVES_SHOWN).iter_rows(named=True)
    ):
        change = "undefined" if row["change"] is None else f"{row['change']:+.1%}"
        statuses = [spoken(row[name] or NOTHING) for name in ("status", "protected_status")]
        grid.add([*(row[key] for key in keys), contrast_name(row), row["iso_week"], change, *statuses])
    return ["How far the protection moved KCOR, largest first:", grid, DESCRIPTIVE]


def written(
    path: Path, rows: int, notes: list[str], ledger: pl.DataFrame | None, movement: pl.DataFrame | None
) -> list[Block]:
    blocks: list[Block] = [f"Wrote {rows:,} rows to {printable(str(path))}."]
    blocks += [] if ledger is None else [ledger_grid(ledger)]
    return [*blocks, *([] if movement is None else _movement(movement)), *notes]


def validation(description: str, faults: pl.DataFrame, ledger: pl.DataFrame) -> list[Block]:
    blocks: list[Block] = [f"{printable(description)}."]
    for kind, column, rows, examples, remedy in faults.iter_rows():
        title = f"{kind}{f' in {printable(column)}' if column else ''}: {rows:,} row{'s' * (rows != 1)}. {remedy}."
        blocks.append("\n".join([title, *(f"  {printable(example)}" for example in examples)]))
    blocks += [ledger_grid(ledger)] if len(ledger) else []
    return [
        *blocks,
        f"Not valid: {faults['rows'].sum():,} faults." if len(faults) else "Valid: no faults found.",
    ]


def windows(table: pl.DataFrame) -> list[Block]:
    grid = Grid(["rank", "quiet window", "weeks", "not identified", "caution", "ok", "dispersion", "commonest flag"])
    for row in table.head(_WINDOWS_SHOWN).iter_rows(named=True):
        counts = (whole(row[status]) for status in (NOT_IDENTIFIED, CAUTION, OK))
        grid.add(
            [
                row["rank"],
                row["quiet_window"],
                row["weeks"],
                *counts,
                number(row["dispersion"], 2),
                row["commonest_flag"] or NOTHING,
            ]
        )
    return [
        f"The best {len(grid.rows)} of {len(table):,} candidate windows, by the statuses of {table[0, 'series']:,} "
        "series.",
        grid,
        "Dispersion is the mean squared weekly residual; pure counting noise gives 1. A short window has less power "
        "to show a misfit, so among windows that rank alike prefer the longer.",
        FIX_THE_WINDOW,
    ]
