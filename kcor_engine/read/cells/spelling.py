"""One reading for each column, where a cell alone allows several.

What the user states comes first. Otherwise the first cell that raises a question has the table surveyed, and the
answer then holds for the whole column. `whole_columns.py` checks after reading what only the last row can show.
"""

import threading
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.read.cells import dates
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.cells.text import Mark, decimal_mark_shown, number, other_mark, text_of, tidy
from kcor_engine.read.cells.times import split_times
from kcor_engine.read.cells.zones import Clock
from kcor_engine.read.containers.table import Cell, Cells, Table, column_key
from kcor_engine.study.sections.reading import EVERY_COLUMN
from kcor_engine.study.settings import Study

Answer = TypeVar("Answer")
_LAST_SERIAL = 60_000  # in 2064; higher numbers are codes


@dataclass
class Tally:
    """How often each cell stands in a column, less its time of day. A blank is None."""

    cells: Counter[Cell] = field(default_factory=Counter)
    clock: Clock = field(default_factory=Clock)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.cells + other.cells, self.clock + other.clock)

    def texts(self, table: Table) -> Counter[str]:
        texts: Counter[str] = Counter()
        for cell, rows in self.cells.items():
            texts[tidy(text_of(cell, table))] += rows
        return texts


class RemoteTable(Table):
    """A table whose rows stay where they are, and which counts its own values."""

    @abstractmethod
    def tallies(self, columns: Sequence[int], with_times: bool) -> dict[int, Tally]: ...


def _tally(cells: Cells, table: Table, column: int, with_times: bool) -> Tally:
    tally = Tally()
    if with_times and (timed := split_times(cells, table, column)):
        cells = timed.dates
        tally.clock = Clock.of(timed)
    for cell, rows in zip([None, *cells.values], np.bincount(cells.codes).tolist(), strict=False):
        if rows:
            tally.cells[cell] += rows
    return tally


def survey(table: Table, columns: Sequence[int], with_times: bool = True) -> Generator[dict[int, Tally]]:
    """Each column's tally, a batch at a time, so that the caller can stop once it has its answer.

    Columns `with_times` are those that may hold timestamps, which are taken apart.
    """
    columns = sorted(set(columns))
    if isinstance(table, RemoteTable):
        yield table.tallies(columns, with_times)
        return
    for part in table.parts(columns):
        yield {
            column: _tally(cells, table, column, with_times)
            for column, cells in zip(columns, part().columns, strict=True)
        }


def whole_survey(table: Table, columns: Sequence[int], with_times: bool = True) -> dict[int, Tally]:
    totals = {column: Tally() for column in columns}
    for batch in survey(table, columns, with_times):
        totals = {column: total + batch[column] for column, total in totals.items()}
    return totals


class Spelling:
    """The habits of one table."""

    def __init__(self, table: Table, study: Study, date_forms: Mapping[str, str]) -> None:
        self.table = table
        self.study = study
        self.date_forms = date_forms
        self.excel_day_zero = dates.EXCEL_DAY_ZERO + timedelta(days=table.serial_shift)
        self.date_columns: list[int] = []
        self.number_columns: list[int] = []
        self.settled: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, question: Hashable, settle: Callable[[], Answer]) -> Answer:
        with self._lock:
            if question not in self.settled:
                self.settled[question] = settle()
            return cast(Answer, self.settled[question])

    def date_tallies(self) -> dict[int, Tally]:
        return self.once("dates", partial(whole_survey, self.table, self.date_columns))


