"""One parser for each meaning that a cell can have."""

import math
import re
import threading
import unicodedata
from collections.abc import Callable, Collection, Mapping
from datetime import date

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.weeks import UNIX_EPOCH_DAY, day_of
from kcor_engine.model.counts import UNKNOWN
from kcor_engine.read.cells import dates
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.cells.likeness import likeness
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.cells.text import number, tidy, whole

UNKNOWN_LABEL = "unknown"
KNOWN_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F", "o": "O", "other": "O", "u": "O", "unknown": "O"}
_HIGHEST_HAZARD = 40  # it would leave no survivor among all people on earth
_FIRST_EVENT_DAY = day_of(date(1900, 1, 8))
_DAY_ZEROS = (UNIX_EPOCH_DAY, day_of(date(1960, 1, 1)))  # the second is that of SAS and Stata
_SPREADSHEET_ERRORS = ("#ERROR!", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
# The apostrophe that keeps a spreadsheet from taking a label for a formula.
_GUARDED = re.compile(r"'+[-=+@]")

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_DOSE = r"(?:dos[ei]?s?|davka|dawka|impfung|shot|回目?|剂|次|第|[dv]|n[or]?)*"
# A booster's or a series' own number is not the dose's, so no other word may stand in the label.
_DOSE_LABEL = re.compile(
    rf"{_DOSE}(\d+|{'|'.join(_ORDINALS)})(?:st|nd|rd|th|[ao]|[ei]?[er]e?|eme|[rdt][ao]|te)?{_DOSE}"
)
# As pandas, R and PostgreSQL print a length of time, and as ISO 8601 has it.
_DAYS_AS_TEXT = re.compile(r"P(-?\d+)D(?:T.*)?|(-?\d+(?:\.\d+)?) days?(?:,? \+?\d\d?:\d\d.*)?", re.ASCII)

Parser = Callable[[str, Column], float | str]

_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
# Durations in larger units were mostly made from whole days and then rounded, so a near miss reaches the next day.
_NEAR_MISS = {"days": 1e-6, "weeks": 0.05, "months": 0.5, "years": 0.5}


def _is_placeholder(day: int) -> bool:
    return dates.is_placeholder(date.fromordinal(day + 1))


def _real_days(text: str, column: Column) -> tuple[int, int]:
    first, last = column.days(text)
    if first < _FIRST_EVENT_DAY:
        cause = "is too long ago to be a real date"
        raise BadValue("impossible_date", cause, "Correct the year", is_code=_is_placeholder(first))
    if first == last and (first in _DAY_ZEROS or first + 1 in _DAY_ZEROS):  # west of UTC it is a day earlier
        raise BadValue("impossible_date", "is how many programs write a blank date", is_code=True)
    if column.form.is_in_too_fine_a_unit(text):
        cause = "is too small a number for its date_format, as it would lie just after the day counted from"
        raise BadValue(
            "impossible_date", cause, "Give a larger unit, such as 'seconds since 1970-01-01'", is_slip=False
        )
    return first, last


def event_day(text: str, column: Column, latest: int) -> int:
    day = _real_days(text, column)[0]
    if day > latest:
        remedy = "Correct it, or give projected data a later --end"
        raise BadValue("future_date", "lies in the future", remedy, is_code=_is_placeholder(day))
    return day


def first_day(text: str, column: Column, latest: int) -> int:
    """The start of observation."""
    return 0 if dates.infinity(text) < 0 else event_day(text, column, latest)


def last_day(text: str, column: Column) -> int:
    """The end of observation. Far-off dates such as 9999-12-31 commonly stand for no end."""
    return day_of(date.max) if dates.infinity(text) > 0 else _real_days(text, column)[1]


def any_week(text: str, column: Column) -> int:
    return last_day(text, column) // 7


def interval(text: str, _: Column) -> int:
    return whole(text, 0, limits.FOLLOW_UP_WEEKS, "an interval number")


def dose_number(text: str, _: Column, codes: Mapping[str, int], lowest: int = 1) -> int:
    """A number, a label that says no more than "dose 2", or one of the layout's `codes`, by their likeness."""
    if (listed_number := codes.get(likeness(text))) is not None:
        return listed_number
    if not any(map(str.isalpha, text)):
        return whole(text, lowest, limits.DOSES, "a dose number")
    if len(re.findall(r"\d+", text)) <= 1 and (named := _DOSE_LABEL.fullmatch(likeness(text))):
        digits = str(_ORDINALS.index(named[1]) + 1) if named[1] in _ORDINALS else named[1]
        return whole(digits, lowest, limits.DOSES, "a dose number")
    remedy = (
        "List it under the dose_table's number_codes, as in {3: [Booster]}. Or leave out `number`, so that doses are "
        "numbered by their dates"
    )
    raise BadValue("unknown_code", "is not a dose number", remedy, is_slip=False)


def is_repeat(text: str, _: Column) -> int:
    return whole(text, 0, 999, "a count of infections") > 1


def _falls_under(word: str, code: str) -> bool:
    """U07 takes U07.1 and U071. A number takes its subcodes, as 410 does 410.1, but not 4101."""
    if not code[:1].isdecimal():
        return word.replace(".", "").startswith(code.replace(".", ""))
    word = word.replace(",", ".")
    return label(word) == label(code) or word.startswith(f"{code}." if code.isdecimal() else code)


def _causes_in(text: str, commas_are_decimal: bool) -> list[str]:
    """The cell as a whole, and each code that it lists. Words with spaces between them stay together."""
    comma = r"(?<!\d),|,(?!\d)" if commas_are_decimal else ","
    parts = [part.strip(" '\"") for part in re.split(rf"[;|/+*&\n\[\]{{}}()]|{comma}", text)]
    codes = [word for part in parts for word in part.split() if any(map(str.isdigit, word))]
    return [text, *parts, *codes]


def _has_cause(text: str, column: Column, codes: Collection[str]) -> bool:
    as_decimal, as_list = (
        any(_falls_under(cause, code) for cause in _causes_in(tidy(text).casefold(), is_decimal) for code in codes)
        for is_decimal in (True, False)
    )
    decimal = column.spelling.study.decimal
    if as_decimal == as_list or decimal == "comma":
        return as_decimal
    if decimal or len(re.findall(r"\d,\d", text)) > 1:
        return as_list
    remedy = "Say which with --decimal comma for one code, or --decimal point for two"
    raise BadValue("unknown_code", "may be one code with a decimal comma, or two codes", remedy, is_slip=False)


def is_marked(text: str, column: Column, codes: Collection[str] = ()) -> int:
    """With `codes`, whether the cell lists one that falls under them. Without, it must plainly say yes or no."""
    if codes:
        return _has_cause(text, column, codes)
    word = re.sub(r"[.,]0*$", "", text.casefold())
    if word in ("0", "false", "no", "n"):
        return False
    if word in ("1", "true", "yes", "y", "x") or re.match(r"\d{1,4}[-/._] ?w?\d|\d{5}", word):  # or a date
        return True
    remedy = "List the codes that mean yes in the layout's cause_codes"
    raise BadValue("unknown_code", "is neither yes, no nor a date", remedy, is_slip=False)


def count(text: str, column: Column) -> float:
    value = column.number(text)
    if not 0 <= value < 1e15:
        raise BadValue("impossible_count", "is a negative count" if value < 0 else "is too large for a count")
    return value


def hazard(text: str, _: Column) -> float:
    if text.lower() in ("inf", "infinity"):  # everyone at risk had the event
        return math.inf
    value = number(text, lambda text: "." if "." in text else ",")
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
    return str(whole(text, UNKNOWN, 999_999, "a comorbidity index"))


def as_code(text: str) -> str:
    """A code as it is compared: case does not count, nor how a number is written."""
    code = tidy(label(text)).casefold()
    if re.fullmatch(r"\d+([.,]\d*)?(e[-+]?\d\d?)?", code, re.ASCII):
        return f"{float(code.replace(',', '.')):g}"
    return code


def is_among(text: str, codes: Collection[str]) -> bool:
    return not {tidy(text).casefold(), as_code(text)}.isdisjoint(code.casefold() for code in codes)


def named(text: str, names: dict[str, str], otherwise: str | None, what: str = "") -> str:
    """The name that a layout gives a code. With no `otherwise`, other codes are faults if `what` is set."""
    if found := names.get(tidy(label(text)).casefold()) or names.get(as_code(text), otherwise):
        return found
    if what:
        cause = f"is not {what} ({', '.join(names)})"
        raise BadValue("unknown_code", cause, "Correct it, or map it in a layout", is_slip=False)
    return label(text)


class Labels:
    """Numbers for labels. Queries see only the numbers, so a user's text never becomes SQL."""

    def __init__(self, what: str, clean: Callable[[str], str] = label) -> None:
        self._what = what
        self._clean = clean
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


def duration_days(text: str, column: Column, unit: str) -> int:
    if stated := _DAYS_AS_TEXT.fullmatch(text):
        unit = "days"
    days = float(stated[1] or stated[2]) if stated else column.number(text) * _DAYS[unit]
    if days < 0:
        raise BadValue("impossible_number", "is a negative duration")
    if days > 7 * limits.FOLLOW_UP_WEEKS:
        raise BadValue("impossible_number", f"is too many {unit} of follow-up", "Check duration_unit", is_slip=False)
    return math.floor(days + _NEAR_MISS[unit])


def is_death(text: str, _: Column, codes: Mapping[str, str]) -> int:
    """`codes` gives each code, in lower case, its meaning."""
    meaning = named(text, dict(codes), "unknown")
    if meaning == "unknown":
        remedy = "List it under death or censored in the layout's status_codes"
        raise BadValue("unknown_code", f"is not a known status ({listed(codes)})", remedy, is_slip=False)
    return meaning == "death"
