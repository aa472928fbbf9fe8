"""Guess the meaning of a table's columns from their names and first values. Where two fit, the choice is left open."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kcor_engine.base.errors import listed
from kcor_engine.read.cells.codes import says_dead
from kcor_engine.read.cells.likeness import likeness
from kcor_engine.read.cells.parsers import KNOWN_SEXES
from kcor_engine.read.layouts.layout import NUMBER, OPEN
from kcor_engine.read.layouts.samples import Sample

BIRTH = r"birth|born|\b(yob|dob|byear)\b|naroz|nasc|geb"
AGE = r"^age|\bage\b"
DEATH = r"death|died|dead|\bdod\b|deceas|umrt|obito|morte"
DOSE = r"dose|vacc|vax|shot|davk|immuni|^v( date)?$"
REPEAT = r"^(infection|infekce|episode)( (n|no|nr|num|number|order|count))?$"
_PERSON = r"person|patient|subject|participant|record|individual|member|\b(pid|mrn|nhs|nhi|pnr|patid|eid)\b"
_MEANS_MORE = rf"{BIRTH}|{AGE}|{DEATH}|{DOSE}|time|dat|day|week|month|year|dur|stop|start|status|sex|gender|arm|group"
_MOST_ROWS_OF_A_PERSON = 10  # on average
_FEWEST_IDS = 100  # fewer values under such a name may be those of sites or of products
_STATUS_OF_A_DOSE = r"status|state|etat|estado|cancel|error|void|delet|not (done|given)|refus|valid"
_YES_OR_NO = dict.fromkeys(("1", "yes", "y", "true"), True) | dict.fromkeys(("0", "no", "n", "false"), False)
_SEXES = {"M": ("m", "male", "man", "men"), "F": ("f", "female", "woman", "women"), "O": ("o", "u", "other", "unknown")}
ID = r"\bid\b|id$|\b(pid|mrn|nhs|nhi|pnr)\b|^(person|patient|subject)$"
_BRAND = r"brand|pharma|product|manufact|\bmake\b|(vaccine|vax) (name|type|code)|^vaccine$"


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


def _source_of_codes(column: Sample) -> str:
    return "from the file's value labels" if column.labels else "from the words"


def _status_codes(found: list[Sample]) -> Line:
    """Registries number a status in both directions, so only labels, words or a name such as `died` can tell."""
    column = found[0]
    meanings = {value: says_dead(column.labels.get(value, value)) for value in sorted({*column.values, *column.labels})}
    note = _source_of_codes(column)
    if (
        None in meanings.values()
        and not column.labels
        and column.is_named(r"^(is |has )?(dead|died|death|deceased|event)$")
    ):
        meanings = {value: _YES_OR_NO.get(value.casefold()) for value in meanings}
        note = "guess: its name says that yes is the event"
    if None in meanings.values() or len(found) > 1 or not any(meanings.values()):
        return Line("status_codes", {"death": [OPEN], "censored": [OPEN]}, f"each of {listed(meanings)} goes under one")
    codes = {
        name: [_as_written(value) for value in meanings if meanings[value] is is_dead]
        for name, is_dead in (("death", True), ("censored", False))
    }
    return Line("status_codes", codes, note)


def _as_written(code: str) -> int | str:
    return int(code) if re.fullmatch(r"0|[1-9]\d*", code, re.ASCII) else code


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

    def named_id(self) -> Sample | None:
        found = [column for column in self._free if column.is_named(ID) and not column.shows_dates]
        return next(
            iter(
                [column for column in found if column.is_named(_PERSON)]
                or [column for column in found if column.words == ["id"]]
            ),
            None,
        )

    def _id_by_values(self) -> Sample | None:
        """A column that is always filled, and has about as many values as there may be people.

        It must also be named like an ID, stand first, or hold long codes.
        """
        for place, column in enumerate(self._free):
            is_varied = not column.blank and column.distinct > max(1, column.filled / _MOST_ROWS_OF_A_PERSON)
            if not is_varied or column.shows_dates or column.is_named(_MEANS_MORE):
                continue
            are_tokens = all(re.fullmatch(r"[\w/-]*\d[\w/-]*", value) for value in column.values)
            are_long = all(len(value) >= 6 and not value.isdigit() for value in column.values)
            if are_tokens and (place == 0 or are_long or (column.is_named(ID) and column.distinct > _FEWEST_IDS)):
                return column
        return None

    def id(self) -> Sample | None:
        found = self.named_id() or self._id_by_values()
        self._free = [column for column in self._free if column != found]
        return found

    def repeat(self) -> list[Line]:
        return self._optional("repeat", self._claim(REPEAT, lambda column: 1 < (column.largest or 0) < 20))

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
        if not (found := self._claim("sex|gender|pohlav")[:1]):
            return []
        column = found[0]
        words = {word: sex for sex, spellings in _SEXES.items() for word in spellings}
        meanings = {value: words.get(likeness(column.labels.get(value, value))) for value in sorted(column.values)}
        lines = self._optional("sex", found)
        if None in meanings.values():
            note = f"the codes of men and of women, among {listed(meanings)}"
            lines.append(Line("sex_codes", {f"{OPEN}_MEN": "M", f"{OPEN}_WOMEN": "F", "other": "O"}, note))
        elif not {value.casefold() for value in meanings} <= set(KNOWN_SEXES):
            lines.append(
                Line("sex_codes", {_as_written(code): sex for code, sex in meanings.items()}, _source_of_codes(column))
            )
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
        return [*ends, *self._optional("status", status), _status_codes(status)]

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
        lines += [*self._optional("number", numbers), *self._optional("brand", self._claim(_BRAND)[:1])]
        statuses = self._claim(
            _STATUS_OF_A_DOSE, lambda column: column.values and not column.shows_dates and column.distinct <= 12
        )
        if statuses:
            values = "; ".join(f"{listed([column.name])} has {listed(sorted(column.values))}" for column in statuses)
            lines.append(
                Line(
                    "where",
                    {column.name: [OPEN] for column in statuses},
                    f"the values of doses that were given: {values}",
                )
            )
        return lines
