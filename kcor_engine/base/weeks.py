"""ISO weeks as integers.

Day 0 is Monday 0001-01-01, so a day's week is `day // 7` and a week's Monday is `7 * week`. No number is
negative, which keeps integer division the same in Python, DuckDB and Spark.
"""

import re
from datetime import date

UNIX_EPOCH_DAY = date(1970, 1, 1).toordinal() - 1
WEEKS_A_YEAR = 365.25 / 7
WEEK_PATTERN = re.compile(r"(\d{4})(?:[-_]W?|W)(\d{1,2})", re.IGNORECASE | re.ASCII)


def day_of(moment: date) -> int:
    return moment.toordinal() - 1


def monday(week: int) -> date:
    return date.fromordinal(7 * week + 1)


def parse_week(text: str) -> int:
    """The week that `2021-24`, `2021_24` or `2021-W24` names."""
    match = WEEK_PATTERN.fullmatch(text.strip())
    if not match:
        raise ValueError("is not an ISO week such as 2021-W24, or a date such as 2021-06-14")
    year = int(match[1])
    number = int(match[2])
    try:
        return day_of(date.fromisocalendar(year, number, 1)) // 7
    except ValueError:
        raise ValueError(f"is not a week: {year} has no ISO week {number}") from None


def week_name(week: int) -> str:
    """`2021-W24`, a spelling that spreadsheets leave alone."""
    year, number, _ = monday(week).isocalendar()
    return f"{year:04d}-W{number:02d}"


def week_or_interval(origin: int | None, t: int) -> str:
    """The name of interval `t`: its week, or `t52` where the data has no calendar."""
    return f"t{t}" if origin is None else week_name(origin + t)


def interval_of(moment: str, origin: int | None) -> int | None:
    """The `t` of a setting such as `2022-W24` or `t52`; None for a week on data with no calendar."""
    if moment.startswith("t"):
        return int(moment[1:])
    return None if origin is None else parse_week(moment) - origin


def span_of(window: str, origin: int | None) -> tuple[int, int] | None:
    """The first and last `t` of a window such as `2022-W24:2024-W16` or `t52:148`."""
    start, end = window.split(":")
    first = interval_of(start, origin)
    last = interval_of(f"t{end}" if end.isdigit() else end, origin)
    return None if first is None or last is None else (first, last)
