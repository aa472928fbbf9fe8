"""Worksheets as tables."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.formats.tables.arrow_cells import arrow_cells
from kcor_engine.formats.tables.base import Batch, Exact, Recogniser, Table, pick_header
from kcor_engine.formats.tables.streams import damage_reported
from kcor_engine.runtime.job import Job

# `2021_24`, or `2021_24 (2)` where an enrollment goes on past Excel's last row.
ENROLLMENT_SHEET = re.compile(r"(\d{4}[-_]W?\d{1,2})( \(\d+\))?")
_NUMBER_MARK = "\ue000"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


@dataclass(kw_only=True)
class SheetTable(Table):
    body: pl.DataFrame
    rows: Array

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        cells = [arrow_cells(self.body.to_series(column).rechunk().to_arrow()) for column in columns]
        yield partial(Batch, len(self.rows), cells, lambda row: int(self.rows[row]))

    def text(self, value: str) -> str:
        return Exact(value[1:]) if value.startswith(_NUMBER_MARK) else value


def _area(corners: list[tuple[bytes, bytes]]) -> int:
    widest = max((len(letters), letters) for letters, _ in corners)[1]
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(widest)))
    return columns * max(int(row) for _, row in corners)


def _check_size(path: Path) -> None:
    """A sheet is loaded as one rectangle, so a single far-off cell could take all the memory."""
    too_large = InputError(
        f"{path} is past the limits of {limits.WORKBOOK_CELLS:,} cells a sheet and "
        f"{limits.WORKBOOK_BYTES >> 20:,} MB unpacked.",
        "Clear any stray cells far from the table, or save the sheet as CSV.",
    )
    with damage_reported(str(path)), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise too_large
        for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            with archive.open(name) as sheet:
                block = sheet.read(1 << 20)
                stated = _DIMENSION.findall(block)
                if stated and _area(stated) <= limits.WORKBOOK_CELLS:
                    continue
                area, far = 0, [(b"A", b"1")]
                while block and area <= limits.WORKBOOK_CELLS:
                    far += _FILLED_CELL.findall(block)
                    far = [max(far, key=lambda cell: (len(cell[0]), cell[0])), far[-1]]
                    area, block = _area(far), sheet.read(1 << 20)
                if area > limits.WORKBOOK_CELLS:
                    raise too_large


def _cells_as_text(reader: Any, name: str) -> pl.DataFrame:
    def load(kind: str) -> Any:
        return reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    batch, errors = load("string").to_arrow_with_errors()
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
    return texts


def _sheet(reader: Any, path: Path, name: str, recognise: Recogniser) -> SheetTable | None:
    texts = _cells_as_text(reader, name)
    if texts.is_empty():
        return None
    filled = texts.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    texts, rows = texts.filter(filled), np.flatnonzero(filled.to_numpy()) + 1
    if texts.is_empty():
        return None
    early = texts.head(limits.TITLE_LINES).fill_null("").rows()
    first = pick_header([list(row) for row in early], recognise)
    place = f"{path}, sheet {name}"
    return SheetTable(place, list(early[first]), path, name, body=texts[first + 1 :], rows=rows[first + 1 :])


def open_workbook(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    """The sheet that --sheet names, else those named after enrollments, else the one that holds a table."""
    if zipfile.is_zipfile(path):
        _check_size(path)
    try:
        reader = fastexcel.read_excel(path.read_bytes())
        names, wanted = reader.sheet_names, job.study.sheet
        if wanted is not None and wanted not in names:
            raise InputError(f"{path} has no sheet {quoted(wanted)}.", f"Give --sheet one of: {listed(names)}.")
        dated = [name for name in names if ENROLLMENT_SHEET.fullmatch(name.strip())]
        chosen = [wanted] if wanted is not None else dated or [name for name in names if name[:1] != "_"]
        sheets: list[Table] = [sheet for name in chosen if (sheet := _sheet(reader, path, name, recognise))]
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged or protected: {cause}", "Save it again as .xlsx.") from None
    if not sheets:
        raise InputError(f"{path} has no sheet with a table.", "Check that this is the right file.")
    known = sheets if dated else [sheet for sheet in sheets if recognise(sheet.header)] or sheets[:1]
    unread = [name for name in names if name not in [sheet.sheet for sheet in known] and name[:1] != "_"]
    if unread and wanted is None:
        job.warn(f"{path}: these sheets are not read: {listed(unread)}.")
    if len(known) > 1 and not dated:
        found = listed(sheet.sheet for sheet in known)
        raise InputError(f"{path} has several sheets with data: {found}.", "Pick one with --sheet.")
    return known
