"""The text of a cell, before it is given a meaning."""

import unicodedata
from typing import Any

from kcor_engine.formats.tables.base import Exact, Table

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u200b": None, "\ufeff": None})


class PlainText(str):
    """A cell that is text already, and needs nothing from its table: what remains of a timestamp, for one."""


def text_of(cell: Any, table: Table) -> str:
    if cell is None:
        return ""
    return cell if isinstance(cell, PlainText) else table.text(cell)


def tidy(text: str) -> str:
    """A number or date without padding, full-width digits or typographic dashes."""
    if isinstance(text, Exact):
        return text
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)).strip()
