"""A table's habits: the order of day and month, and the decimal mark.

One cell cannot always show them. When such a cell turns up, the table is searched for cells that do.
"""

import threading
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.formats.cells.dates import day_first_shown
from kcor_engine.formats.cells.numbers import Mark, decimal_mark_shown, other_mark
from kcor_engine.formats.tables.base import Exact, Table
from kcor_engine.study.settings import Study

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u200b": None, "\ufeff": None})


def tidy(text: str) -> str:
    """A number or date without padding, full-width digits or typographic dashes."""
    if isinstance(text, Exact):
        return text
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)).strip()


class Spelling:
    def __init__(self, table: Table, study: Study) -> None:
        self._table, self._study = table, study
        self.date_columns: list[int] = []
        self.number_columns: list[int] = []
        self._settled: dict[int, Any] = {}
        self._lock = threading.Lock()
        self.has_serials = table.has_serials
        self.pattern = study.date_format if study.date_format not in ("dmy", "mdy") else None

    def _texts(self, columns: list[int]) -> Iterator[dict[int, list[str]]]:
        for distinct in self._table.distinct(columns):
            yield {
                column: [tidy(self._table.text(value)) for value in values]
                for column, values in zip(columns, distinct, strict=True)
            }

    def day_first(self, column: int, text: str) -> bool:
        if self._study.date_format:
            return self._study.date_format == "dmy"
        with self._lock:
            if column not in self._settled:
                self._settle_dates(column)
        if self._settled[column] is not None:
            return bool(self._settled[column])
        if "." in text[:3]:  # nobody writes the month first with dots
            return True
        raise InputError(
            f"{self._table.name}, column {self._table.header[column]}: {quoted(text)} may have the day or the "
            "month first, and the other dates do not settle it.",
            "Say which with --date-format dmy or --date-format mdy.",
        )

    def _settle_dates(self, column: int) -> None:
        votes: dict[int, list[bool]] = defaultdict(list)
        for batch in self._texts(self.date_columns):
            for place, texts in batch.items():
                votes[place] += [vote for text in texts if (vote := day_first_shown(text)) is not None]
            if votes[column]:
                break
        # The majority decides, and a date that goes against it is then refused as impossible.
        own: dict[int, bool | None] = {place: 2 * sum(cast) >= len(cast) for place, cast in votes.items() if cast}
        if column not in own:  # the whole table has been read, so the other columns speak for it
            shared = set(own.values())
            agreed = shared.pop() if len(shared) == 1 else None
            own = {place: own.get(place, agreed) for place in self.date_columns}
        self._settled = own | self._settled

    def decimal_mark(self, column: int, text: str) -> Mark:
        if self._study.decimal:
            return "." if self._study.decimal == "point" else ","
        with self._lock:
            if column not in self._settled:
                self._settled[column] = self._settle_mark(column, text[-4])
        if self._settled[column] is None:
            raise InputError(
                f"{self._table.name}, column {self._table.header[column]}: {quoted(text)} may hold a decimal "
                "mark or a thousands separator, and the other numbers do not settle it.",
                "Name the decimal mark with --decimal point or --decimal comma.",
            )
        mark: Mark = self._settled[column]
        return mark

    def _settle_mark(self, column: int, mark: str) -> str | None:
        elsewhere, bare_small, bare_large = set(), False, False
        for batch in self._texts(self.number_columns):
            for place, texts in batch.items():
                shown = {found for text in texts if (found := decimal_mark_shown(text))}
                if place == column and len(shown) == 1:
                    return shown.pop()
                elsewhere |= shown
                bare = [len(text) for text in texts if text.isdigit()]
                bare_small |= any(digits <= 3 for digits in bare)
                bare_large |= place == column and any(digits > 3 for digits in bare)
        if len(elsewhere) == 1:
            return elsewhere.pop()
        # A writer that groups thousands groups them all, and one that prints three decimals always does.
        return other_mark(mark) if bare_small and not bare_large and not elsewhere else None
