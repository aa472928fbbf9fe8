"""Birth years, birth dates and ages, of which only the year matters."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from kcor_engine.base import limits
from kcor_engine.base.weeks import WEEK_PATTERN, day_of
from kcor_engine.model.counts import ALL_BIRTHS, UNKNOWN
from kcor_engine.read.cells import dates
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.cells.text import tidy, whole

TOTAL_BIRTH_YEARS = (ALL_BIRTHS, -60)
OLDEST = 130
_BAND = re.compile(r"(\d{1,4}) ?(?:-|to|~|〜) ?(\d{1,4})", re.ASCII)
_INTERVAL = re.compile(r"([\[(])(\d{1,3}), ?(\d{1,3}|inf)([\])])", re.ASCII)  # as R's cut and pandas's write
_AGE_UNIT = re.compile(r"^aged? ?| ?(?:years?(?: old)?|yrs?|y\b|歳|才|岁|세)")
_BELOW = re.compile(r"(?:<|under|below|less than) ?(\d+)|(\d+)未満", re.ASCII)
_ABOVE = re.compile(r"(?:>|over|above) ?(\d+)", re.ASCII)
_OPEN_END = re.compile(
    r"^(?:[<>]=|[≤≥≦≧~〜]) ?| ?(?:[-+~〜]|plus|(?:and|or) (?:over|older|more|under|less)|以上|以下)$"
)
_UNKNOWN_DAY = re.compile(r"(\d{4})([-/.]?)(?:0\d|1[012]|99)\2(?:00|99)|(?:00|99)([-/.])(?:0\d|1[012]|99)\3(\d{4})")


def _year(text: str) -> int:
    return whole(text, limits.FIRST_YEAR, date.today().year + 1, "a birth year")


def birth_year(text: str, _: Column) -> int:
    if re.fullmatch(r"-1([.,]0*)?|unknown", text, re.IGNORECASE):
        return UNKNOWN
    band = _BAND.fullmatch(text)
    return _year(band[1] if band and len(band[2]) == 4 and band[1] <= band[2] else text)


def birth_year_or_total(text: str, column: Column) -> int:
    total = re.fullmatch(r"(-\d\d?)([.,]0*)?", text)
    if text.lower() == "all" or (total and int(total[1]) in TOTAL_BIRTH_YEARS):
        return ALL_BIRTHS
    return birth_year(text, column)


def _earliest_date(text: str, column: Column) -> date:
    """The first day that a date can mean, where it may lack its day or month, or leave their order open."""
    form = column.form
    if counted := form.counted_date(text):
        return counted
    if re.fullmatch(r"(1[89]|20)\d\d([.,]0*)?", text) and not form.day_zero:
        return date(_year(text), 1, 1)
    parts = dates.year_last(text)
    if (parts and len(parts[4]) == 2) or dates.has_two_digit_year(text, form):
        remedy = "Write four digits"
        raise BadValue("unreadable_date", "has a two-digit year, which leaves the century open", remedy, is_slip=False)
    if month := dates.year_and_month(text):
        return date(_year(str(month[0])), 1 if form.periods == "weeks" else month[1] or 1, 1)
    if (week := WEEK_PATTERN.fullmatch(text)) and int(week[2]) <= 53:
        return date(_year(week[1]), 1, 1)
    if partly := _UNKNOWN_DAY.fullmatch(text):
        return date(_year(partly[1] or partly[4]), 1, 1)
    if not (form.pattern and dates.by_pattern(text, form.pattern)):
        form = replace(form, pattern=None)
    return dates.calendar_date(text, form, _has_larger_number_first, column.birth_day_zero)


def _has_larger_number_first(text: str) -> bool:
    """The smaller number is taken for the month: that is the only reading, or else the earlier one."""
    parts = dates.year_last(text)
    return parts is not None and int(parts[1]) > int(parts[3])


def birth_day(text: str, column: Column) -> int:
    day = _earliest_date(text, column)
    _year(str(day.year))
    return day_of(day)


def year_of_date(text: str, column: Column) -> int:
    return _year(str(_earliest_date(text, column).year))


def _ends(text: str) -> tuple[int, int] | None:
    """The first and last age or year of a band."""
    if band := _BAND.fullmatch(text):
        return int(band[1]), int(band[2])
    if interval := _INTERVAL.fullmatch(text):
        first = int(interval[2]) + (interval[1] == "(")
        return first, first if interval[3] == "inf" else int(interval[3]) - (interval[4] == ")")
    return None


def _without_unit(text: str) -> str:
    return _AGE_UNIT.sub("", text.lower())


def top_age(text: str, _: Column) -> int:
    """Completed years, or the oldest age of a band. An open band such as `100+` stands for its youngest."""
    text = _without_unit(text)
    if ends := _ends(text):
        if ends[0] > ends[1]:
            raise BadValue("impossible_number", "is not an age band, as it ends before it starts")
        text = str(ends[1])
    elif below := _BELOW.fullmatch(text):
        text = str(int(below[1] or below[2]) - 1)
    elif above := _ABOVE.fullmatch(text):
        text = str(int(above[1]) + 1)
    elif fraction := re.fullmatch(r"(\d{0,3})[.,]\d+", text, re.ASCII):
        text = fraction[1] or "0"
    return whole(_OPEN_END.sub("", text), 0, OLDEST, "an age")


def stated_band_years(texts: Iterable[str]) -> int | None:
    """The usual width of bands such as 1970-1974 or 70-79, if most cells are such bands."""
    bands = [_ends(_without_unit(tidy(text))) for text in texts if re.search(r"\d", text)]
    widths = Counter(band[1] - band[0] + 1 for band in bands if band and band[1] >= band[0])
    return max(widths, key=lambda width: (widths[width], width)) if 2 * widths.total() >= max(len(bands), 1) else None
