"""Guess the meaning of a table's columns from their names and first values. Where two fit, the choice is left open."""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.read.cells.fields import MISSING
from kcor_engine.read.containers.table import Cells, Table
from kcor_engine.read.layouts.layout import NUMBER

_VALUES_SEEN = 200
_DATE = re.compile(r"\d{1,4}[-/.年] ?\d{1,2}[-/.月]|\d\d?[- .]*[a-z]{3,9}[- .]*\d\d|[a-z]{3,9}\.? \d\d?,? \d{4}", re.I)
_DAY_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[1-4]\d{4}")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")

OPEN = "CHOOSE"
BIRTH = r"birth|born|\b(yob|dob|byear)\b|naroz|nasc|geb"
AGE = r"^age|\bage\b"
DEATH = r"death|died|dead|\bdod\b|deceas|umrt|obito|morte"
DOSE = r"dose|vacc|vax|shot|davk|immuni|^v( date)?$"
_PERSON = r"person|patient|subject|\b(pid|mrn|nhs|nhi|pnr|patid|eid)\b"
_ID = r"\bid\b|id$|\b(pid|mrn|nhs|nhi|pnr)\b|^(person|patient|subject)$"
_BRAND = r"brand|pharma|product|manufact|\bmake\b|(vaccine|vax) (name|type)|^vaccine$"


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


@dataclass(frozen=True)
class Line:
    key: str
    value: Any
    note: str = "guess"


def choice(key: str, found: list[Sample], what: str, prefix: str = "") -> Line:
    """The one column that fits, or an open choice."""
    if len(found) == 1:
        return Line(key, prefix + found[0].name)
    names = listed(prefix + column.name for column in found)
    return Line(key, OPEN, f"one of {names}" if found else f"the column of {what}")


def _rather(columns: list[Sample], is_better: Callable[[Sample], bool]) -> list[Sample]:
    return [column for column in columns if is_better(column)] or columns


def _as_pattern(columns: list[Sample]) -> list[str] | str:
    """Columns that differ only in their number, as one name with {n}."""
    names = [column.name for column in columns]
    pattern = re.sub(r"\d+", NUMBER, names[0], count=1)
    numbered = {pattern.replace(NUMBER, str(number)) for number in range(1, len(names) + 1)}
    return pattern if len(names) > 1 and set(names) == numbered else names


