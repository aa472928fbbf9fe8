"""What the commands without a page print: `validate`, `windows`, and those that write one data file."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import counted
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, Flag
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.views.text import NOTHING, Block, TextTable, number, printable
from kcor_engine.views.wording import contrast_name, ledger_grid
from kcor_engine.views.words import spoken, status_name

_WINDOWS_SHOWN = 15
FIX_THE_WINDOW = (
    "KCOR played no part in this ranking. Fix the window now, before you look at any result: "
    "a window chosen afterwards can be chosen to suit it."
)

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


def _none_passes(table: pl.DataFrame, flags: Mapping[str, Flag]) -> str:
    flag = table[0, "commonest_flag"]
    remedy = f" In the best one, the commonest flag says: {flags[flag].meaning}" if flag else ""
    return (
        f"No window passes: each leaves too much of the data not identified.{remedy} Try other "
        "--window-weeks, wider --band-years, or --preset likelihood, which allows for ageing, seasons and waves."
    )


def windows_summary(table: pl.DataFrame, flags: Mapping[str, Flag]) -> list[Block]:
    grid = TextTable(
        ["rank", "quiet window", "weeks", "not identified", "caution", "dispersion", "commonest flag", "passes"]
    )
    for row in table.head(_WINDOWS_SHOWN).iter_rows(named=True):
        counts = (f"{row[status]:,} ({row[f'{status}_share']:.0%})" for status in (NOT_IDENTIFIED, CAUTION))
        grid.add(
            [
                row["rank"],
                row["quiet_window"],
                row["weeks"],
                *counts,
                number(row["dispersion"], 2),
                flags[row["commonest_flag"]].label if row["commonest_flag"] else NOTHING,
                "yes" if row["passes"] else "no",
            ]
        )
    return [
        *([] if table["passes"].any() else [_none_passes(table, flags)]),
        f"The best {len(grid.rows)} of {len(table):,} candidate windows, by the statuses of {table[0, 'series']:,} "
        "series. Beside each count of series is their share of the events, on which the ranking rests.",
        grid,
        "A window passes if every enrollment has two cohorts with most of their events in series that are identified. "
        "Dispersion is the mean squared weekly residual; pure counting noise gives 1. A short window has less power "
        "to show a misfit, so of windows that are alike the longer ranks first.",
        FIX_THE_WINDOW,
    ]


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
