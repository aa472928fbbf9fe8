"""What the commands without a page print: `validate`, and those that write one data file."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import counted
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.views.text import NOTHING, Block, TextTable, printable
from kcor_engine.views.wording import contrast_name, ledger_grid
from kcor_engine.views.words import spoken, status_name

_MOVES_SHOWN = 30


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _verdict(faults: pl.DataFrame) -> str:
    if stopping := faults.filter("stops_a_run")["rows"].sum():
        return f"Not valid: {counted(int(stopping), 'fault')}."
    if doubts := faults["rows"].sum():
        return f"Valid, with {counted(int(doubts), 'doubt')}. A run warns of them and goes on."
    return "Valid: no faults found."


def validation_summary(
    description: str, portrait: Mapping[str, str], faults: pl.DataFrame, ledger: pl.DataFrame
) -> list[Block]:
    blocks: list[Block] = [_lines(description)]
    if portrait:
        blocks.append("\n".join(["What was read", *(f"  {term}: {text}" for term, text in portrait.items())]))
    for kind, column, rows, examples, remedy, _ in faults.iter_rows():
        # What follows a remedy's first line is a layout to copy, which comes after the examples.
        advice, _, layout = remedy.partition("\n")
        title = f"{kind}{f' in {printable(column)}' if column else ''}: {counted(rows, 'row')}."
        if layout:
            blocks.append(_lines("\n".join([title, *(f"  {example}" for example in examples), advice, layout])))
        else:
            blocks.append(_lines("\n".join([f"{title} {advice}.", *(f"  {example}" for example in examples)])))
    if len(ledger):
        blocks.append(ledger_grid(ledger))
    return [*blocks, _verdict(faults)]


def _movement(table: pl.DataFrame) -> list[Block]:
    keys = table.columns[: table.columns.index("numerator")]
    grid = TextTable([*map(spoken, keys), "contrast", "week", "change in KCOR", "status before", "status after"])
    for row in (
        table.sort(pl.col("change").abs(), descending=True, nulls_last=True).head(_MOVES_SHOWN).iter_rows(named=True)
    ):
        change = "undefined" if row["change"] is None else f"{row['change']:+.1%}"
        statuses = [status_name(row[name] or NOTHING) for name in ("status", "protected_status")]
        grid.add([*(row[key] for key in keys), contrast_name(row), row["iso_week"], change, *statuses])
    return ["How far the protection moved KCOR, largest first:", grid, DESCRIPTIVE]


def written_summary(
    path: Path, rows: int, notes: list[str], ledger: pl.DataFrame | None, movement: pl.DataFrame | None
) -> list[Block]:
    blocks: list[Block] = [f"Wrote {rows:,} rows to {printable(str(path))}."]
    blocks += [] if ledger is None else [ledger_grid(ledger)]
    return [*blocks, *([] if movement is None else _movement(movement)), *notes]
