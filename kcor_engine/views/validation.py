"""What `validate` prints."""

import polars as pl

from kcor_engine.views.blocks import Block, printable
from kcor_engine.views.wording import ledger_grid


def validation_summary(description: str, faults: pl.DataFrame, ledger: pl.DataFrame) -> list[Block]:
    blocks: list[Block] = [f"{printable(description)}."]
    for kind, column, rows, examples, remedy in faults.iter_rows():
        title = f"{kind}{f' in {printable(column)}' if column else ''}: {rows:,} row{'s' * (rows != 1)}. {remedy}."
        blocks.append("\n".join([title, *(f"  {printable(example)}" for example in examples)]))
    blocks += [ledger_grid(ledger)] if len(ledger) else []
    return [
        *blocks,
        f"Not valid: {faults['rows'].sum():,} faults." if len(faults) else "Valid: no faults found.",
    ]
