"""Worksheets as tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np
import polars as pl
from xlsxwriter.utility import xl_rowcol_to_cell

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.read.containers.arrow_table import arrow_cells
from kcor_engine.read.containers.choosing import named, warn_of_unread
from kcor_engine.read.containers.table import Batch, Exact, Recogniser, Table, column_key, is_rule, pick_header
from kcor_engine.read.containers.worksheet_xml import NOWHERE, Place, WorkbookXml
from kcor_engine.study.context import Job

# `2021_24`, or `2021_24 (2)` where an enrollment goes on past Excel's last row.
ENROLLMENT_SHEET = re.compile(r"(\d{4}[-_]W?\d{1,2})( \(\d+\))?")
_NUMBER_MARK = "\ue000"
_DAYS_FROM_1900_TO_1904 = 1462


def _no_stored_value(name: str, place: Place) -> InputError:
    row, column = place
    cell = "a cell" if place == NOWHERE else f"cell {xl_rowcol_to_cell(row - 1, column)}"
    return InputError(
        f"{name}: {cell} holds a formula with no stored value, which would pass for a blank.",
        "Open the workbook in Excel or LibreOffice, recalculate and save it, or write values in place of formulas.",
    )


@dataclass(kw_only=True)
class SheetTable(Table):
    body: pl.DataFrame
    rows: Array
    first_column: int
    header_row: int
    valueless: list[Place]  # formulas with no stored result

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        read = {self.first_column + column for column in columns}
        for row, column in self.valueless:
            if (row, column) == NOWHERE or row == self.header_row or (row > self.header_row and column in read):
                raise _no_stored_value(self.name, (row, column))
        cells = [arrow_cells(self.body.to_series(column).rechunk().to_arrow()) for column in columns]
        yield partial(Batch, len(self.rows), cells, lambda row: int(self.rows[row]), text_of=self._line)

    def _line(self, row: int) -> bytes:
        return ",".join(f'"{cell}"' if cell else "" for cell in self.body.row(row)).encode()

    def text(self, value: str) -> str:
        return Exact(value[1:]) if value.startswith(_NUMBER_MARK) else value


def _cells_as_text(reader: Any, name: str) -> tuple[pl.DataFrame, int]:
    """The cells from the first filled column on, and that column's place in the sheet."""

    def load(kind: str) -> Any:
        return reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    sheet = load("string")
    batch, errors = sheet.to_arrow_with_errors()
    texts = pl.DataFrame(batch)
    for error in errors.errors if errors else []:
        if "Error(NA)" not in error.detail:  # other errors must not pass for blanks
            row, column = error.offset_position
            texts[row, column] = "#ERROR!"
    # As text, numbers keep nine decimals only. Take fractions from the stored numbers.
    numbers = pl.DataFrame(load("float").to_arrow())
    fractional = [name for name in numbers.columns if (numbers[name] % 1 != 0).any()]
    if fractional:
        stored = pl.DataFrame(load("boolean").to_arrow())  # only cells that hold numbers read as booleans
        for column in fractional:
            exact = stored[column].is_not_null() & (numbers[column] % 1 != 0)
            marked = _NUMBER_MARK + numbers[column].cast(pl.String)
            texts = texts.with_columns(marked.zip_with(exact, texts[column]).alias(column))
    return texts, min((column.absolute_index for column in sheet.selected_columns), default=0)


def _header(early: list[list[str]], columns: Sequence[str], recognise: Recogniser) -> tuple[list[str], int]:
    """The names of the columns, and how many rows stand above the records."""
    if columns:
        is_spelled = list(map(column_key, early[0][: len(columns)])) == list(map(column_key, columns))
        return list(columns), int(is_spelled)
    place = pick_header(early, recognise)
    return early[place], place + 1


def _sheet(
    reader: object, xml: WorkbookXml, path: Path, name: str, recognise: Recogniser, job: Job
) -> SheetTable | None:
    place = f"{path}, sheet {name}"
    valueless = xml.check(name)
    texts, first_column = _cells_as_text(reader, name)
    if texts.is_empty():
        return None
    filled = texts.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    texts = texts.filter(filled)
    rows = np.flatnonzero(filled.to_numpy()) + 1
    if texts.is_empty():
        return None
    early = [list(row) for row in texts.head(limits.TITLE_LINES).fill_null("").rows()]
    header, above = _header(early, job.study.columns, recognise)
    if job.study.columns:  # they count from column A, filled or not
        spare = range(first_column + texts.width, len(header))
        texts = texts.select(*map(_blank, range(first_column)), pl.all(), *map(_blank, spare))
        first_column = 0
    header_row = int(rows[above - 1]) if above else 0
    if 0 < above < len(early) and is_rule(early[above]):
        above += 1
    return SheetTable(
        place,
        header,
        path,
        name,
        serial_shift=_DAYS_FROM_1900_TO_1904 if xml.counts_from_1904 else 0,
        body=texts[above:],
        rows=rows[above:],
        first_column=first_column,
        header_row=header_row,
        valueless=valueless,
    )


def _blank(column: int) -> pl.Expr:
    return pl.lit(None, pl.String).alias(f"blank {column}")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, WorkbookXml]]:
    xml = WorkbookXml(path)
    try:
        yield fastexcel.read_excel(path.read_bytes()), xml
    except fastexcel.FastExcelError:  # its words may quote a cell
        raise InputError(f"{path} is damaged or protected by a password.", "Save it again as .xlsx.") from None


def names(path: Path) -> list[str]:
    with _opened(path) as (reader, _):
        return list(reader.sheet_names)


def open_workbook(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    """The sheet that the study names, else those named after enrollments, else the one that holds a table."""
    with _opened(path) as (reader, xml):
        every = reader.sheet_names
        wanted = job.study.sheet
        if wanted is None and job.study.table is not None:
            wanted = named(job.study.table, every, path)
        if wanted is not None and wanted not in every:
            raise InputError(f"{path} has no sheet {quoted(wanted)}.", f"Give --sheet one of: {listed(every)}.")
        dated = [name for name in every if ENROLLMENT_SHEET.fullmatch(name.strip())]
        shown = [name for name in every if name[:1] != "_"]
        chosen = [wanted] if wanted is not None else dated or shown
        sheets: list[Table] = [sheet for name in chosen if (sheet := _sheet(reader, xml, path, name, recognise, job))]
    if not sheets:
        raise InputError(f"{path} has no sheet with a table.", "Check that this is the right file.")
    known = sheets if dated else [sheet for sheet in sheets if recognise(sheet.header)] or sheets[:1]
    read = [str(sheet.sheet) for sheet in known]
    if len(known) > 1 and not dated:
        raise InputError(
            f"{path} has several sheets with data: {listed(read)}.",
            "Pick one with --sheet, or with table: in a layout.",
        )
    for earlier, following in pairwise(known):
        earlier.goes_on = str(following.sheet).endswith(")")
    warn_of_unread(path, "sheets", shown if wanted is None else [], read, job)
    return known
