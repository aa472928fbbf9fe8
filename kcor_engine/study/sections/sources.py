"""Which files and tables are read, and as what."""

from typing import Literal

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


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
    encoding: v.Encoding | None = setting(None, "The text encoding, such as windows-1250.", "NAME")
    gaps: Literal["merged", "empty"] | None = setting(None, "What a gap in t means in events or hazards.")
