"""How far the filled cells of .ods and .xlsb sheets reach. A sheet is loaded as one rectangle of that size.

An .xls sheet needs no check, as its 65,536 rows of 256 cells are within the limit.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from kcor_engine.read.containers.streams import damaged

Extent = tuple[int, int]  # rows and columns
_ROW_RECORD = 0
_FILLED_CELL_RECORDS = range(2, 12)


def _repeats(element: ElementTree.Element, what: str) -> int:
    return next((int(text) for name, text in element.items() if name.endswith(f"number-{what}-repeated")), 1)


def _ods_extents(content: IO[bytes]) -> Iterator[Extent]:
    """The extent so far, after each filled row."""
    row = column = widest = 0
    is_filled = False
    for _, element in ElementTree.iterparse(content):
        tag = element.tag.rpartition("}")[2]
        if tag in ("table-cell", "covered-table-cell"):
            column += _repeats(element, "columns")
            if len(element) or any(name.endswith("value-type") for name in element.attrib):
                widest = max(widest, column)
                is_filled = True
        elif tag == "table-row":
            row += _repeats(element, "rows")
            if is_filled:
                yield row, widest
            column = 0
            is_filled = False
            element.clear()
        elif tag == "table":
            row = widest = 0


def _varint(data: bytes, place: int) -> tuple[int, int]:
    """Its value, and the place after it."""
    value = 0
    for shift in range(0, 28, 7):
        value |= (data[place] & 0x7F) << shift
        place += 1
        if data[place - 1] < 0x80:
            break
    return value, place


def _xlsb_extent(data: bytes) -> Extent:
    """A record is its kind, its length and its bytes. Those of a row or a cell start with its number."""
    place = row = rows = columns = 0
    while place < len(data):
        kind, place = _varint(data, place)
        length, place = _varint(data, place)
        number = 1 + int.from_bytes(data[place : place + 4], "little")
        if kind == _ROW_RECORD:
            row = number
        elif kind in _FILLED_CELL_RECORDS:
            rows = max(rows, row)
            columns = max(columns, number)
        place += length
    return rows, columns


def extents(archive: zipfile.ZipFile, path: Path) -> Iterator[Extent]:
    try:
        for name in archive.namelist():
            if name == "content.xml":
                with archive.open(name) as content:
                    yield from _ods_extents(content)
            elif name.startswith("xl/worksheets/") and name.count("/") == 2 and "binaryIndex" not in name:
                yield _xlsb_extent(archive.read(name))
    except (ElementTree.ParseError, ValueError, IndexError, RuntimeError):
        raise damaged(path, "one of its sheets cannot be read") from None
