"""Which files are read, how their cells are written, and how records become cohorts."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting

SINCE = " since "
# Each unit's ticks in a second. Days are counted as such.
TIME_UNITS = {"days": 0, "seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
EVERY_COLUMN = "*"


def _each_named_once(value: object) -> Any:
    """Columns count by their place, so a repeated or blank name cannot just be passed over."""
    names = value.split(",") if isinstance(value, str) else value
    if isinstance(names, list | tuple) and len({str(name).strip() for name in names} - {""}) < len(names):
        raise ValueError("must give each column a name of its own")
    return value


class Layouts(Section):
    heading = "Input"
    layout: v.Layout | None = setting(
        None,
        "czech, czech-daily, krf, or a layout as a file or a mapping; to read summaries, cmr, events or hazard.",
        "NAME|FILE",
    )


class Containers(Section):
    heading = "Input"
    sheet: v.Text | None = setting(None, "The one worksheet to read.", "NAME")
    table: v.Text | None = setting(None, "The table to read in a database, a zip archive or a folder.", "NAME")
    columns: Annotated[v.Names, BeforeValidator(_each_named_once)] = setting(
        (), "The names of the columns, in order, of a file without a header.", "NAMES"
    )
    encoding: v.Encoding | None = setting(None, "The text encoding, such as windows-1250.", "NAME")
    gaps: Literal["merged", "empty"] | None = setting(None, "What a gap in t means in events or hazards.")


def _date_format(value: object) -> str:
    text = str(value)
    if text.lower() in ("dmy", "mdy", "weeks", "months", "excel", "julian"):
        return text.lower()
    if since := re.fullmatch(rf"({'|'.join(TIME_UNITS)})[ -]since[ -](\d{{4}})(-\d\d-\d\d)?", text.lower()):
        return f"{since[1]}{SINCE}{date.fromisoformat(since[2] + (since[3] or '-01-01'))}"
    if "%d" not in text or "%y" not in text.lower() or not re.search("%[mbB]", text):
        raise ValueError(
            "is not dmy, mdy or a pattern with day, month and year, such as %d/%m/%y; "
            "nor weeks, months, excel, julian, 'days since 1970-01-01' or the like with seconds or milliseconds"
        )
    return text


def _by_column(value: object) -> dict[str, str]:
    given = value if isinstance(value, dict) else {EVERY_COLUMN: value}
    return {str(column): _date_format(form) for column, form in given.items()}


def _time_zone(value: object) -> str:
    """Polars is not asked, as importing it would settle its number of threads before the study has said."""
    from zoneinfo import available_timezones

    if str(value) not in available_timezones() - {"localtime", "Factory"}:
        raise ValueError("is not a time zone such as Europe/Prague or UTC")
    return str(value)


DateFormat = Annotated[str, BeforeValidator(_date_format, json_schema_input_type=str)]
DateForms = Annotated[dict[str, str], BeforeValidator(_by_column, json_schema_input_type=dict[str, str] | str)]
TimeZone = Annotated[str, BeforeValidator(_time_zone, json_schema_input_type=str)]


class Reading(Section):
    heading = "Input"
    on_bad_rows: Literal["error", "drop"] = setting("error", "Stop at a bad record, or drop and count it.")
    date_format: DateFormat | None = setting(
        None,
        "dmy, mdy, a pattern such as %d/%m/%y, weeks, months, excel, julian or 'days since 1970-01-01' (or seconds).",
        "FORMAT",
    )
    time_zone: TimeZone | None = setting(None, "The zone whose dates timestamps fall on, as Europe/Prague.", "ZONE")
    decimal: Literal["point", "comma"] | None = setting(None, "The decimal mark, where it cannot be settled.")


class Cohorts(Section):
    heading = "Cohorts"
    enroll: v.Weeks = setting((), "Enrollment weeks, such as 2021-W24,2022-W06.", "WEEKS")
    end: v.Moment | None = setting(None, "The last week of follow-up.", "WEEK")
    outcome: v.Text | None = setting(None, "The event to count, such as Dead_COVID or Dead_nonCOVID.", "NAME")
    brands: Literal["all", "mrna"] = setting("all", "mrna drops anyone with another brand in doses 1–4.")
    design: Literal["fixed", "censored", "as-treated"] = setting("fixed", "What a later dose does.")
    by: v.Names = setting((), "Stratifiers to analyse apart, such as sex, brand or recency.", "NAMES")
    recency_weeks: v.Edges = setting((4, 13), "Weeks since the dose at which --by recency starts a group.", "WEEKS")


class Audit(Section):
    """Options of `aggregate` alone."""

    heading = "Output"
    show_sql: bool = setting(False, "Print the SQL steps as they run on this input, and write nothing.")


class Proposal(Section):
    """Options of `validate` alone."""

    heading = "Output"
    write_layout: v.Layout | None = setting(None, "Write a proposed layout for the input to this new file.", "FILE")
