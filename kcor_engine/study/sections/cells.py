"""How cells are read."""

from typing import Literal

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


class Reading(Section):
    heading = "Input"
    on_bad_rows: Literal["error", "drop"] = setting("error", "Stop at a bad record, or drop and count it.")
    date_format: v.DateFormat | None = setting(None, "dmy, mdy or a pattern such as %d/%m/%y.", "FORMAT")
    decimal: Literal["point", "comma"] | None = setting(None, "The decimal mark, where it cannot be settled.")
