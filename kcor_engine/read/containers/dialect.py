"""The encoding, separator and header of delimited text, found from its first lines."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.base.textfiles import likeliest_code_page
from kcor_engine.read.containers.table import Recogniser, column_key, is_rule, pick_header
from kcor_engine.study.context import Job

_SEPARATORS = ",;\t|"
_Candidate = tuple[int, str, list[str]]  # the lines used, the separator and the cells


def _is_mostly_utf8(data: bytes) -> bool:
    """A code page's letters are now and then valid UTF-8 by chance, and UTF-8 can hold a stray byte."""
    text = data.decode("utf-8", "replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


class Charset:
    """Decodes the cells of one file: as UTF-8 where they are that, else in one Windows code page."""

    def __init__(self, name: str, head: bytes, warn: Callable[[str], None]) -> None:
        self._name = name
        self._warn = warn
        self._is_utf8 = head.isascii() or _is_mostly_utf8(head.rpartition(b"\n")[0] or head)
        self._page = None if self._is_utf8 else likeliest_code_page(head)

    def decode(self, data: bytes, warn: bool = True) -> str:
        def in_page(letters: bytes) -> str:
            self._page = self._page or likeliest_code_page(data)
            if warn and letters.decode("cp1250", "replace") != letters.decode("cp1252", "replace"):
                self._warn(
                    f"{self._name} is not UTF-8 and was read as Windows-{self._page[2:]}. "
                    "If labels look wrong, give --encoding."
                )
            # Bytes that the page lacks stay distinct, so two labels never become one.
            return letters.decode(self._page, "backslashreplace")

        if data.isascii():
            return data.decode()
        if not self._is_utf8:
            return in_page(data)
        text = data.decode("utf-8", "surrogateescape")
        return re.sub("[\udc80-\udcff]+", lambda stray: in_page(stray[0].encode("utf-8", "surrogateescape")), text)


class Transcoded:
    """A stream in another encoding, read as UTF-8."""

    def __init__(self, stream: IO[bytes], encoding: str, name: str) -> None:
        self._stream = stream
        self._encoding = encoding
        self._name = name
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._ready = memoryview(b"")
        self._lines = 0

    def readinto(self, target: Any) -> int:
        while not self._ready:
            data = self._stream.read(1 << 20)
            try:
                text = self._decoder.decode(data, final=not data)
                self._ready = memoryview(text.encode())
            except UnicodeError as error:
                line = self._lines + data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"{self._name}, near line {line:,}: the text is cut off, or is not {self._encoding}.",
                    "Give the right --encoding, or save the file as UTF-8.",
                ) from None
            self._lines += text.count("\n")
            if not data:
                break
        count = min(len(target), len(self._ready))
        target[:count] = self._ready[:count]
        self._ready = self._ready[count:]
        return count


@dataclass(frozen=True)
class Dialect:
    header: list[str]
    separator: str
    charset: Charset
    header_line: int
    body_start: int  # in bytes

    def text(self, cell: bytes) -> str:
        text = self.charset.decode(cell).strip(" ")
        return text[1:-1].replace('""', '"') if text.startswith('"') else text


def _header_candidates(lines: list[bytes], charset: Charset) -> Iterator[_Candidate]:
    """Each early line, as each separator splits it."""
    texts = [charset.decode(line, warn=False) for line in lines]
    for first in range(min(len(texts), limits.TITLE_LINES)):
        for separator in _SEPARATORS:
            if separator in texts[first] or separator == ",":
                reader = csv.reader(texts[first:], delimiter=separator, skipinitialspace=True)
                try:
                    cells = next(reader)
                except csv.Error:
                    continue
                yield first + reader.line_num, separator, cells


def _named_by_user(candidates: list[_Candidate], columns: list[str]) -> _Candidate:
    """The header of a file that has none. One that spells the same names after all is passed over."""
    keys = list(map(column_key, columns))
    for used, separator, cells in candidates:
        if [column_key(cell) for cell in cells] == keys:
            return used, separator, columns
    _, separator, _ = min(candidates, key=lambda candidate: abs(len(candidate[2]) - len(columns)))
    return 0, separator, columns


def find_dialect(head: bytes, name: str, recognise: Recogniser, job: Job) -> Dialect:
    mark = len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
    lines = head[mark:].splitlines(keepends=True)
    if not head[mark:].strip():
        raise InputError(f"{name} is empty.", "Give a file with a header and rows.")
    if b"\0" in lines[0] or head.count(0, 0, 200) > 4:
        raise InputError(
            f"{name} is not a text table.",
            "Give CSV, TSV, Parquet, Arrow, DuckDB, SQLite, .xlsx, SAS, Stata or SPSS. Only text may be compressed.",
        )
    if len(head) > limits.LINE_BYTES:
        lines.pop()
    charset = Charset(name, head, job.warn)
    candidates = list(_header_candidates(lines[: 2 * limits.TITLE_LINES], charset))
    if not candidates:
        raise InputError(
            f"{name}, line 1 is too long: the limit is {limits.LINE_BYTES:,} bytes a line.",
            "Check that the file is a table with line breaks.",
        )
    if job.study.columns:
        used, separator, header = _named_by_user(candidates, list(job.study.columns))
    else:
        used, separator, header = candidates[pick_header([cells for _, _, cells in candidates], recognise)]
    if used and used < len(lines) and is_rule(lines[used].decode("latin-1").replace('"', "").split(separator)):
        used += 1
    return Dialect(header, separator, charset, used, mark + sum(map(len, lines[:used])))


def too_long(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line:,}: the row is longer than the limit of {limits.LINE_BYTES:,} bytes.",
        "Look for a quote that is never closed, or for missing line breaks.",
    )


def broken_quotes(name: str, line: int, is_closed: bool) -> InputError:
    cause = "text follows a closing quote" if is_closed else "a quote is never closed"
    return InputError(
        f"{name}, line {line:,}: {cause}, so the rows from here on cannot be told apart.",
        'Close the quote, and write a quote inside a quoted cell twice (""). If the file is cut off, copy it again.',
    )


def cut_off(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line:,}: the last row is short and has no line end, so the file seems cut off.",
        "Copy it again. If the row is whole, end it with a line break.",
    )
