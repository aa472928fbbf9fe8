"""Weeks and dates as people write them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from kcor_engine.base.weeks import WEEK_PATTERN, day_of, parse_week
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.study.sections.reading import DAYS_SINCE

_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d)|年 ?(\d\d?)月 ?(\d\d?)日)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
# Stored as a number, such a date loses its leading zero. No date with the year first ends as these do.
_PACKED_YEAR_LAST = re.compile(r"(\d\d?)()(\d\d)((?:18|19|20)\d\d)", re.ASCII)
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)([-./ ]*)([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))([-.,/ ]*)(\d{4}|\d\d)", re.ASCII | re.IGNORECASE
)
_YEAR_AND_MONTH = re.compile(r"(?P<year>(?:18|19|20)\d\d)(?:[-/._]|年 ?|(?=\d\d$))(?P<month>\d\d?)月?", re.ASCII)
_MONTH_AND_YEAR = re.compile(r"(?P<month>\d\d?(?=\D)|[a-z]{3,9})[-/. ]*(?P<year>\d{4})", re.ASCII | re.IGNORECASE)
_WEEK_OR_MONTH = re.compile(r"(\d{4})(?:[-_]|(?=\d\d$))(\d\d?)", re.ASCII)
DAY_NUMBER = re.compile(r"(-?\d{1,5})(?:[.,]\d+)?", re.ASCII)
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)  # fmt: skip
EXCEL_DAY_ZERO = date(1899, 12, 30)
# Smaller numbers are more likely years, counts or another program's day numbers than Excel dates.
FIRST_EVENT_SERIAL = (date(1970, 1, 1) - EXCEL_DAY_ZERO).days
_MANGLED = "If a spreadsheet changed it, export the column again as text"
SAY_DAY_ZERO = (
    "If it counts days, say from when with --date-format or the layout's date_format: excel, "
    "'days since 1970-01-01' (R) or 'days since 1960-01-01' (SAS, Stata)"
)


@dataclass(frozen=True)
class Form:
    """What the user has said of a column's dates. Whatever is None is left to the column's values."""

    day_first: bool | None = None
    pattern: str | None = None
    periods: str | None = None  # whether 2021-09 is one of "weeks" or of "months"
    day_zero: date | None = None

    @classmethod
    def stated(cls, formats: Iterable[str | None], excel_day_zero: date) -> "Form":
        """Each format answers one question, and a later answer replaces an earlier one."""
        form = cls()
        for text in filter(None, formats):
            if text in ("dmy", "mdy"):
                form = replace(form, day_first=text == "dmy", pattern=None)
            elif text in ("weeks", "months"):
                form = replace(form, periods=text)
            elif text == "excel":
                form = replace(form, day_zero=excel_day_zero, pattern=None)
            elif text.startswith(DAYS_SINCE):
                form = replace(form, day_zero=date.fromisoformat(text.removeprefix(DAYS_SINCE)), pattern=None)
            else:  # cells come without their times
                form = replace(form, pattern=re.sub(r"(?:T|[, ]+|:)%[HI]:%M(?!.*%[dmbByY]).*", "", text))
        return form


def without_noughts(text: str) -> str:
    """`20210614.0` is a date that a data frame has made a float."""
    return re.sub(r"^(\d{5,8})[.,]0*$", r"\1", text)


def year_last(text: str) -> re.Match[str] | None:
    """The groups are the first number, the separator, the second number and the year."""
    return _YEAR_LAST.fullmatch(text) or _PACKED_YEAR_LAST.fullmatch(without_noughts(text))


def day_first_shown(text: str) -> bool | None:
    """Whether this one date proves that days come first (True) or that months do (False)."""
    match = year_last(text)
    if not match or (int(match[1]) > 12) == (int(match[3]) > 12):
        return None
    return int(match[1]) > 12


def week_or_month(text: str) -> int | None:
    """The 9 of `2021-09` or `202109`, which do not say what they count."""
    match = _WEEK_OR_MONTH.fullmatch(without_noughts(text))
    return int(match[2]) if match else None


def _month_number(name: str) -> int | None:
    if name.isdecimal():
        return int(name)
    return next((place for place, month in enumerate(_MONTHS, start=1) if month.startswith(name.lower())), None)


def year_and_month(text: str) -> tuple[int, int] | None:
    match = _YEAR_AND_MONTH.fullmatch(without_noughts(text)) or _MONTH_AND_YEAR.fullmatch(text)
    month = _month_number(match["month"]) if match else None
    return (int(match["year"]), month) if match and month is not None and month <= 12 else None


def _calendar(year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        is_code = not year or year == 9999 or {month, day} <= {0, 99}
        raise BadValue("impossible_date", "is not a date of the calendar", is_code=is_code) from None


def by_pattern(text: str, pattern: str) -> date | None:
    if re.fullmatch(r"(%[dmyY]){3}", pattern):  # strptime would share out too few digits as it likes
        text = without_noughts(text)
        width = 8 if "%Y" in pattern else 6
        if len(text) not in (width - 1, width):
            return None
        text = text.zfill(width)
    try:
        day = datetime.strptime(text, pattern).date()
    except (ValueError, re.error):
        return None
    return None if text.isdecimal() and day.year < 1300 else day  # those digits have the year first


def _two_digit_year(pattern: str) -> BadValue:
    return BadValue(
        "unreadable_date", "has a two-digit year", f"Give its form, as --date-format '{pattern}'", is_slip=False
    )


def _plain_date(text: str) -> date | None:
    """A date that can be read in one way only."""
    if match := _YEAR_FIRST.fullmatch(without_noughts(text)):
        year, month, day = (int(part) for part in match.groups() if part and part.isdecimal())
        return None if _PACKED_YEAR_LAST.fullmatch(match[0]) else _calendar(year, month, day)
    match = _NAMED_MONTH.fullmatch(text)
    if not match or not (named := _month_number(match[3] or match[4])):
        return None
    if len(match[7]) == 4:
        return _calendar(int(match[7]), named, int(match[1] or match[5]))
    name = "%b" if len(match[3] or match[4]) == 3 else "%B"
    if match[4] and not match[6]:  # June 2021
        return None
    raise _two_digit_year(f"%d{match[2]}{name}{match[6]}%y" if match[1] else f"{name} %d{match[6]}%y")


def calendar_date(text: str, form: Form, day_first: Callable[[str], bool], day_zero: Callable[[int], date]) -> date:
    """`day_first` is asked only about a date whose year comes last, and `day_zero` only about a number of days."""
    if form.pattern:
        day = by_pattern(text, form.pattern) or by_pattern(text, form.pattern.replace("%y", "%Y"))
        if day := day or _plain_date(text):
            return day
        raise BadValue("unreadable_date", f"is not a date of the form {form.pattern}")
    if day := _plain_date(text):
        return day
    if match := year_last(text):
        first = int(match[1])
        second = int(match[3])
        year = int(match[4])
        if len(match[4]) == 2:
            raise _two_digit_year(match[2].join(("%m", "%d", "%y") if second > 12 else ("%d", "%m", "%y")))
        if first == second or min(first, second) > 12 or day_first(text):
            return _calendar(year, second, first)
        if first > 12:
            raise BadValue("impossible_date", "is not a date with the month first, as the others are")
        return _calendar(year, first, second)
    if match := DAY_NUMBER.fullmatch(text):
        days = int(match[1])
        try:
            return (form.day_zero or day_zero(days)) + timedelta(days=days)
        except OverflowError:
            raise BadValue("impossible_date", "is not a date of the calendar") from None
    if re.fullmatch(r"\d{6}", without_noughts(text)):
        remedy = "Give its form with --date-format: %d%m%y, %y%m%d, weeks or months"
        raise BadValue("unreadable_date", "does not show what its six digits are", remedy, is_slip=False)
    if year_and_month(text):
        remedy = "Give full dates, or take the middle of each month with --date-format months"
        raise BadValue("unreadable_date", "is a month, not a date or an ISO week", remedy, is_slip=False)
    raise BadValue("unreadable_date", "is not a date or an ISO week", _MANGLED)


def _week_name(text: str, form: Form) -> str | None:
    text = without_noughts(text)
    # Up to 2012, six digits could as well be a day, a month and a year.
    is_year_first = form.periods or "2013" <= text < "2100"
    if re.fullmatch(r"\d{6}", text) and is_year_first and not (form.pattern and by_pattern(text, form.pattern)):
        return f"{text[:4]}-{text[4:]}"
    return text if WEEK_PATTERN.fullmatch(text) else None


def days_covered(text: str, form: Form, as_date: Callable[[str], date]) -> tuple[int, int]:
    """The first and last day of a week, or one date twice. A month stands for its 15th."""
    if form.periods == "months" and (month := year_and_month(text)):
        day = day_of(_calendar(*month, 15))
    elif name := _week_name(text, form):
        if form.periods == "months" and "w" not in name.lower():
            raise BadValue("impossible_date", "is not a month", "Correct the value, or the date_format")
        try:
            week = parse_week(name)
        except ValueError as error:
            raise BadValue("impossible_week", str(error)) from None
        return 7 * week, 7 * week + 6
    else:
        day = day_of(as_date(text))
    return day, day


def has_two_digit_year(text: str, form: Form) -> bool:
    return bool(form.pattern and "%y" in form.pattern and by_pattern(text, form.pattern))


def is_placeholder(day: date) -> bool:
    """Whether a date that cannot be real is of the round sort that stands for none."""
    return day.year % 100 in (0, 99) or (day.month, day.day) in ((1, 1), (12, 30), (12, 31), (9, 9))
