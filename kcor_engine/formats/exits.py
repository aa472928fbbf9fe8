"""The cells of survival data: a duration, and a status that says how it ended."""

import math
from collections.abc import Mapping

from kcor_engine.base import limits
from kcor_engine.base.errors import listed
from kcor_engine.formats.cells import parsers
from kcor_engine.formats.cells.faults import BadValue

_DAYS = {"days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
# Durations in larger units were mostly made from whole days and then rounded, so a near miss reaches the next day.
_NEAR_MISS = {"days": 1e-6, "weeks": 0.05, "months": 0.5, "years": 0.5}


def duration_days(text: str, column: parsers.Column, unit: str) -> int:
    days = column.number(text) * _DAYS[unit]
    if days < 0:
        raise BadValue("impossible_number", "is a negative duration")
    if days > 7 * limits.FOLLOW_UP_WEEKS:
        raise BadValue("impossible_number", f"is too many {unit} of follow-up", "Check duration_unit", is_slip=False)
    return math.floor(days + _NEAR_MISS[unit])


def is_death(text: str, _: parsers.Column, codes: Mapping[str, str]) -> int:
    """`codes` gives each code, in lower case, its meaning."""
    meaning = parsers.named(text, dict(codes), "unknown")
    if meaning == "unknown":
        remedy = "List it under death or censored in the layout's status_codes"
        raise BadValue("unknown_code", f"is not a known status ({listed(codes)})", remedy, is_slip=False)
    return meaning == "death"
