"""Columns of weeks. They are apart from `weeks`, which the command line imports without Polars."""

from typing import Any

import polars as pl

from kcor_engine.base.weeks import week_name


def week_names(weeks: Any, reference_style: bool = False) -> pl.Series:
    """Weeks as `2021-W24`, or as the reference's `2021-24`. Each is spelled once."""
    column = pl.Series(weeks)
    first = column.min()
    last = column.max()
    if not isinstance(first, int) or not isinstance(last, int):  # no calendar
        return column.cast(pl.String)
    names = [week_name(week).replace("W", "" if reference_style else "W") for week in range(first, last + 1)]
    return pl.Series(column.name, names).gather(column - first)


def monday_of(names: pl.Expr) -> pl.Expr:
    """The date on which a week such as `2021-W24` starts."""
    return (names + "-1").str.to_date("%G-W%V-%u", strict=False)
