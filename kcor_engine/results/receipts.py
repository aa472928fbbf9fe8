"""What the commands without a results folder return."""

import html
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from kcor_engine.views import receipts
from kcor_engine.views.blocks import as_terminal_text


class _Shown:
    warnings: list[str]

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(repr=False, eq=False)
class Written(_Shown):
    """A file that `aggregate`, `convert` or `simulate` wrote. It can be given wherever a path can."""

    path: Path
    rows: int
    warnings: list[str]
    notes: list[str]
    ledger: pl.DataFrame | None = None
    movement: pl.DataFrame | None = None  # how far disclosure control moved KCOR

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return as_terminal_text(receipts.written(self.path, self.rows, self.notes, self.ledger, self.movement))


@dataclass(repr=False, eq=False)
class Validation(_Shown):
    """`faults` has one row for each kind of fault in each column."""

    description: str
    faults: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]

    @property
    def ok(self) -> bool:
        return self.faults.is_empty()

    def __str__(self) -> str:
        return as_terminal_text(receipts.validation(self.description, self.faults, self.ledger))


@dataclass(repr=False, eq=False)
class Windows(_Shown):
    """`table` has the candidate windows, best first."""

    table: pl.DataFrame
    warnings: list[str]

    def __str__(self) -> str:
        return as_terminal_text(receipts.windows(self.table))
