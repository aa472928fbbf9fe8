"""Which files and tables are read, and as what."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


def _each_named_once(value: Any) -> Any:
    """Columns count by their place, so a repeated or blank name cannot just be passed over."""
    names = value.split(",") if isinstance(value, str) else value
    if isinstance(names, list | tuple) and len({str(name).strip() for name in names} - {""}) < len(names):
        raise ValueError("must give each column a name of its own")
    return value


class Layouts(Section):
    heading = "Input"
    layout: v.Text | None = setting(
        None,
        "czech, czech-daily, krf or a layout file; to read summaries, cmr, events or hazard.",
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
