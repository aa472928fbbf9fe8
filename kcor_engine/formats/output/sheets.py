"""Workbooks in which text stays text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from kcor_engine.base.version import FORMAT_VERSION, PRODUCER

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_LONGEST_TEXT = 32_767


def _split(sheets: Iterable[tuple[str, pl.DataFrame]]) -> Iterator[tuple[str, pl.DataFrame]]:
    for name, frame in sheets:
        for number, start in enumerate(range(0, max(len(frame), 1), SHEET_ROWS), start=1):
            yield name if number == 1 else f"{name} ({number})", frame.slice(start, SHEET_ROWS)


def write_sheets(sheets: Iterable[tuple[str, pl.DataFrame]], path: Path) -> int:
    """One sheet a frame, with a frozen header and filters. A frame past Excel's row limit goes on in `name (2)`."""
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    book.set_properties({"comments": f"{PRODUCER}, format version {FORMAT_VERSION}"})
    heading = book.add_format({"bold": True, "bottom": 1})
    as_text, as_date = book.add_format({"num_format": "@"}), book.add_format({"num_format": "yyyy-mm-dd"})
    written = 0
    for name, frame in _split(sheets):
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(frame), frame.width - 1)
        writers = []
        for place, column in enumerate(frame.iter_columns()):
            longest = column.str.len_chars().max() if column.dtype == pl.String else 10
            sheet.set_column(place, place, min(max(len(column.name) + 4, int(longest or 0) + 2), 70))  # type: ignore[arg-type]
            sheet.write_string(0, place, column.name, heading)
            if column.dtype == pl.String:
                frame = frame.with_columns(column.str.slice(0, _LONGEST_TEXT))
                writers.append((sheet.write_string, as_text))
            elif column.dtype == pl.Date:
                writers.append((sheet.write_datetime, as_date))
            else:
                writers.append((sheet.write_boolean if column.dtype == pl.Boolean else sheet.write_number, None))
        for row, values in enumerate(frame.iter_rows(), start=1):
            for place, (value, (write, style)) in enumerate(zip(values, writers, strict=True)):
                if value is not None:
                    write(row, place, value, style)
        written += len(frame)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    return written