class Guesser:
    """Each method claims its columns, so that no column gets two meanings. `prefix` names a linked table."""

    def __init__(self, columns: list[Sample], prefix: str = "") -> None:
        self._free = list(columns)
        self._prefix = prefix

    def _claim(self, hint: str, fits: Callable[[Sample], object] = bool) -> list[Sample]:
        found = [column for column in self._free if column.is_named(hint) and fits(column)]
        self._free = [column for column in self._free if column not in found]
        return found

    def _dates(self, hint: str) -> list[Sample]:
        """Of days and weeks side by side, the days."""
        found = self._claim(hint, lambda column: column.may_have_dates)
        if any(column.shows_dates and not column.has_weeks for column in found):
            found = [column for column in found if not column.has_weeks and not column.is_named("week")]
        return [column for column in found if not column.is_named(_BRAND) or column.shows_dates]

    def _optional(self, key: str, found: list[Sample]) -> list[Line]:
        return [choice(key, found, key, self._prefix)] if found else []

    def id(self) -> Sample | None:
        found = [column for column in self._free if column.is_named(_ID) and not column.shows_dates]
        found = [column for column in found if column.is_named(_PERSON)] or [
            column for column in found if column.words == ["id"]
        ]
        self._free = [column for column in self._free if column not in found[:1]]
        return found[0] if found else None

    def birth(self) -> list[Line]:
        if found := _rather(self._claim(BIRTH), lambda column: not column.is_named("month|place|country|^day")):
            found = _rather(found, lambda column: column.shows_dates or column.is_named("year|yob"))[:1]
            is_date = found[0].shows_dates or found[0].is_named("dat|dob")
            return self._optional("birth_date" if is_date else "birth_year", found)
        taken = self._claim(AGE, lambda column: column.shows_dates and column.is_named("dat"))
        if not (ages := self._claim(AGE, lambda column: not column.is_named(DEATH))):
            return []
        when = Line("age_date", taken[0].name) if taken else Line("age_date", OPEN, "a column, or one date for all")
        return [*self._optional("age", ages), when]

    def sex(self) -> list[Line]:
        found = self._claim("sex|gender|pohlav")[:1]
        lines = self._optional("sex", found)
        if found and found[0].values and found[0].values <= {"1", "2", "9"}:
            lines.append(Line("sex_codes", {1: "M", 2: "F", "other": "O"}))
        elif found and any(value.isdigit() for value in found[0].values):
            lines.append(Line("sex_codes", {OPEN: "M", "other": "F"}, "the code of men"))
        return lines

    def death(self) -> list[Line]:
        """A column that names COVID beside one that does not is a cause, and not the death."""
        found = self._dates(DEATH)
        covid = [column for column in found if column.is_named("covid") and not column.is_named(r"\bnon ?covid")]
        others = [column for column in found if column not in covid]
        if len(covid) == len(others) == 1 and not others[0].is_named(r"other|\bnon|\bnot\b"):
            name = self._prefix + covid[0].name
            note = "guess: taken for deaths of any cause"
            return [Line("death", self._prefix + others[0].name, note), Line("causes", {"Dead_COVID": name})]
        if len(found) > 1:
            line = choice("death", found, "death", self._prefix)
            return [Line("death", OPEN, f"{line.note}; or a list of them, of which the earliest counts")]
        return self._optional("death", found)

    def exit(self) -> list[Line]:
        """Survival data: a status beside a duration or a last date."""
        status = self._claim(rf"status|event|{DEATH}", lambda column: 0 < len(column.values) <= 5)
        if not status:
            return []
        if durations := self._claim("time|duration|follow|days|weeks|months|years", lambda column: column.largest):
            unit = next((unit for unit in ("days", "weeks", "months", "years") if durations[0].is_named(unit)), None)
            ends = [*self._optional("duration", durations)]
            ends.append(
                Line("duration_unit", unit) if unit else Line("duration_unit", "days", "guess: or weeks, months, years")
            )
        else:
            ends = [choice("exit", self._dates(r"exit|last|\bend|stop"), "the last date")]
        codes = {frozenset("01"): (1, 0), frozenset("12"): (2, 1)}.get(status[0].values)
        if codes is None or len(status) > 1:
            stated = Line("status_codes", {"death": [OPEN]}, "the codes of death, and as censored: [...] the others")
        else:
            stated = Line("status_codes", {"death": [codes[0]], "censored": [codes[1]]})
        return [*ends, *self._optional("status", status), stated]

    def observation(self) -> list[Line]:
        entry = self._claim(
            r"entry|start|joined|^regist", lambda column: column.shows_dates and not column.is_named(DOSE)
        )
        censor = self._claim(r"censor|\bleft\b|\bend\b|emigr|dereg|moved", lambda column: column.may_have_dates)
        return [*self._optional("entry", entry), *self._optional("censor", censor)]

    def dose_columns(self) -> list[Line]:
        brands = self._claim(_BRAND, lambda column: not column.shows_dates)
        if doses := self._dates(DOSE):
            has_brands = len(brands) == len(doses)
            return [Line("doses", _as_pattern(doses)), *([Line("brands", _as_pattern(brands))] if has_brands else [])]
        if arms := self._claim(r"\b(arm|group|cohort|trt|rx)\b|treat|expos|vaccinated"):
            return self._optional("cohort", arms)
        return [Line("doses", [OPEN], "the columns of dose dates, in order")]

    def dose_rows(self) -> list[Line]:
        """The keys of a dose table."""
        dated = [
            column for column in self._free if column.shows_dates or (not column.values and column.is_named("dat"))
        ]
        lines = [choice("date", _rather(dated, lambda column: column.is_named(rf"{DOSE}|given|admin")), "dose dates")]
        numbers = self._claim(
            r"^(n|no|nr|num|number|seq|dose( (n|no|nr|num|number|seq\w*))?)$", lambda column: column.largest
        )
        return [*lines, *self._optional("number", numbers), *self._optional("brand", self._claim(_BRAND)[:1])]


def looks_like_counts(columns: list[Sample]) -> bool:
    """Whether one column seems to count events, among the people that another counts."""

    def largest(hint: str) -> list[float]:
        return [column.largest for column in columns if column.is_named(hint) and column.largest is not None]

    events = largest(rf"{DEATH}|event|cases")
    sizes = largest(
        r"alive|risk|\bpop|persons|people|surviv|exposed|person (years|weeks|days|time)|^(n|py|total|count|size)$"
    )
    has_ids = Guesser(columns).id() is not None
    return bool(events and sizes) and not has_ids and max(sizes) > max(min(events), 9)
