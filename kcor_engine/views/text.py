"""Text and tables, described once for the terminal, the notebook and the page."""

import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NUMERIC = re.compile(r"[-+<]?[\d.,]+(e[-+]\d+)?%?( \(.*\))?|–|")
# A line may break at any space but those between a figure and its interval or share.
_WORD = re.compile(r"(?:\S*\d \[\S+, \S+\]|\S*\d \([\d.]+%\)|\S)+ *")
NOTHING = "–"
# The terminal's columns.
WIDEST = 100
_NARROWEST = 60
_GAP = "  "
_LONGEST_WORD = 32


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass
class TextTable:
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)  # each row's status or verdict, which a page shows in colour
    notes: list[str] = field(default_factory=list)  # prose under each row
    is_matrix: bool = False  # read both across and down, so that a phone must not turn its rows into cards

    def add(self, cells: Iterable[object], mark: str | None = None, note: str = "") -> None:
        """A cell that is a tuple has a line for each item."""
        lines = (cell if isinstance(cell, tuple) else (cell,) for cell in cells)
        self.rows.append(
            ["\n".join(NOTHING if line is None else printable(str(line)) for line in cell) for cell in lines]
        )
        self.marks.append((mark or "").replace(" ", "_"))
        self.notes.append(note)

    @property
    def numeric(self) -> list[bool]:
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.header)
        return [any(cells) and all(map(_NUMERIC.fullmatch, "\n".join(cells).split("\n"))) for cells in columns]


Block = str | Heading | TextTable


def printable(text: str) -> str:
    """A user's text cannot move the cursor, change colours or break a drawing."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return NOTHING
    return f"{value:.{digits}f}" if value == 0 or 10**-digits <= abs(value) < 1e5 else f"{value:.2e}"


def whole(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}"


def percent(share: float) -> str:
    """Rounding never turns some into none, or most into all."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def with_interval(value: float | None, lower: float | None, upper: float | None) -> str:
    return number(value) if value is None or lower is None else f"{number(value)} [{number(lower)}, {number(upper)}]"


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _words(line: str, longest: int) -> Iterator[str]:
    """Each word with the spaces after it. One that is longer than `longest` comes in pieces."""
    for word in _WORD.findall(line):
        while _width(word.rstrip()) > longest:
            end = next(end for end in range(longest, 0, -1) if _width(word[:end]) <= longest)
            yield word[:end]
            word = word[end:]
        yield word


def wrapped(text: str, width: int, hanging: str = "", longest_word: int | None = None) -> list[str]:
    lines = []
    for given in text.split("\n"):
        given = printable(given)
        if _width(given) <= width:
            lines.append(given.rstrip())
            continue
        line = given[: len(given) - len(given.lstrip())]
        for word in _words(given, longest_word or width):
            if line.strip() and _width(line + word.rstrip()) > width:
                lines.append(line.rstrip())
                line = hanging
            line += word
        lines.append(line.rstrip())
    return lines


def _widest_line(cells: Iterable[str], width: int) -> int:
    return max(
        (_width(line) for cell in cells for line in wrapped(cell, width, longest_word=max(width, _LONGEST_WORD))),
        default=0,
    )


def _column_widths(columns: list[tuple[str, ...]], room: int) -> list[int]:
    """Headers wrap first, then the cells of the widest columns, as far as their words allow."""
    room -= len(_GAP) * (len(columns) - 1)
    widths = [_widest_line(column, room) for column in columns]
    least = [_widest_line(column, 1) for column in columns]
    whole_cells = [max(floor, _widest_line(column[1:], room)) for floor, column in zip(least, columns, strict=True)]
    for floors in (whole_cells, least):
        while sum(widths) > room and widths != floors:
            widths[max(range(len(widths)), key=lambda place: widths[place] - floors[place])] -= 1
    return widths


def _grid_lines(grid: TextTable, room: int) -> list[str]:
    columns = list(zip(grid.header, *grid.rows, strict=True))
    widths = _column_widths(columns, room)
    if sum(widths) + len(_GAP) * (len(widths) - 1) > room and len(widths) > 2:
        return _in_two_parts(grid, room)
    numeric = grid.numeric
    lines: list[str] = []

    def side_by_side(row: list[str]) -> Iterator[str]:
        cells = [wrapped(cell, max(width, 1)) for cell, width in zip(row, widths, strict=True)]
        for parts in zip_longest(*cells, fillvalue=""):
            pads = [" " * (width - _width(part)) for part, width in zip(parts, widths, strict=True)]
            padded = [
                pad + part if right else part + pad for part, pad, right in zip(parts, pads, numeric, strict=True)
            ]
            yield _GAP.join(padded).rstrip()

    for row, note in zip_longest(grid.rows, grid.notes):
        lines += side_by_side(row)
        if note:
            lines += [f"    {line}" for line in wrapped(note, room - 4)] + [""]
    rule = _GAP.join("-" * width for width in widths)
    return [*side_by_side(grid.header), rule, *lines]


def _in_two_parts(grid: TextTable, room: int) -> list[str]:
    """A table that is too wide goes on underneath, with its first column again."""
    middle = len(grid.header) // 2 + 1
    left = TextTable(grid.header[:middle], [row[:middle] for row in grid.rows])
    header, *rows = ([row[0], *row[middle:]] for row in (grid.header, *grid.rows))
    return [*_grid_lines(left, room), "", *_grid_lines(TextTable(header, rows, notes=grid.notes), room)]


def as_terminal_text(blocks: Iterable[Block]) -> str:
    room = max(_NARROWEST, min(shutil.get_terminal_size((WIDEST, 24)).columns, WIDEST))
    parts = []
    for block in blocks:
        if isinstance(block, TextTable):
            lines = _grid_lines(block, room)
        else:
            text = block.text if isinstance(block, Heading) else block
            # A path stays in one piece, so that it can be copied.
            lines = wrapped(text, room, hanging="    " if "\n" in text else "", longest_word=4096)
        parts.append("\n".join(lines).rstrip("\n"))
    return "\n\n".join(parts)
