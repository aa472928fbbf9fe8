"""How one column is read, and the value of each of its distinct cells."""

import re
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.read.cells.faults import OR_MISSING, BadValue, are_few
from kcor_engine.read.cells.likeness import is_blank
from kcor_engine.read.cells.parsers import Parser, is_among
from kcor_engine.read.cells.spelling import Column, Spelling, survey
from kcor_engine.read.cells.text import text_of, tidy
from kcor_engine.read.cells.times import without_time
from kcor_engine.read.cells.zones import Clock
from kcor_engine.read.containers.table import Cell

BAD = -(2**15)  # stands for a value that could not be read; no real value is this low
_MISSING_UNLESS_LABEL = frozenset({"-", ".", "none"})
# A word, a bare digit, or a run of noughts or nines, where a date or a number should stand.
_CODE = re.compile(r"\D*|-?\d|-?[09][-/.09]*|-?8+")
_REMEMBERED = 200_000
_ROWS_TO_JUDGE_BY = 1_000_000
_REQUIRED = BadValue("missing_value", "is no value, and this column needs one", "Fill it in")

Kind = Literal["date", "whole", "number", "label", "name", "id"]
VERBATIM = ("label", "name", "id")  # the other kinds are tidied
TIMELESS = ("date", "whole")  # and these lose a time of day


@dataclass(frozen=True)
class Field:
    """How one column is read, in records and in summaries alike."""

    name: str  # what the engine calls its values
    column: str  # what the table calls it
    parse: Parser
    kind: Kind  # a `name` is a label that is never taken for a missing value
    blank: float | str | None = None  # the value of a blank cell; None where a value is required
    optional: bool = False  # whether a table may lack the column, whose every cell is then blank
    linked: str | None = None  # the linked table that has the column
    selects: bool = False  # a row whose value is 0 is passed over, and is not checked
    missing: Collection[str] | None = None  # further texts that stand for a blank; None where no layout can list any
    codes: Collection[str] = ()  # those that the layout lists. A value that is nearly one of them is warned of
    unit: str = ""  # of a duration
    takes_value_labels: bool = False
    prefix: str = ""  # that an ID may start with, and which is no part of it
    # Reads a batch's cells together, for a column in which nearly every cell is new. A null is a fault.
    at_once: Callable[[pa.Array, "Vocabulary"], pa.Array] | None = None
    # A batch's values if every cell is plain, for a column of many distinct numbers; None sends it the careful way.
    plain: Callable[[pa.Array], Array | None] | None = None

    @property
    def name_in_layout(self) -> str:
        return self.column if self.linked is None else f"{self.linked}.{self.column}"


class Vocabulary(dict[Any, Any]):
    """The value of every cell text seen so far in one field."""

    def __init__(self, field: Field, spelling: Spelling) -> None:
        self.field = field
        self.table = spelling.table
        index = self.table.column(field.column)
        self.is_present = index is not None
        self.column = Column(spelling, index or 0)
        self.clocks: list[Clock] = []  # one for each batch that had times of day
        self._missing = {self._text(text).lower() for text in field.missing or ()}

    def _text(self, text: str) -> str:
        if self.field.kind in VERBATIM:
            return text.strip()
        return without_time(tidy(text)) if self.field.kind in TIMELESS else tidy(text)

    def text(self, cell: Cell) -> str:
        """A cell as its parser gets it."""
        return self._text(text_of(cell, self.table))

    def _is_blank(self, text: str) -> bool:
        kind = self.field.kind
        if not text or kind == "name":
            return not text
        return is_blank(text, self._missing) or (kind not in VERBATIM and text.lower() in _MISSING_UNLESS_LABEL)

    def _as_meant(self, text: str) -> str:
        """A code that the layout does not list goes by its value label, if the file has one."""
        if not self.field.takes_value_labels or is_among(text, self.field.codes):
            return text
        return self.value_label(text) or text

    def value_label(self, text: str) -> str | None:
        return self.table.value_labels.get(self.column.name, {}).get(text.removesuffix(".0"))

    def read(self, cell: Cell) -> Any:
        text = self.text(cell)
        if not self._is_blank(text):
            return self.field.parse(self._as_meant(text), self.column)
        if self.field.blank is None:
            raise _REQUIRED
        return self.field.blank

    def __missing__(self, cell: Cell) -> Any:
        try:
            value = self.read(cell)
        except BadValue:
            value = BAD
        if len(self) < _REMEMBERED:
            self[cell] = value
        return value

    def texts(self) -> list[str]:
        return [self.text(cell) for cell in self if cell is not None]

    def readings(self) -> dict[str, Any]:
        """The value of each text seen that is neither blank nor bad."""
        texts = {self.text(cell): value for cell, value in self.items() if value != BAD}
        return {text: value for text, value in texts.items() if not self._is_blank(text)}

    def date_of(self, cell: Cell) -> date | None:
        """The date of a timestamp that a time zone may move. Blanks, weeks and far-off placeholders stay."""
        text = self.text(cell)
        if self._is_blank(text) or WEEK_PATTERN.fullmatch(text):
            return None
        try:
            day = self.column.calendar_date(text)
        except BadValue:
            return None
        return day if 1800 < day.year < 2200 else None

    def problem(self, cell: Cell) -> BadValue:
        try:
            self.read(cell)
        except BadValue as problem:
            looks_like_code = self.field.kind not in VERBATIM and _CODE.fullmatch(self.text(cell))
            is_code = problem.is_code or (problem.is_slip and problem is not _REQUIRED and looks_like_code)
            if not is_code or self.field.missing is None:
                return problem
            return BadValue(problem.kind, problem.cause, f"{problem.remedy}. {OR_MISSING}", is_code=True)
        raise AssertionError("the cell was read without a problem")

    def has_few_faults(self, rows_read: int) -> bool:
        """Whether bad cells are slips, and rare among the filled ones, from the table's start to well past a fault."""
        bad = filled = rows = 0
        has_codes = False
        with (
            suppress(InputError),
            closing(survey(self.table, [self.column.index], self.field.kind in TIMELESS)) as batches,
        ):
            for batch in batches:
                for cell, count in batch[self.column.index].cells.items():
                    rows += count
                    if self[cell] == BAD:
                        bad += count
                        has_codes |= not self.problem(cell).is_slip
                    if self[cell] == BAD or not self._is_blank(self.text(cell)):
                        filled += count
                if rows >= rows_read + _ROWS_TO_JUDGE_BY:
                    break
        return not has_codes and are_few(bad, filled)
