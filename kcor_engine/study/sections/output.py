"""What is written."""

from typing import Literal

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


class Page(Section):
    heading = "Output"
    no_report: bool = setting(False, "Write no HTML page.")


class Workbook(Section):
    heading = "Output"
    xlsx: bool = setting(False, "Also write the results as a workbook.")


class Figures(Section):
    heading = "Output"
    figures: Literal["png", "svg", "pdf"] | None = setting(None, "Also write each figure, with its data.")


class Release(Section):
    heading = "Conversion and disclosure control"
    to: Literal["records", "events", "hazard", "cmr"] | None = setting(None, "The representation to write.")
    outcomes: v.Names = setting((), "The outcomes to write; by default all.", "NAMES")
    with_sizes: bool = setting(False, "Add the numbers at risk to a hazard file.")
    min_count: v.Whole | None = setting(None, "Merge weeks until every count is 0 or at least N.", "N", ge=2)
    round: Literal["midpoint6"] | None = setting(None, "Round cumulative counts: 1–6 is 3, 7–12 is 9.")
