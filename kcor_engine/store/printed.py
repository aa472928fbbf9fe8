"""What the commands without a results folder return."""

import html
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from kcor_engine.base.reporter import with_cells
from kcor_engine.views.plain_results import written_summary
from kcor_engine.views.text import as_terminal_text, printable


def with_warnings(text: str, warnings: list[str]) -> str:
    return "\n".join([text, *(f"Warning: {printable(warning)}" for warning in warnings)])


class PrintedResult:
    """A result that is only printed. Its `__str__` gives the text."""

    warnings: list[str]

    def __post_init__(self) -> None:
        self.warnings = with_cells(self.warnings)

    def __repr__(self) -> str:
        return with_warnings(str(self), self.warnings)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(repr=False, eq=False)
class Written(PrintedResult):
    """A file that `aggregate`, `convert` or `simulate` wrote. It can be given wherever a path can.

    Attributes:
        path: Where the file is.
        rows: How many rows it holds.
        warnings: What the command warned of.
        notes: What to know before passing the file on.
        ledger: From `aggregate`, how many rows and people were kept or left out, and why.
        movement: From `convert` with disclosure control, how far that moved each headline KCOR.
    """

    path: Path
    rows: int
    warnings: list[str]
    notes: list[str]
    ledger: pl.DataFrame | None = None
    movement: pl.DataFrame | None = None

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return as_terminal_text(written_summary(self.path, self.rows, self.notes, self.ledger, self.movement))
