"""How records become cohorts."""

from typing import Literal

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


class Cohorts(Section):
    heading = "Cohorts"
    enroll: v.Weeks = setting((), "Enrollment weeks, such as 2021-W24,2022-W06.", "WEEKS")
    end: v.Moment | None = setting(None, "The last week of follow-up.", "WEEK")
    outcome: v.Text | None = setting(None, "The event to count, such as Dead_COVID or Dead_nonCOVID.", "NAME")
    brands: Literal["all", "mrna"] = setting("all", "mrna drops anyone with another brand in doses 1–4.")
    design: Literal["fixed", "censored", "as-treated"] = setting("fixed", "What a later dose does.")
    by: v.Names = setting((), "Stratifiers to analyse apart, such as sex or brand.", "NAMES")


class Audit(Section):
    """Options of `aggregate` alone."""

    heading = "Output"
    show_sql: bool = setting(False, "Print the SQL steps as they run on this input, and write nothing.")


class Proposal(Section):
    """Options of `validate` alone."""

    heading = "Output"
    write_layout: v.Text | None = setting(None, "Write a proposed layout for the input to this new file.", "FILE")
