"""What every container looks like to the readers: a header, and batches of coded cells."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.kernels.lookups import gather
from kcor_engine.study.context import Job

# Says whether a row of cells is a header that the caller can read.
Recogniser = Callable[[list[str]], bool]
# Reading is done inside this, which refuses a file that has changed since it was opened.
Watching = Callable[[], AbstractContextManager[None]]
Item = TypeVar("Item")
Cell = Hashable  # a value as its container holds it: text, bytes, a number or None

# The apostrophe that keeps a spreadsheet from taking a name for a formula.
_FORMULA_GUARD = re.compile(r"^'(?='*[-=+@])")
# A number, a date or an identifier: what a record holds, and a header does not.
_VALUE = re.compile(
    r"[-+]?\d[\d\-./:,+ TWZ年月日]*"
    r"|(\d\d?[ ./-]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ./-]*\d[\d ,:./-]*"
    r"|[^\W\d_]{0,4}[-_]?\d{5,}[a-z]?|(?=.*\d)[\da-f-]{16,}",
    re.IGNORECASE,
)


def as_arrow(values: Array) -> pa.Array:
    if values.dtype == object:
        import polars as pl

        return pl.Series(values.tolist(), dtype=pl.String).to_arrow()
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def stored_integers(column: pa.Array) -> Array:
    """With whatever stands under the nulls. Arrow's own way to NumPy would import pandas, which is slow."""
    width = column.type.byte_width
    return np.frombuffer(column.buffers()[1], f"i{width}", len(column), width * column.offset)


def column_key(name: str) -> str:
    """`YearOfBirth`, `year_of_birth` and `Year Of Birth` name one column."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()


def looks_like_record(cells: Sequence[str]) -> bool:
    return any(_VALUE.fullmatch(cell.strip()) for cell in cells)


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a row only underlines the header, as database consoles print one."""
    return bool(re.fullmatch(r"[+:| ]*[-=][-=+:| ]*", "".join(cells).strip()))


class Exact(str):
    """The text of a number that was stored as one, so its point is surely a decimal point."""


@dataclass
class Cells:
    """One column of a batch. Code 0 is a blank cell, and code `i` stands for `values[i - 1]`."""

    codes: Array
    values: list[Cell]
    is_coded = True

    def array(self) -> pa.Array:
        """One value a row, and null for a blank."""
        return pa.array([None, *self.values]).take(as_arrow(self.codes))

    def looked_up(self, lookup: Array) -> Array:
        """Each cell's entry in `lookup`, by its code."""
        if lookup.dtype != np.int32:
            return lookup[self.codes]
        found = np.empty_like(self.codes)
        gather(lookup, self.codes, found)
        return found


class UncodedCells(Cells):
    """A column of mostly distinct values, such as IDs or timestamps. It is coded only if someone asks for that."""

    is_coded = False

    def __init__(self, stored: pa.Array, code: Callable[[pa.Array], Cells]) -> None:
        self._stored = stored
        self._code = code

    def array(self) -> pa.Array:
        return self._stored

    @cached_property
    def _coded(self) -> Cells:
        return self._code(self._stored)

    @property
    def codes(self) -> Array:  # type: ignore[override]
        return self._coded.codes

    @property
    def values(self) -> list[Cell]:  # type: ignore[override]
        return self._coded.values

    def looked_up(self, lookup: Array) -> Array:
        return self._coded.looked_up(lookup)


@dataclass
class Batch:
    size: int
    columns: list[Cells]
    line_of: Callable[[int], int]
    widths: Array | None = None  # fields in each row, for delimited text
    text_of: Callable[[int], bytes] | None = None  # the start of a row's line, or of its cells joined by commas


