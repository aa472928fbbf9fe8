"""What the XML of an .xlsx file shows, and the library that reads its cells does not."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.read.containers.sheet_extents import extents
from kcor_engine.read.containers.streams import damage_reported, damaged, open_zip

_TAG = rb"<(?:\w+:)?"
_REFERENCE = rb"""\sr\s*=\s*["']"""
_ROW = re.compile(_TAG + rb"row\b")
_ROW_END = re.compile(rb"(?s:.*)</(?:\w+:)?row>")
_ROW_NUMBER = re.compile(_TAG + rb"row\b[^>]*?" + _REFERENCE + rb"(\d{1,18})[^>]*(?<!/)>")
_CELL = re.compile(_TAG + rb"c[\s/>]")
_PLACED_CELL = re.compile(_TAG + rb"c\b[^>]*?" + _REFERENCE + rb"([A-Za-z]{1,9})(\d{1,18})[^>]*>(?<!/>)")
_UNPLACED_CELL = re.compile(_TAG + rb"c(?=[\s>])(?![^>]*" + _REFERENCE + rb")")
_FORMULA = re.compile(_TAG + rb"f[\s/>]")
_FORMULA_CELL = re.compile(_TAG + rb"c\b([^>]*)(?<!/)>\s*" + _TAG + rb"f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(<[^>]*>)([^<]*)")
_VALUE_TAG = re.compile(_TAG + rb"(v|is)\b")
_PLACE = re.compile(_REFERENCE + rb"([A-Za-z]{1,9})(\d{1,18})")

Place = tuple[int, int]  # a cell's row from 1, and its column from 0
NOWHERE: Place = (0, -1)  # for a cell that does not state its place


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is past the limits of {limits.WORKBOOK_CELLS:,} cells a sheet and "
        f"{limits.WORKBOOK_BYTES >> 20:,} MB unpacked.",
        "Clear any stray cells far from the table, or save the sheet as CSV.",
    )


@dataclass
class _Extent:
    """The rectangle of a sheet's filled cells. The dimension that a sheet states may be wrong."""

    rows: int = 0
    columns: int = 0

    def widen(self, block: bytes) -> None:
        if cells := _PLACED_CELL.findall(block):
            letters, rows = map(set, zip(*cells, strict=True))
            self.rows = max(self.rows, *map(int, rows))
            self.columns = max(self.columns, 1 + max(map(_column, letters)))
        if _UNPLACED_CELL.search(block):  # each of these follows the one before it
            rows_of_cells = _ROW.split(block)
            self.rows = max([self.rows + len(rows_of_cells), *map(int, _ROW_NUMBER.findall(block))])
            self.columns = max(self.columns, *(len(_CELL.findall(row)) for row in rows_of_cells))


@dataclass
class _Formulas:
    valueless: list[Place] = field(default_factory=list)
    zero: list[Place] = field(default_factory=list)
    has_results: bool = False

    def note(self, block: bytes) -> None:
        for attributes, next_tag, value in _FORMULA_CELL.findall(block) if _FORMULA.search(block) else ():
            is_stored = _VALUE_TAG.match(next_tag) and (
                value.strip() or re.search(rb"""["']\w*[sS]tr["']""", attributes)
            )
            if is_stored and value != b"0":
                self.has_results = True
                continue
            stated = _PLACE.search(attributes)
            (self.zero if is_stored else self.valueless).append(
                (int(stated[2]), _column(stated[1])) if stated else NOWHERE
            )


class WorkbookXml:
    """For the other kinds of workbook, this knows nothing but their size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._members: dict[str, str] = {}  # each sheet's
        self.counts_from_1904 = self._was_never_calculated = False
        if zipfile.is_zipfile(path):
            with damage_reported(str(path)), open_zip(path, str(path)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                    raise _too_large(path)
                if "xl/workbook.xml" in archive.namelist():
                    self._read_index(archive)
                elif any(rows * columns > limits.WORKBOOK_CELLS for rows, columns in extents(archive, path)):
                    raise _too_large(path)

    def _open(self, archive: zipfile.ZipFile, name: str) -> IO[bytes]:
        spelled = {member.casefold().replace("\\", "/"): member for member in archive.namelist()}
        try:
            return archive.open(spelled[name.casefold()])
        except (KeyError, RuntimeError, ValueError):
            raise damaged(self._path, "one of its parts is missing or cannot be unpacked") from None

    def _elements(self, archive: zipfile.ZipFile, name: str) -> Iterator[tuple[str, dict[str, str]]]:
        """Each element's name and attributes, without their namespaces."""
        try:
            with self._open(archive, name) as member:
                root = ElementTree.fromstring(member.read(limits.SETTINGS_FILE_BYTES))
        except (ElementTree.ParseError, LookupError, ValueError):
            raise damaged(self._path, "its list of sheets cannot be read") from None
        for element in root.iter():
            yield element.tag.rpartition("}")[2], {key.rpartition("}")[2]: text for key, text in element.items()}

    def _read_index(self, archive: zipfile.ZipFile) -> None:
        links = {
            link.get("Id"): link.get("Target", "") for _, link in self._elements(archive, "xl/_rels/workbook.xml.rels")
        }
        for tag, attributes in self._elements(archive, "xl/workbook.xml"):
            if tag == "sheet":
                target = links.get(attributes.get("id"), "").lstrip("/").removeprefix("xl/")
                self._members[attributes.get("name", "")] = posixpath.normpath(f"xl/{target}")
            self.counts_from_1904 |= attributes.get("date1904") in ("1", "true")
            self._was_never_calculated |= attributes.get("fullCalcOnLoad") in ("1", "true")

    def _blocks(self, sheet: str) -> Iterator[bytes]:
        """A sheet's XML, cut between rows."""
        name = str(self._path)
        rest = b""
        with (
            damage_reported(name),
            open_zip(self._path, name) as archive,
            self._open(archive, self._members[sheet]) as xml,
        ):
            while more := xml.read(max(1 << 20, len(rest))):
                rest += more
                if whole := _ROW_END.match(rest):
                    yield whole[0]
                    rest = rest[whole.end() :]
                elif len(rest) > limits.SETTINGS_FILE_BYTES:
                    raise _too_large(self._path)
        yield rest

    def check(self, sheet: str) -> list[Place]:
        """Refuse a sheet that is too large, and return its formulas that have no stored result.

        A sheet is loaded as one rectangle, so a single far-off cell could take all the memory.
        """
        extent = _Extent()
        formulas = _Formulas()
        for block in self._blocks(sheet) if sheet in self._members else ():
            extent.widen(block)
            if extent.rows * extent.columns > limits.WORKBOOK_CELLS:
                raise _too_large(self._path)
            formulas.note(block)
        # Some writers store 0 for every formula, and leave the work to whoever opens the file.
        are_placeholders = self._was_never_calculated and not formulas.has_results
        return formulas.valueless + formulas.zero if are_placeholders else formulas.valueless
