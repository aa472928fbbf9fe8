"""Text and tables, described once for the terminal, the notebook and the page."""

import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMERIC = re.compile(r"[-+<]?[\d.,]+(e[-+]\d+)?%?( \(.*\))?|–|")
NOTHING = "–"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass
class Grid:
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)  # each row's status or verdict, which a page shows in colour

    def add(self, cells: Iterable[object], mark: str | None = None) -> None:
        self.rows.append([NOTHING if cell is None else str(cell) for cell in cells])
        self.marks.append((mark or "").replace(" ", "_"))

    @property
    def numeric(self) -> list[bool]:
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.header)
        return [any(cells) and all(map(_NUMERIC.fullmatch, cells)) for cells in columns]


Block = str | Heading | Grid


def printable(text: str) -> str:
    """A user's text cannot move the cursor or change colours."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return NOTHING
    return f"{value:.{digits}f}" if value == 0 or 10**-digits <= abs(value) < 1e5 else f"{value:.2e}"


def whole(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}"


def with_interval(value: float | None, lower: float | None, upper: float | None) -> str:
    return number(value) if value is None or lower is None else f"{number(value)} [{number(lower)}, {number(upper)}]"


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _grid_lines(grid: Grid) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows)]
    widths, numeric = (
        [max(_width(row[place]) for row in rows) for place in range(len(grid.header))],
        grid.numeric,
    )
    lines = []
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [pad + cell if right else cell + pad for cell, pad, right in zip(row, pads, numeric, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return lines


def as_terminal_text(blocks: Iterable[Block]) -> str:
    width, parts = min(shutil.get_terminal_size((110, 24)).columns, 110), []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append("\n".join(_grid_lines(block)))
        else:
            text = block.text if isinstance(block, Heading) else block
            lines = (
                textwrap.fill(
                    printable(line),
                    max(width, 40),
                    subsequent_indent="    " * ("\n" in text),
                    break_long_words=False,
                    break_on_hyphens=False,
                )
                for line in text.split("\n")
            )
            parts.append("\n".join(lines))
    return "\n\n".join(parts)
