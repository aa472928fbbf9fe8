"""What `validate` prints."""

import polars as pl

from kcor_engine.views.blocks import Block, printable
from kcor_engine.views.wording import ledger_grid


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _verdict(faults: pl.DataFrame) -> str:
    if stopping := faults.filter("stops_a_run")["rows"].sum():
        return f"Not valid: {_counted(int(stopping), 'fault')}."
    if doubts := faults["rows"].sum():
        return f"Valid, with {_counted(int(doubts), 'doubt')}. A run warns of them and goes on."
    return "Valid: no faults found."


def validation_summary(description: str, faults: pl.DataFrame, ledger: pl.DataFrame) -> list[Block]:
    blocks: list[Block] = [_lines(description)]
    for kind, column, rows, examples, remedy, _ in faults.iter_rows():
        # What follows a remedy's first line is a layout to copy, which comes after the examples.
        advice, _, layout = remedy.partition("\n")
        title = f"{kind}{f' in {printable(column)}' if column else ''}: {_counted(rows, 'row')}."
        if layout:
            blocks.append(_lines("\n".join([title, *(f"  {example}" for example in examples), advice, layout])))
        else:
            blocks.append(_lines("\n".join([f"{title} {advice}.", *(f"  {example}" for example in examples)])))
    if len(ledger):
        blocks.append(ledger_grid(ledger))
    return [*blocks, _verdict(faults)]