@dataclass(frozen=True)
class Column:
    """The column that a parser reads, for the few values that depend on their neighbours."""

    spelling: Spelling
    index: int

    @property
    def name(self) -> str:
        return self.spelling.table.header[self.index]

    @property
    def place(self) -> str:
        return f"{self.spelling.table.name}, column {self.name}"

    @cached_property
    def form(self) -> dates.Form:
        stated = self.spelling.date_forms
        key = column_key(self.name)
        # The name of a linked table may stand before the column's.
        named = [
            form for name, form in stated.items() if key in map(column_key, (name, name.partition(".")[2] or name))
        ]
        formats = [stated.get(EVERY_COLUMN), self.spelling.study.date_format, *named]
        return dates.Form.stated(formats, self.spelling.excel_day_zero, self.spelling.study.time_zone)

    def days(self, text: str) -> tuple[int, int]:
        return dates.days_covered(text, self.form, self.calendar_date)

    def calendar_date(self, text: str) -> date:
        return dates.calendar_date(text, self.form, self._day_first, self._event_day_zero)

    def number(self, text: str) -> float:
        return number(text, self._decimal_mark)

    def clock(self) -> Clock:
        return self.spelling.date_tallies()[self.index].clock

    def _event_day_zero(self, days: int) -> date:
        if not self.spelling.table.has_serials or days < dates.FIRST_EVENT_SERIAL:
            raise BadValue("unreadable_date", "is a number with no date format", dates.SAY_DAY_ZERO, is_code=True)
        return self.spelling.excel_day_zero

    def birth_day_zero(self, days: int) -> date:
        """A birth's number of days may count from 1900, 1960 or 1970, or be a code. Only its table can tell."""
        serials = self.spelling.once(("serials", self.index), self._settle_serials)
        if not serials or days < 2:
            raise BadValue("unreadable_date", "is a number with no date format", dates.SAY_DAY_ZERO, is_code=True)
        if days < 1000 or len(set(str(days))) == 1:
            nearby = sum(serials[day] for day in range(days - 30, days + 31) if day != days)
            if serials[days] > nearby:
                raise BadValue("unreadable_date", "looks like a code, not a date", dates.SAY_DAY_ZERO, is_code=True)
        return self.spelling.excel_day_zero

    def _settle_serials(self) -> Counter[int]:
        """This column's numbers, if the table has dates that only Excel's count reaches."""
        table = self.spelling.table
        found = defaultdict[int, Counter[int]](Counter)
        for column, tally in self.spelling.date_tallies().items():
            for text, rows in tally.texts(table).items():
                if match := dates.DAY_NUMBER.fullmatch(text):
                    found[column][int(match[1])] += rows
        is_excel = any(dates.FIRST_EVENT_SERIAL <= days < _LAST_SERIAL for column in found.values() for days in column)
        negative = [days for days in found[self.index] if days < -1]
        return found[self.index] if table.has_serials and is_excel and len(negative) < 2 else Counter()

    def _day_first(self, text: str) -> bool:
        if self.form.day_first is not None:
            return self.form.day_first
        if (shown := self.spelling.once(("order", self.index), self._settle_order)) is not None:
            return shown
        if "." in text[:3]:  # nobody writes the month first with dots
            return True
        raise InputError(
            f"{self.place}: {quoted(text)} may have the day or the month first, and the other dates do not settle it.",
            "Say which with --date-format dmy or --date-format mdy.",
        )

    def _settle_order(self) -> bool | None:
        """The majority of the first dates that show it. A date that goes against it is refused as impossible."""
        table = self.spelling.table
        votes = defaultdict[int, Counter[bool | None]](Counter)
        with closing(survey(table, self.spelling.date_columns)) as batches:
            for batch in batches:
                for column, tally in batch.items():
                    votes[column].update(map(dates.day_first_shown, tally.texts(table)))
                if votes[self.index][True] or votes[self.index][False]:
                    break
        orders = {column: count[True] >= count[False] for column, count in votes.items() if count[True] or count[False]}
        if self.index in orders:
            return orders[self.index]
        shared = set(orders.values())  # the whole table has been read, so the other columns speak for it
        return shared.pop() if len(shared) == 1 else None

    def _decimal_mark(self, text: str) -> Mark:
        if stated := self.spelling.study.decimal:
            return "." if stated == "point" else ","
        if mark := self.spelling.once(("mark", self.index), partial(self._settle_mark, text[-4])):
            return mark
        raise InputError(
            f"{self.place}: {quoted(text)} may hold a decimal mark or a thousands separator, and the other numbers "
            "do not settle it.",
            "Name the decimal mark with --decimal point or --decimal comma.",
        )

    def _settle_mark(self, mark: str) -> Mark | None:
        table = self.spelling.table
        elsewhere = set[Mark]()
        bare_small = bare_large = False
        for column, tally in whole_survey(table, self.spelling.number_columns, with_times=False).items():
            texts = [tidy(text_of(cell, table)) for cell in tally.cells]
            shown = {found for text in texts if (found := decimal_mark_shown(text))}
            if column == self.index and len(shown) == 1:
                return shown.pop()
            elsewhere |= shown
            bare = [len(text) for text in texts if text.isdigit()]
            bare_small |= any(digits <= 3 for digits in bare)
            bare_large |= column == self.index and any(digits > 3 for digits in bare)
        if len(elsewhere) == 1:
            return elsewhere.pop()
        # A writer that groups thousands groups them all, and one that prints three decimals always does.
        return other_mark(mark) if bare_small and not bare_large and not elsewhere else None
