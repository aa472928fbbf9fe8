"""Workbooks in which text stays text."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import cast

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from kcor_engine.base.package import FORMAT_VERSION, PRODUCER

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_LONGEST_TEXT = 32_767
_WIDEST_COLUMN = 70
_MOST_ROWS_WRAPPED = 200
_LETTERS_A_PAGE = 210
_LETTERS_A_LINE = 62  # of the widest column, as words do not fill it
_LINE_POINTS = 15
_HIGHEST_ROW = 409
_A4 = 9
# Whole numbers that name something, and so take no thousands separator.
_NAMING = ("t", "t_end", "yearofbirth", "birth_year")
# The format of a column of fractions, by the least that its typical value may be.
_BY_SIZE = ((1000, "#,##0.0"), (0.05, "0.000"), (1e-4, "0.000000"), (0, "0.00E+00"))


def _split(sheets: Iterable[tuple[str, pl.DataFrame]]) -> Iterator[tuple[str, pl.DataFrame]]:
    for name, frame in sheets:
        for number, start in enumerate(range(0, max(len(frame), 1), SHEET_ROWS), start=1):
            yield name if number == 1 else f"{name} ({number})", frame.slice(start, SHEET_ROWS)


def _number_format(column: pl.Series) -> str:
    """How a column is shown. Its cells keep every digit."""
    if column.dtype == pl.String:
        return "@"
    if column.dtype == pl.Date:
        return "yyyy-mm-dd"
    if not column.dtype.is_numeric():
        return "General"
    sizes = column.cast(pl.Float64).abs()
    sizes = sizes.filter(sizes.is_finite() & (sizes > 0))
    if (sizes % 1 == 0).all():
        return "0" if column.name.casefold() in _NAMING else "#,##0"
    typical = cast(float, sizes.median())
    return next(shown for least, shown in _BY_SIZE if typical >= least)


def _write_text(sheet: Worksheet, row: int, place: int, text: str, style: Format) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass this on as markup
        sheet.write_rich_string(row, place, text[:1], text[1:2], text[2 : _LONGEST_TEXT // 8], style)
    else:
        sheet.write_string(row, place, text[:_LONGEST_TEXT], style)


def _write_float(sheet: Worksheet, row: int, place: int, value: float, style: Format) -> None:
    if math.isfinite(value):
        sheet.write_number(row, place, value, style)
    elif math.isinf(value):  # a workbook has no such number, and the readers take this text for it
        sheet.write_string(row, place, str(value), style)


def _writer(column: pl.Series) -> Callable[..., object]:
    if column.dtype == pl.String:
        return _write_text
    if column.dtype == pl.Date:
        return Worksheet.write_datetime
    return Worksheet.write_boolean if column.dtype == pl.Boolean else _write_float


def _width(column: pl.Series) -> int:
    longest = cast(int | None, column.str.len_chars().max()) if column.dtype == pl.String else 11
    return min(max(len(column.name) + 4, (longest or 0) + 2), _WIDEST_COLUMN)


def _lay_out_for_print(sheet: Worksheet, width: int) -> None:
    """A sheet goes on as few pages across as leave it legible, each with its header and first column."""
    sheet.set_landscape()
    sheet.set_paper(_A4)
    sheet.set_margins(left=0.4, right=0.4)
    sheet.fit_to_pages(math.ceil(width / _LETTERS_A_PAGE), 0)
    sheet.repeat_rows(0)
    sheet.repeat_columns(0)
    sheet.set_footer("&C&A, page &P")


def _write_sheet(book: xlsxwriter.Workbook, name: str, frame: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), frame.width - 1)
    writers = []
    lines = []  # that each wrapped column needs in each row
    for place, column in enumerate(frame.iter_columns()):
        width = _width(column)
        sheet.set_column(place, place, width)
        heading = {"bold": True, "bottom": 1, "align": "left" if column.dtype == pl.String else "right"}
        _write_text(sheet, 0, place, column.name, book.add_format(heading))
        wraps = width == _WIDEST_COLUMN and len(frame) <= _MOST_ROWS_WRAPPED
        style = book.add_format({"num_format": _number_format(column), "text_wrap": wraps, "valign": "top"})
        if wraps and column.dtype == pl.String:
            lines.append((column.str.len_chars().fill_null(0) / _LETTERS_A_LINE).ceil())
        writers.append((_writer(column), style))
    _lay_out_for_print(sheet, sum(map(_width, frame.iter_columns())))
    for row, values in enumerate(frame.iter_rows(), start=1):
        if lines:  # LibreOffice does not make a row higher by itself
            sheet.set_row(row, min(_LINE_POINTS * max(1, *(needed[row - 1] for needed in lines)), _HIGHEST_ROW))
        for place, (value, (write, style)) in enumerate(zip(values, writers, strict=True)):
            if value is not None:
                write(sheet, row, place, value, style)


def write_sheets(sheets: Iterable[tuple[str, pl.DataFrame]], path: Path, opens_on: str = "") -> int:
    """One sheet a frame, with a frozen header and filters. A frame past Excel's row limit goes on in `name (2)`."""
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    book.set_properties({"comments": f"{PRODUCER}, format version {FORMAT_VERSION}"})
    written = 0
    for name, frame in _split(sheets):
        _write_sheet(book, name, frame)
        written += len(frame)
    if opens_on:
        book.get_worksheet_by_name(opens_on).activate()
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    return written
