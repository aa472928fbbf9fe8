"""Weeks and dates as people write them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from kcor_engine.base.weeks import WEEK_PATTERN, day_of, parse_week
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.study.sections.reading import SINCE, TIME_UNITS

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
_NUMBER = re.compile(r"-?\d{1,20}(?:[.,]\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
_JULIAN_DAY_ZERO = 1_721_425  # the Julian day before the year 1
_FIRST_WEEKS = 50 * 86_400  # seconds. Today's seconds since 1970, taken for milliseconds, come to less
# What a number may be, from the least and the most that the dates of a registry come to.
_LARGE_NUMBERS = {
    "julian": (2.39e6, 2.5e6),
    "'seconds since 1970-01-01' (or since 1960-01-01, from SAS)": (1e7, 4e9),
    "'milliseconds since 1970-01-01' (or since 1960-01-01, from Stata)": (1e10, 4e12),
    "'microseconds since 1970-01-01'": (1e13, 4e15),
    "'nanoseconds since 1970-01-01'": (1e16, 4e18),
}
_FOREIGN_MONTH = re.compile(r"\d\d?\W*(?:de )?[^\W\d]{3,12}\W*(?:de )?(?:\d\d){1,2}|[^\W\d]{3,12}\W+\d\d?\W+\d{4}")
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
    ticks: int = 0  # in a second, where numbers count time from `day_zero` and not days
    is_julian: bool = False
    zone: str | None = None  # whose dates such moments fall on

    @classmethod
    def stated(cls, formats: Iterable[str | None], excel_day_zero: date, zone: str | None = None) -> "Form":
        """Each format answers one question, and a later answer replaces an earlier one."""
        form = cls(zone=zone)
        for text in filter(None, formats):
            if text in ("dmy", "mdy"):
                form = replace(form, day_first=text == "dmy", pattern=None)
            elif text in ("weeks", "months"):
                form = replace(form, periods=text)
            elif text in ("excel", "julian"):
                form = replace(form, day_zero=excel_day_zero, ticks=0, is_julian=text == "julian", pattern=None)
            elif SINCE in text:
                unit, _, day = text.partition(SINCE)
                form = replace(
                    form, day_zero=date.fromisoformat(day), ticks=TIME_UNITS[unit], is_julian=False, pattern=None
                )
            else:  # cells come without their times
                form = replace(form, pattern=re.sub(r"(?:T|[, ]+|:)%[HI]:%M(?!.*%[dmbByY]).*", "", text))
        return form

    def seconds(self, text: str) -> int | None:
        """From `day_zero`, if the text is a number that counts time."""
        return (
            int(Decimal(text.replace(",", ".")) / self.ticks // 1) if self.ticks and _NUMBER.fullmatch(text) else None
        )

    def is_in_too_fine_a_unit(self, text: str) -> bool:
        return self.ticks > 1 and 0 < (self.seconds(text) or 0) < _FIRST_WEEKS

    def counted_date(self, text: str) -> date | None:
        """The date of a number that counts time or Julian days."""
        try:
            if self.is_julian and _NUMBER.fullmatch(text):  # such a day starts at noon
                return date.fromordinal(math.floor(float(text.replace(",", ".")) + 0.5) - _JULIAN_DAY_ZERO)
            if (seconds := self.seconds(text)) is None or self.day_zero is None:
                return None
            moment = datetime.combine(self.day_zero, time(), UTC) + timedelta(seconds=seconds)
            is_plain_date = seconds % 86_400 == 0
            return (moment.astimezone(ZoneInfo(self.zone)) if self.zone and not is_plain_date else moment).date()
        except (OverflowError, ValueError):
            raise BadValue(
                "impossible_date", "is not a date of the calendar", "Check the unit of its date_format"
            ) from None


def infinity(text: str) -> int:
    """1 or -1 for the dates that a database has for an open end or start, and 0 for any other text."""
    match = re.fullmatch(r"([-+]?)(inf|infinity|\d{7}-\d\d-\d\d)", text, re.ASCII | re.IGNORECASE)
    return 0 if not match else -1 if match[1] == "-" else 1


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


def _why_unreadable(text: str) -> BadValue:
    if re.fullmatch(r"\d{6}", without_noughts(text)):
        remedy = "Give its form with --date-format: %d%m%y, %y%m%d, weeks or months"
        return BadValue("unreadable_date", "does not show what its six digits are", remedy, is_slip=False)
    if year_and_month(text):
        remedy = "Give full dates, or take the middle of each month with --date-format months"
        return BadValue("unreadable_date", "is a month, not a date or an ISO week", remedy, is_slip=False)
    if infinity(text):
        return BadValue(
            "impossible_date", "is an infinite date, which only observation can start or end on", is_code=True
        )
    size = abs(float(text.replace(",", "."))) if _NUMBER.fullmatch(text) else 0
    for name, (least, most) in _LARGE_NUMBERS.items():
        if least <= size < most:
            remedy = f"Say what it counts with --date-format or the layout's date_format. It may be {name}"
            return BadValue("unreadable_date", "is a number with no date format", remedy, is_slip=False)
    if _FOREIGN_MONTH.fullmatch(text):
        remedy = "Export the dates with the months as numbers, as in 2021-12-14"
        return BadValue("unreadable_date", "has a name for its month that is not English", remedy, is_slip=False)
    return BadValue("unreadable_date", "is not a date or an ISO week", _MANGLED)


def calendar_date(text: str, form: Form, day_first: Callable[[str], bool], day_zero: Callable[[int], date]) -> date:
    """`day_first` is asked only about a date whose year comes last, and `day_zero` only about a number of days."""
    if day := form.counted_date(text):
        return day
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
    raise _why_unreadable(text)


def _week_name(text: str, form: Form) -> str | None:
    text = without_noughts(text)
    # Up to 2012, six digits could as well be a day, a month and a year.
    is_year_first = form.periods or "2013" <= text < "2100"
    if re.fullmatch(r"\d{6}", text) and is_year_first and not (form.pattern and by_pattern(text, form.pattern)):
        return f"{text[:4]}-{text[4:]}"
    return text if WEEK_PATTERN.fullmatch(text) else None


def days_covered(text: str, form: Form, as_date: Callable[[str], date]) -> tuple[int, int]:
    """The first and last day of a week, or one date twice. A month stands for its 15th."""
    if counted := form.counted_date(text):
        day = day_of(counted)
    elif form.periods == "months" and (month := year_and_month(text)):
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
