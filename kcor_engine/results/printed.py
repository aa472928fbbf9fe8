"""What the commands without a results folder return."""

import html
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from kcor_engine.runtime.reporter import with_cells
from kcor_engine.views.blocks import as_terminal_text
from kcor_engine.views.written import written_summary


class PrintedResult:
    """A result that is only printed. Its `__str__` gives the text."""

    warnings: list[str]

    def __post_init__(self) -> None:
        self.warnings = with_cells(self.warnings)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(repr=False, eq=False)
class Written(PrintedResult):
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
        return as_terminal_text(written_summary(self.path, self.rows, self.notes, self.ledger, self.movement))
