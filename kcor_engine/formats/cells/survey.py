"""All the values of some columns, counted. A table is read for this only when a cell raises a question."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kcor_engine.formats.cells.text import text_of, tidy
from kcor_engine.formats.cells.times import split_times
from kcor_engine.formats.cells.zones import Clock
from kcor_engine.formats.tables.base import Cells, Table


@dataclass
class Tally:
    """How often each cell stands in a column, less its time of day. A blank is None."""

    cells: Counter[Any] = field(default_factory=Counter)
    clock: Clock = field(default_factory=Clock)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.cells + other.cells, self.clock + other.clock)

    def texts(self, table: Table) -> Counter[str]:
        texts: Counter[str] = Counter()
        for cell, rows in self.cells.items():
            texts[tidy(text_of(cell, table))] += rows
        return texts


class RemoteTable(Table):
    """A table whose rows stay where they are, and which counts its own values."""

    @abstractmethod
    def tallies(self, columns: Sequence[int], with_times: bool) -> dict[int, Tally]: ...


def _tally(cells: Cells, table: Table, column: int, with_times: bool) -> Tally:
    tally = Tally()
    if with_times and (timed := split_times(cells, table, column)):
        cells, tally.clock = timed.dates, Clock.of(timed)
    for cell, rows in zip([None, *cells.values], np.bincount(cells.codes).tolist(), strict=False):
        if rows:
            tally.cells[cell] += rows
    return tally


def survey(table: Table, columns: Sequence[int], with_times: bool = True) -> Generator[dict[int, Tally]]:
    """Each column's tally, a batch at a time, so that the caller can stop once it has its answer.

    Columns `with_times` are those that may hold timestamps, which are taken apart.
    """
    columns = sorted(set(columns))
    if isinstance(table, RemoteTable):
        yield table.tallies(columns, with_times)
        return
    for part in table.parts(columns):
        yield {
            column: _tally(cells, table, column, with_times)
            for column, cells in zip(columns, part().columns, strict=True)
        }


def whole_survey(table: Table, columns: Sequence[int], with_times: bool = True) -> dict[int, Tally]:
    totals = {column: Tally() for column in columns}
    for batch in survey(table, columns, with_times):
        totals = {column: total + batch[column] for column, total in totals.items()}
    return totals
