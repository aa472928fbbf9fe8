"""A first look at a table that has no layout: what each column's name and first values suggest."""

import re
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.formats.cells.vocabulary import MISSING
from kcor_engine.formats.tables.base import Cells, Table

_VALUES_SEEN = 200
_DATE = re.compile(r"\d{1,4}[-/.年] ?\d{1,2}[-/.月]|\d\d?[- .]*[a-z]{3,9}[- .]*\d\d|[a-z]{3,9}\.? \d\d?,? \d{4}", re.I)
_DAY_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[1-4]\d{4}")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@dataclass(frozen=True)
class Sample:
    name: str
    values: frozenset[str]
    repeats: bool  # whether some value stands on several rows

    @property
    def words(self) -> list[str]:
        """`DateOfDeath` and `date_of_death` are three words."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", self.name)
        return re.findall(r"[^\W\d_]+", spaced.casefold())

    def is_named(self, hint: str) -> bool:
        """Whether a pattern is found in the words of its name."""
        return bool(re.search(hint, " ".join(self.words)))

    def _mostly(self, *patterns: re.Pattern[str]) -> bool:
        return 2 * sum(any(pattern.match(text) for pattern in patterns) for text in self.values) > len(self.values)

    @property
    def has_weeks(self) -> bool:
        return bool(self.values) and all(map(WEEK_PATTERN.fullmatch, self.values))

    @property
    def shows_dates(self) -> bool:
        return self._mostly(_DATE, WEEK_PATTERN)

    @property
    def may_have_dates(self) -> bool:
        """An empty column may, and so may numbers such as 20210614 or a spreadsheet's 44361."""
        return self.shows_dates or all(map(_DAY_NUMBER.fullmatch, self.values))

    @property
    def largest(self) -> float | None:
        """Its highest value, if it holds only numbers."""
        are_numbers = self.values and all(map(_NUMBER.fullmatch, self.values))
        return max(map(float, self.values)) if are_numbers else None


def _sample(name: str, cells: Cells, table: Table) -> Sample:
    rows = np.bincount(cells.codes, minlength=len(cells.values) + 1)[1:]
    commonest = [code for code in np.argsort(-rows, kind="stable")[:_VALUES_SEEN] if rows[code]]
    counts = {table.text(cells.values[code]).strip().removesuffix(".0"): rows[code] for code in commonest}
    counts = {text: count for text, count in counts.items() if text.lower() not in (*MISSING, "-", ".")}
    return Sample(name, frozenset(counts), any(count > 1 for count in counts.values()))


def samples_of(table: Table) -> list[Sample]:
    """Of each named column, from the first batch of rows. Where none can be read, the names must do."""
    columns = [place for place, name in enumerate(table.header) if name]
    try:
        with closing(table.parts(columns)) as parts:  # type: ignore[type-var]
            batch = next(parts)()
        return [_sample(table.header[place], cells, table) for place, cells in zip(columns, batch.columns, strict=True)]
    except (InputError, StopIteration):
        return [Sample(table.header[place], frozenset(), False) for place in columns]
