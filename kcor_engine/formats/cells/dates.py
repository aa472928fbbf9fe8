"""Weeks and dates as people write them."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta

from kcor_engine.base.weeks import WEEK_PATTERN, day_of, parse_week
from kcor_engine.formats.cells.faults import BadValue

_TIME = r"(?:(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.]?)(\d\d?)\2(\d\d?){_TIME}", re.ASCII | re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}", re.ASCII | re.IGNORECASE)
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[-. ]*([a-z]{{3,9}})|([a-z]{{3,9}})\.? (\d\d?))[-., ]*(\d{{4}})(?::\d\d:\d\d:\d\d)?{_TIME}",
    re.ASCII | re.IGNORECASE,
)
_SERIAL = re.compile(r"(\d{1,5})(?:[.,]\d+)?", re.ASCII)
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)  # fmt: skip
_EXCEL_DAY_ZERO = date(1899, 12, 30)
# Smaller numbers are more likely years, counts or another program's day numbers than Excel dates.
FIRST_EVENT_SERIAL = (date(1970, 1, 1) - _EXCEL_DAY_ZERO).days
_MANGLED = "If a spreadsheet changed it, export the column again as text"


def has_year_last(text: str) -> bool:
    return bool(_YEAR_LAST.fullmatch(text))


def day_first_shown(text: str) -> bool | None:
    """Whether this one date proves that days come first (True) or that months do (False)."""
    match = _YEAR_LAST.fullmatch(text)
    if not match or (int(match[1]) > 12) == (int(match[3]) > 12):
        return None
    return int(match[1]) > 12


def _calendar(year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        raise BadValue("impossible_date", "is not a date of the calendar") from None


def calendar_date(text: str, day_first: Callable[[str], bool], pattern: str | None, first_serial: int | None) -> date:
    """`day_first` is asked only about a date whose year comes last. No `first_serial` means no Excel dates."""
    text = re.sub(r"^(\d{8})[.,]0*$", r"\1", text)
    if pattern:
        try:
            return datetime.strptime(text, pattern).date()
        except (ValueError, re.error):
            if not _YEAR_FIRST.fullmatch(text):
                raise BadValue("unreadable_date", f"is not a date of the form {pattern}") from None
    if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(match[3] + match[4]) == 4):
        return _calendar(int(match[1]), int(match[3]), int(match[4]))
    if match := _YEAR_LAST.fullmatch(text):
        if len(match[4]) == 2:
            raise BadValue("unreadable_date", "has a two-digit year", "Give its form, as --date-format %d/%m/%y")
        first, second = int(match[1]), int(match[3])
        if first == second or day_first(text):
            return _calendar(int(match[4]), second, first)
        if first > 12:
            raise BadValue("impossible_date", "is not a date with the month first, as the others are")
        return _calendar(int(match[4]), first, second)
    if match := _NAMED_MONTH.fullmatch(text):
        name = (match[2] or match[3]).lower()
        if months := [place for place, month in enumerate(_MONTHS, start=1) if month.startswith(name)]:
            return _calendar(int(match[5]), months[0], int(match[1] or match[4]))
    if first_serial is None and _SERIAL.fullmatch(text.lstrip("-")):
        raise BadValue("unreadable_date", "is a number with no date format", "Give the variable a format of days")
    if (match := _SERIAL.fullmatch(text)) and int(match[1]) >= (first_serial or 0):
        return _EXCEL_DAY_ZERO + timedelta(days=int(match[1]))
    raise BadValue("unreadable_date", "is not a date or an ISO week", _MANGLED)


def days_covered(text: str, as_date: Callable[[str], date]) -> tuple[int, int]:
    """The first and last day of a week, or one date twice."""
    if WEEK_PATTERN.fullmatch(text):
        try:
            week = parse_week(text)
        except ValueError as error:
            raise BadValue("impossible_week", str(error)) from None
        return 7 * week, 7 * week + 6
    day = day_of(as_date(text))
    return day, day
