"""What is written, and where the work runs."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


def _cohort_names(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        # A name may hold a comma, so only one that is followed by `label=` starts the next.
        entries = value if isinstance(value, list | tuple) else [value]
        pairs = [item.partition("=")[::2] for entry in entries for item in re.split(",(?=[^,=]*=)", str(entry))]
    if not all(isinstance(name, str) and name.strip() and str(label).strip() for label, name in pairs):
        raise ValueError("needs the form label=name")
    names = {str(label).strip(): name.strip() for label, name in pairs}
    if len(set(names.values())) < len(pairs):
        raise ValueError("names a cohort twice, or gives two cohorts one name")
    return names


CohortNames = Annotated[
    dict[str, str], BeforeValidator(_cohort_names, json_schema_input_type=str | list[str] | dict[str, str])
]


class Page(Section):
    heading = "Output"
    cohort_names: CohortNames = setting(
        {}, "What tables and charts call the cohorts, such as 0=controls,1=treated.", "LABEL=NAME"
    )
    no_report: bool = setting(False, "Write no HTML page.")


class Workbook(Section):
    heading = "Output"
    xlsx: bool = setting(False, "Also write the results as a workbook.")


class Figures(Section):
    heading = "Output"
    figures: Literal["png", "svg", "pdf"] | None = setting(None, "Also write each figure, with its data.")
    figure_width: v.Whole | None = setting(
        None,
        "Make them bare and this wide, such as 85 or 170, with their captions in a text file.",
        "MM",
        ge=80,
        le=300,
    )


class Release(Section):
    heading = "Conversion and disclosure control"
    to: Literal["records", "events", "hazard", "cmr"] | None = setting(None, "The representation to write.")
    outcomes: v.Names = setting((), "The outcomes to write; by default all.", "NAMES")
    with_sizes: bool = setting(False, "Add the numbers at risk to a hazard file.")
    min_count: v.Whole | None = setting(None, "Merge weeks until every count is 0 or at least N.", "N", ge=2)
    round: Literal["midpoint6"] | None = setting(None, "Round cumulative counts: 1–6 is 3, 7–12 is 9.")


class Seed(Section):
    heading = "Random numbers"
    seed: v.Whole = setting(1, "The same seed gives the same result.", "S", ge=0, lt=2**63)


class Machine(Section):
    heading = "Machine"
    threads: v.Whole | None = setting(None, "Threads to use; by default every core.", "N", ge=1)
    memory_limit: v.Memory | None = setting(None, "Memory to stay within, such as 2GB.", "SIZE")


class Engine(Section):
    heading = "Machine"
    engine: Literal["duckdb", "spark"] = setting("duckdb", "Where records are aggregated.")
    spark_master: str | None = setting(None, "The Spark master, if no session is running.", "URL")
