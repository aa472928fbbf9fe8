"""What a command that writes one data file prints."""

from pathlib import Path

import polars as pl

from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.views.blocks import NOTHING, Block, Grid, printable
from kcor_engine.views.wording import contrast_name, ledger_grid, spoken

_MOVES_SHOWN = 30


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


def written_summary(
    path: Path, rows: int, notes: list[str], ledger: pl.DataFrame | None, movement: pl.DataFrame | None
) -> list[Block]:
    blocks: list[Block] = [f"Wrote {rows:,} rows to {printable(str(path))}."]
    blocks += [] if ledger is None else [ledger_grid(ledger)]
    return [*blocks, *([] if movement is None else _movement(movement)), *notes]