@dataclass
class Table(ABC):
    name: str
    header: list[str]
    path: Path | None = None
    sheet: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    unit: str = "row"
    share_read: float | None = None
    has_serials: bool = True  # whether a number in a column of dates may be Excel's count of days
    serial_shift: int = 0  # days to add to such a count, in a workbook that counts from 1904
    uncoded: set[int] = field(default_factory=set)  # columns that a reader wants as `UncodedCells`; it may add to them
    exact: dict[int, str] = field(default_factory=dict)  # the columns of IDs and dates, with their kinds
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by column and code
    goes_on: bool = False  # whether a further worksheet continues it
    watching: Watching = nullcontext

    @abstractmethod
    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        """The table in order. Each part finishes its own reading when called, on any thread."""

    def distinct(self, columns: Sequence[int]) -> Generator[list[list[Cell]]]:
        """The distinct values of some columns, a batch at a time."""
        for part in self.parts(columns):
            yield [cells.values for cells in part().columns]

    def line_numbers(self, rows: Sequence[int]) -> list[int]:
        """What a message calls some rows, given in rising order. Lines are not kept, so the table is read again."""
        lines: list[int] = []
        before = 0
        for part in self.parts([]) if rows else ():
            batch = part()
            lines += [batch.line_of(row - before) for row in rows if before <= row < before + batch.size]
            before += batch.size
            if len(lines) == len(rows):
                break
        return lines

    @property
    def width(self) -> int:
        """Columns up to the last that has a name; spreadsheets add empty ones."""
        return max((place + 1 for place, name in enumerate(self.header) if name), default=0)

    @property
    def shown_header(self) -> str:
        """The columns for a message. A file without a header starts with a record, which no message may repeat."""
        if looks_like_record(self.header):
            return "none, as the first row holds values and not names"
        return listed(filter(None, self.header), 60)

    def text(self, value: Any) -> str:
        """The text of one of a batch's values."""
        return Exact(value) if isinstance(value, float) else str(value)

    def __post_init__(self) -> None:
        check_width(len(self.header), self.name)
        self.header = [_FORMULA_GUARD.sub("", name.strip().lstrip("\ufeff")) for name in self.header]

    def column(self, name: str) -> int | None:
        """Where a column is. Case, spaces and underscores count only where they tell two columns apart."""
        places = [place for place, found in enumerate(self.header) if column_key(found) == column_key(name)]
        places = [place for place in places if self.header[place].casefold() == name.casefold()] or places
        if len(places) > 1:
            raise InputError(
                f"{self.name}: the column {name} appears {len(places)} times.",
                "Keep one, or rename the others.",
            )
        return places[0] if places else None


def name_of_all(tables: Sequence[Table]) -> str:
    """What a message calls the files of one input."""
    return tables[0].name + (" and others" if len(tables) > 1 else "")


def check_width(columns: int, name: str) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {limits.COLUMNS:,}.",
            "Keep only the columns that the analysis needs.",
        )


def pick_header(candidates: Sequence[list[str]], recognise: Recogniser) -> int:
    """The first row that is recognised, else the first of the fullest: title lines have few cells."""
    for place, cells in enumerate(candidates):
        if recognise([cell.strip() for cell in cells]):
            return place
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in candidates]
    fullest = filled.index(max(filled))
    if looks_like_record(candidates[fullest]):  # R and pandas leave the first column, of row names, without a name
        for place, cells in enumerate(candidates[:fullest]):
            lacks_first = len(cells) == len(candidates[fullest]) - 1 or not "".join(cells[:1]).strip()
            if lacks_first and filled[place] >= filled[fullest] - 1 > 1 and not looks_like_record(cells):
                return place
    return fullest


@dataclass(frozen=True)
class Container(Generic[Item]):
    """A kind of file or of Python object that holds tables."""

    open: Callable[[Item, Recogniser, Job], list[Table]]
    names: Callable[[Item], list[str]] | None = None  # those that --table may give, if it can hold several
    has_snapshots: bool = False  # then others may write to it while it is read


def refuse_inexact(table: Table, column: int, largest: float, bits: int) -> None:
    """Past its exact range, a float of so many `bits` has turned an ID or a date into a neighbour's."""
    limit = 2 ** {16: 11, 32: 24, 64: 53}[bits]
    if limit <= largest < math.inf and (table.exact[column] == "id" or bits < 64):
        raise InputError(
            f"{table.name}, column {table.header[column]}: it has numbers of {limit:,} or more as {bits}-bit floats, "
            "which cannot hold them exactly.",
            "Export it again from its source, as text or as integers. Changing its type now cannot restore the digits.",
        )
