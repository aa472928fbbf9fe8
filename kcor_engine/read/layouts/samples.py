"""What a table's columns look like, from their names and their first values."""

import re
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.read.cells.likeness import is_blank
from kcor_engine.read.containers.table import Cells, Table

_VALUES_SEEN = 200
_SUPPRESSED = {"x", "c", "*", ":", "..", "[c]", "[x]"}  # in place of a count
_DATE = re.compile(r"\d{1,4}[-/.年] ?\d{1,2}[-/.月]|\d\d?[- .]*[a-z]{3,9}[- .]*\d\d|[a-z]{3,9}\.? \d\d?,? \d{4}", re.I)
_DAY_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[1-4]\d{4}|1\d{9}(\d{3})?|24\d{5}(\.5)?")
_NUMBER = re.compile(r"[<>]?(-?\d+(?:\.\d+)?)")  # statistics offices write a small count as <3


@dataclass(frozen=True)
class Sample:
    name: str
    values: frozenset[str] = frozenset()  # the commonest
    distinct: int = 0
    filled: int = 0  # rows
    blank: int = 0
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # the file's own, for its codes

    @property
    def repeats(self) -> bool:
        return self.distinct < self.filled

    @property
    def words(self) -> list[str]:
        """`DateOfDeath` and `date_of_death` are three words."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", self.name)
        return re.findall(r"[^\W\d_]+", spaced.casefold())

    def is_named(self, hint: str) -> bool:
        """Whether a pattern is found in the words of its name."""
        return bool(re.search(hint, " ".join(self.words)))

    @property
    def has_weeks(self) -> bool:
        return bool(self.values) and all(map(WEEK_PATTERN.fullmatch, self.values))

    @property
    def shows_dates(self) -> bool:
        return 2 * sum(bool(_DATE.match(text) or WEEK_PATTERN.fullmatch(text)) for text in self.values) > len(
            self.values
        )

    @property
    def may_have_dates(self) -> bool:
        """An empty column may, and so may numbers such as 20210614 or a spreadsheet's 44361."""
        return self.shows_dates or all(map(_DAY_NUMBER.fullmatch, self.values))

    @property
    def largest(self) -> float | None:
        """Its highest value, if it holds only numbers."""
        numbers = [_NUMBER.fullmatch(text.replace(",", "")) for text in self.values - _SUPPRESSED]
        return max(float(number[1]) for number in numbers if number) if numbers and all(numbers) else None


def _sample(name: str, cells: Cells, table: Table) -> Sample:
    rows = np.bincount(cells.codes, minlength=len(cells.values) + 1)[1:]
    commonest = [code for code in np.argsort(-rows, kind="stable")[:_VALUES_SEEN] if rows[code]]
    texts = {code: table.text(cells.values[code]).strip().removesuffix(".0") for code in commonest}
    rows[[code for code, text in texts.items() if is_blank(text, ("-", "."))]] = 0
    values = frozenset(text for code, text in texts.items() if rows[code])
    filled = int(rows.sum())
    return Sample(
        name, values, int(np.count_nonzero(rows)), filled, len(cells.codes) - filled, table.value_labels.get(name, {})
    )


def samples_of(table: Table, names: Collection[str] | None = None) -> list[Sample]:
    """Of these columns or of all, from the first batch of rows. Where none can be read, the names must do."""
    columns = [place for place, name in enumerate(table.header) if name and (names is None or name in names)]
    try:
        with closing(table.parts(columns)) as parts:  # type: ignore[type-var]
            batch = next(parts)()
        return [_sample(table.header[place], cells, table) for place, cells in zip(columns, batch.columns, strict=True)]
    except (InputError, StopIteration):
        return [Sample(table.header[place]) for place in columns]
