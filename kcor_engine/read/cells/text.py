"""The text of a cell, and numbers as people write them: decimal commas, thousands separators, `1950.0`."""

import re
import unicodedata
from collections.abc import Callable
from typing import Literal

from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.containers.table import Cell, Exact, Table

_INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-"} | dict.fromkeys(_INVISIBLE))

Mark = Literal[".", ","]
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’_])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?", re.ASCII)
# 1.234 and 1,234 may be a little over one, or over a thousand.
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


class PlainText(str):
    """A cell that is text already, and needs nothing from its table: what remains of a timestamp, for one."""


def text_of(cell: Cell, table: Table) -> str:
    if cell is None:
        return ""
    return cell if isinstance(cell, PlainText) else table.text(cell)


def tidy(text: str) -> str:
    """A number or date without padding, full-width digits or typographic dashes."""
    if isinstance(text, Exact):
        return text
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)).strip()


def other_mark(mark: str) -> Mark:
    return "," if mark == "." else "."


def decimal_mark_shown(text: str) -> Mark | None:
    """The decimal mark that this one value proves, if it proves any."""
    if isinstance(text, Exact) or _EITHER_WAY.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        if grouped[3]:
            return "." if grouped[3] == "." else ","
        return other_mark(grouped[2]) if grouped[2] in ".," else None
    return ("." if "." in text else "," if "," in text else None) if _PLAIN.fullmatch(text) else None


def number(text: str, decimal_mark: Callable[[str], Mark]) -> float:
    """`decimal_mark` is asked only about a value that reads either way."""
    if isinstance(text, Exact):
        return float(text)
    if either := _EITHER_WAY.fullmatch(text):
        return float(text.replace(either[1], "." if decimal_mark(text) == either[1] else ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    raise BadValue("not_a_number", "is not a number")


def whole(text: str, low: int, high: int, what: str) -> int:
    def decimal_mark(text: str) -> Mark:
        """`1.000` is 1 if that is in range. In any other such text, a whole number has its mark between thousands."""
        mark: Mark = "." if text[-4] == "." else ","
        is_decimal = text.endswith("000") and low <= int(text[:-4]) <= high
        return mark if is_decimal else other_mark(mark)

    value = number(text, decimal_mark)
    if not low <= value <= high or value != int(value):
        raise BadValue("impossible_number", f"is not {what} (a whole number from {low} to {high})")
    return int(value)
