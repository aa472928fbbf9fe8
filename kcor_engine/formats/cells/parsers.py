"""One parser for each meaning that a cell can have."""

import math
import re
import threading
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import partial

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import UNIX_EPOCH_DAY, day_of
from kcor_engine.formats.cells import dates, numbers
from kcor_engine.formats.cells.faults import BadValue
from kcor_engine.formats.cells.spelling import Spelling, tidy
from kcor_engine.model.counts import ALL_BIRTHS, UNKNOWN

UNKNOWN_LABEL = "unknown"
TOTAL_BIRTH_YEARS = (ALL_BIRTHS, -60)
OLDEST = 130
_HIGHEST_HAZARD = 40  # it would leave no survivor among all people on earth
_FIRST_EVENT_DAY = day_of(date(1900, 1, 8))
_DAY_ZEROS = (UNIX_EPOCH_DAY, day_of(date(1960, 1, 1)))  # the second is that of SAS and Stata
_OR_MISSING = "Correct it, or list it under `missing` in a layout"
BAND = re.compile(r"(\d{1,4}) ?(?:-|to) ?(\d{1,4})", re.ASCII)
_SPREADSHEET_ERRORS = ("#ERROR!", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
# The apostrophe that keeps a spreadsheet from taking a label for a formula.
_GUARDED = re.compile(r"'+[-=+@]")


@dataclass(frozen=True)
class Column:
    """The column that a parser reads, for the few values that depend on their neighbours."""

    spelling: Spelling
    index: int

    def days(self, text: str) -> tuple[int, int]:
        return dates.days_covered(text, partial(self.date, first_serial=dates.FIRST_EVENT_SERIAL))

    def date(self, text: str, first_serial: int = 2) -> date:
        spelling = self.spelling
        day_first = partial(spelling.day_first, self.index)
        return dates.calendar_date(text, day_first, spelling.pattern, first_serial if spelling.has_serials else None)

    def number(self, text: str) -> float:
        return numbers.number(text, partial(self.spelling.decimal_mark, self.index))


Parser = Callable[[str, Column], float]


def _real_days(text: str, column: Column) -> tuple[int, int]:
    first, last = column.days(text)
    if first < _FIRST_EVENT_DAY:
        raise BadValue("impossible_date", "is too long ago to be a real date", "Correct the year")
    if first in _DAY_ZEROS:
        raise BadValue("impossible_date", "is how many programs write a blank date", _OR_MISSING)
    return first, last


def event_day(text: str, column: Column, latest: int) -> int:
    day = _real_days(text, column)[0]
    if day > latest:
        raise BadValue(
            "future_date",
            "lies in the future",
            f"{_OR_MISSING}; projected data needs a later --end",
        )
    return day


def event_week(text: str, column: Column, latest: int) -> int:
    return event_day(text, column, latest) // 7


def last_day(text: str, column: Column) -> int:
    """The end of observation. Far-off dates such as 9999-12-31 commonly stand for no end."""
    return _real_days(text, column)[1]


def any_week(text: str, column: Column) -> int:
    return last_day(text, column) // 7


def _year(text: str) -> int:
    return numbers.whole(text, limits.FIRST_YEAR, date.today().year + 1, "a birth year")


def birth_year(text: str, _: Column) -> int:
    if re.fullmatch(r"-1([.,]0*)?|unknown", text, re.IGNORECASE):
        return UNKNOWN
    band = BAND.fullmatch(text)
    return _year(band[1] if band and len(band[2]) == 4 and band[1] <= band[2] else text)


def birth_year_or_total(text: str, column: Column) -> int:
    total = re.fullmatch(r"(-\d\d?)([.,]0*)?", text)
    if text.lower() == "all" or (total and int(total[1]) in TOTAL_BIRTH_YEARS):
        return ALL_BIRTHS
    return birth_year(text, column)


def year_of_date(text: str, column: Column) -> int:
    if re.fullmatch(r"(1[89]|20)\d\d([.,]0*)?", text):
        return _year(text)
    if "%y" in (column.spelling.pattern or "") and not re.search(r"\d{4}", text):
        raise BadValue("unreadable_date", "has a two-digit year, which leaves the century open", "Write four digits")
    return _year(str(column.date(text).year))


def top_age(text: str, _: Column) -> int:
    """The oldest age of a band; `100+` is 100."""
    band = BAND.fullmatch(text)
    if band and int(band[1]) > int(band[2]):
        raise BadValue("impossible_number", "is not an age band, as it ends before it starts")
    return numbers.whole(band[2] if band else re.sub(r" ?[-+]$", "", text), 0, OLDEST, "an age")


def interval(text: str, _: Column) -> int:
    return numbers.whole(text, 0, limits.FOLLOW_UP_WEEKS, "an interval number")


def dose_number(text: str, _: Column) -> int:
    return numbers.whole(text, 1, limits.DOSES, "a dose number")


def is_repeat(text: str, _: Column) -> int:
    return numbers.whole(text, 0, 999, "a count of infections") > 1


def _falls_under(word: str, code: str) -> bool:
    """U07 takes U07.1 and U071. A number takes its subcodes, as 410 does 410.1, but not 4101."""
    if not code[:1].isdecimal():
        return word.replace(".", "").startswith(code.replace(".", ""))
    word = word.replace(",", ".")
    return label(word) == label(code) or word.startswith(f"{code}." if code.isdecimal() else code)


def is_marked(text: str, _: Column, codes: Collection[str] = ()) -> int:
    """With `codes`, whether the cell falls under one of them. Without, it must plainly say yes or no."""
    if codes:
        return any(_falls_under(text.casefold(), code) for code in codes)
    word = re.sub(r"[.,]0*$", "", text.casefold())
    if word in ("0", "false", "no", "n"):
        return False
    if word in ("1", "true", "yes", "y", "x") or re.match(r"\d{1,4}[-/._] ?w?\d|\d{5}", word):  # or a date
        return True
    raise BadValue(
        "unknown_code", "is neither yes, no nor a date", "List the codes that mean yes in the layout's cause_codes"
    )


def count(text: str, column: Column) -> float:
    value = column.number(text)
    if not 0 <= value < 1e15:
        raise BadValue("impossible_count", "is a negative count" if value < 0 else "is too large for a count")
    return value


def hazard(text: str, _: Column) -> float:
    if text.lower() in ("inf", "infinity"):  # everyone at risk had the event
        return math.inf
    value = numbers.number(text, lambda text: "." if "." in text else ",")
    if value < 0:
        raise BadValue("impossible_number", "is a negative hazard")
    if value > _HIGHEST_HAZARD:
        raise BadValue("impossible_number", "is too large for a hazard", "Give -ln(1 - m), not a rate or a percentage")
    return value


def label(text: str) -> str:
    """A label as it is compared: `2.0` is `2`, as spreadsheets and data frames make one of the other."""
    if text in _SPREADSHEET_ERRORS:
        raise BadValue("spreadsheet_error", "is a spreadsheet's error value", "Repair the formula")
    text = unicodedata.normalize("NFC", text[1:] if _GUARDED.match(text) else text)
    whole = re.fullmatch(r"(-?\d+)[.,]00?", text, re.ASCII)
    return whole[1] if whole else text.replace("\r\n", "\n")


def comorbidity(text: str) -> str:
    return str(numbers.whole(text, UNKNOWN, 5, "a comorbidity index"))


def named(text: str, names: dict[str, str], otherwise: str | None, what: str = "") -> str:
    """The name that a layout gives a code. With no `otherwise`, other codes are faults if `what` is set."""
    code = tidy(label(text)).casefold()
    if re.fullmatch(r"\d+([.,]\d*)?(e[-+]?\d\d?)?", code, re.ASCII) and code not in names:
        code = f"{float(code.replace(',', '.')):g}"
    if found := names.get(code, otherwise):
        return found
    if what:
        raise BadValue("unknown_code", f"is not {what} ({', '.join(names)})", "Correct it, or map it in a layout")
    return label(text)


class Labels:
    """Numbers for labels. Queries see only the numbers, so a user's text never becomes SQL."""

    def __init__(self, what: str, clean: Callable[[str], str] = label) -> None:
        self._what, self._clean = what, clean
        self._codes: dict[str, int] = {}
        self._lock = threading.Lock()

    def code(self, name: str) -> int:
        with self._lock:
            if len(self._codes) > limits.LABELS:
                raise InputError(
                    f"{self._what} has more than {limits.LABELS:,} different values.",
                    "A stratifier or cohort label should name groups, not people.",
                )
            return self._codes.setdefault(name, len(self._codes))

    def __call__(self, text: str, _: Column) -> int:
        return self.code(self._clean(text))

    @property
    def names(self) -> list[str]:
        return list(self._codes)
