"""How cells are read."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from kcor_engine.study.section import Section, setting

DAYS_SINCE = "days since "
EVERY_COLUMN = "*"


def _date_format(value: Any) -> str:
    text = str(value)
    if text.lower() in ("dmy", "mdy", "weeks", "months", "excel"):
        return text.lower()
    if since := re.fullmatch(r"days[ -]since[ -](\d{4}-\d\d-\d\d)", text.lower()):
        return f"{DAYS_SINCE}{date.fromisoformat(since[1])}"
    if "%d" not in text or "%y" not in text.lower() or not re.search("%[mbB]", text):
        raise ValueError(
            "is not dmy, mdy or a pattern with day, month and year, such as %d/%m/%y; "
            "nor weeks, months, excel or 'days since 1970-01-01'"
        )
    return text


def _by_column(value: Any) -> dict[str, str]:
    given = value if isinstance(value, dict) else {EVERY_COLUMN: value}
    return {str(column): _date_format(form) for column, form in given.items()}


def _time_zone(value: Any) -> str:
    import polars as pl

    name = str(value)
    try:
        if re.fullmatch(r"[A-Za-z][\w/+-]*", name):
            pl.Series([0], dtype=pl.Datetime("ms", "UTC")).dt.convert_time_zone(name)
            return name
    except pl.exceptions.PolarsError:
        pass
    raise ValueError("is not a time zone such as Europe/Prague or UTC")


DateFormat = Annotated[str, BeforeValidator(_date_format, json_schema_input_type=str)]
DateForms = Annotated[dict[str, str], BeforeValidator(_by_column, json_schema_input_type=dict[str, str] | str)]
TimeZone = Annotated[str, BeforeValidator(_time_zone, json_schema_input_type=str)]


class Reading(Section):
    heading = "Input"
    on_bad_rows: Literal["error", "drop"] = setting("error", "Stop at a bad record, or drop and count it.")
    date_format: DateFormat | None = setting(
        None, "dmy, mdy, a pattern such as %d/%m/%y, weeks, months, excel or 'days since 1970-01-01'.", "FORMAT"
    )
    time_zone: TimeZone | None = setting(None, "The zone whose dates timestamps fall on, as Europe/Prague.", "ZONE")
    decimal: Literal["point", "comma"] | None = setting(None, "The decimal mark, where it cannot be settled.")
