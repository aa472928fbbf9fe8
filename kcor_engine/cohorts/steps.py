"""The named SQL steps, filled in for one study. Only integers and fixed names go into them."""

from enum import IntEnum
from functools import cache
from typing import Any

import jinja2

from kcor_engine.base.resources import SQL
from kcor_engine.formats.records import NEVER

# The members' names are the ledger's reasons.
Fate = IntEnum("Fate", "kept kept_short_row repeat_row first_dose_after_death other_brand")
Standing = IntEnum("Standing", "enrolled died_before outcome_before not_observed not_yet_born")
Exit = IntEnum("Exit", "none outcome death censored")


@cache
def _templates(dialect: str) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(SQL),
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    macros = vars(templates.get_template(f"dialects/{dialect}.sql").module)
    templates.globals |= {name: macro for name, macro in macros.items() if not name.startswith("_")}
    templates.globals |= {"never": NEVER, "fate": Fate, "standing": Standing, "exit": Exit}
    return templates


def render(step: str, dialect: str, values: dict[str, Any]) -> str:
    return _templates(dialect).get_template(f"{step}.sql").render(values)
