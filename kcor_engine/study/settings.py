"""Every setting of every command."""

from typing import Any, Literal

from kcor_engine.base import limits
from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting
from kcor_engine.study.thresholds import Thresholds

_WEEKS = limits.FOLLOW_UP_WEEKS


class Layouts(Section):
    heading = "Input"
    layout: v.Text | None = setting(
        None,
        "czech, czech-daily, krf or a layout file; to read summaries, cmr, events or hazard.",
        "NAME|FILE",
    )


class Reading(Section):
    heading = "Input"
    sheet: v.Text | None = setting(None, "The one worksheet to read.", "NAME")
    on_bad_rows: Literal["error", "drop"] = setting("error", "Stop at a bad record, or drop and count it.")
    date_format: v.DateFormat | None = setting(None, "dmy, mdy or a pattern such as %d/%m/%y.", "FORMAT")
    decimal: Literal["point", "comma"] | None = setting(None, "The decimal mark, where it cannot be settled.")
    encoding: v.Encoding | None = setting(None, "The text encoding, such as windows-1250.", "NAME")
    gaps: Literal["merged", "empty"] | None = setting(None, "What a gap in t means in events or hazards.")


class Cohorts(Section):
    heading = "Cohorts"
    enroll: v.Weeks = setting((), "Enrollment weeks, such as 2021-W24,2022-W06.", "WEEKS")
    end: v.Moment | None = setting(None, "The last week of follow-up.", "WEEK")
    outcome: v.Text | None = setting(None, "The event to count, such as Dead_COVID or Dead_nonCOVID.", "NAME")
    brands: Literal["all", "mrna"] = setting("all", "mrna drops anyone with another brand in doses 1–4.")
    design: Literal["fixed", "censored", "as-treated"] = setting("fixed", "What a later dose does.")
    by: v.Names = setting((), "Stratifiers to analyse apart, such as sex,dcci or brand.", "NAMES")


class Series(Section):
    heading = "Series and contrasts"
    pairs: v.Pairs = setting((), "Contrasts as numerator:denominator, such as 2:0,1:0.", "PAIRS")
    reference: v.Text | None = setting(None, "Compare every cohort with this one.", "LABEL")
    where: v.Groups = setting({}, "Keep a subgroup, such as sex=F or dcci=0+1.", "NAME=VALUES")
    merge: v.Groups = setting({}, "Join cohorts, such as any=1+2+3.", "NAME=LABELS")
    band_years: v.Whole = setting(10, "Width of a birth band in years.", "N", ge=1, le=1000)
    birth_years: v.Range = setting("1920:2009", "Birth years to keep.", "A:B")
    pool_over: v.Names = setting((), "Stratifiers to fit apart and pool with the bands.", "NAMES")
    weights: v.Text | None = setting(None, "A table of birth_band and weight, for pooling.", "FILE")
    min_cohort_share: v.Real = setting(0.001, "Smallest share of people in a kept cohort.", "X", ge=0, le=1)
    bin_weeks: v.Whole = setting(1, "Merge weeks into bins this long, then spread them.", "N", ge=1, le=52)


class Method(Section):
    heading = "Method"
    preset: Literal["v6", "v6-2026", "aligned", "v4.4"] = setting("v6", "A named set of settings.")
    normalize: Literal["frailty", "slope", "none"] = setting("frailty", "How depletion is undone.")
    quiet_window: v.Window = setting("2022-W24:2024-W16", "The weeks to fit; t52:148 counts intervals.", "A:B")
    skip_weeks: v.Whole = setting(2, "Weeks after enrollment that add no hazard.", "N", ge=0, le=_WEEKS)
    anchor_weeks: v.Whole = setting(4, "Weeks that set KCOR to 1; 0 for no anchor.", "N", ge=0, le=_WEEKS)
    report_week: v.Moment | None = setting(None, "The summary's week; by default the window's end.", "WEEK")
    hazard: Literal["midpoint", "exact", "nelson-aalen"] = setting("midpoint", "Weekly risk to hazard.")
    clock: Literal["enrollment", "aligned"] = setting("enrollment", "Where the model's time starts.")
    baseline: Literal["constant", "gompertz", "linear"] = setting("constant", "The baseline hazard's shape.")
    baseline_rate: v.Real = setting(0.085, "Its yearly growth, unless constant.", "R", ge=0, le=2)
    slope_anchors: v.Anchors | None = setting(None, "The two weeks that give the slope.", "A,B")
    final_min: v.Real | None = setting(None, "Rescale a band that ends under this. Forces the answer.", "X", gt=0)
    final_week: v.Moment | None = setting(None, "The week at which --final-min looks.", "WEEK")
    diagnostics: Thresholds = setting(Thresholds.model_construct(), "Thresholds of the diagnostics.")


class Intervals(Section):
    heading = "Intervals"
    interval: Literal["delta", "bootstrap", "reference"] = setting("delta", "The kind of interval.")
    level: v.Real = setting(0.95, "The confidence level.", "X", gt=0, lt=1)
    replicates: v.Whole = setting(1000, "Bootstrap replicates.", "N", ge=2, le=1_000_000)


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


class Registry(Section):
    heading = "The simulated registry"
    people: v.Whole = setting(100_000, "People in the registry.", "N", ge=1)
    theta: v.Real = setting(1.0, "Variance of gamma frailty.", "X", ge=0, le=50)
    selection: v.Real = setting(0.2, "How fast uptake falls with frailty; 0 for not at all.", "X", ge=0)
    ageing: v.Real = setting(0.0, "Yearly growth of everyone's hazard, such as 0.085.", "R", ge=0, le=2)
    seasons: v.Real = setting(0.0, "Size of the winter peak, such as 0.15.", "X", ge=0, lt=1)
    waves: v.Real = setting(1.0, "Hazard multiplier in two epidemic waves.", "X", gt=0)
    effect: v.Real = setting(1.0, "Hazard multiplier after the first dose.", "X", gt=0)
    effect_weeks: v.Range = setting("20:80", "Weeks after the first dose in which it acts.", "A:B")


class Grid(Section):
    heading = "The grid"
    vary: v.Axes = setting({}, "An axis, as skip_weeks=0:8 or hazard=exact,midpoint. Repeatable.", "AXIS=VALUES")


class Scan(Section):
    heading = "The scan"
    window_weeks: v.Names = setting(("52", "78", "104"), "Lengths of the candidate windows.", "LENGTHS")
    window_step: v.Whole = setting(8, "Weeks between their starts.", "N", ge=1)


class Controls(Section):
    heading = "Controls"
    coverage_runs: v.Whole = setting(2000, "Runs of each coverage scenario; 0 for none.", "N", ge=0, le=100_000)
    coverage_replicates: v.Whole = setting(199, "Bootstrap replicates in each of them.", "N", ge=39, le=100_000)
    shift_bands: v.Ranges = setting(
        ("1930:1939", "1940:1949", "1950:1959"), "Births that become the age-shift cohorts.", "RANGES"
    )


class Periods(Section):
    heading = "Cross-checks"
    period_weeks: v.Whole = setting(26, "Length of each period of the Cox model by period.", "N", ge=1)


class Study(
    Periods, Controls, Scan, Grid, Registry, Release, Figures, Workbook, Page, Engine, Machine, Seed,
    Intervals, Method, Series, Cohorts, Reading, Layouts,
):  # fmt: skip
    """The settings of a kcor-engine study file."""

    def with_(self, **changes: Any) -> "Study":
        """A copy with some settings changed. The values must be in their stored forms."""
        return self.model_copy(update=changes)

    def was_given(self, name: str) -> bool:
        return name in self.model_fields_set

    def is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == Study.model_fields[name].get_default(call_default_factory=True))

    @property
    def first_outcome(self) -> str | None:
        return self.outcome or next(iter(self.outcomes), None)

    @property
    def anchor(self) -> int | None:
        """The interval at which KCOR is 1."""
        return self.skip_weeks + self.anchor_weeks - 1 if self.anchor_weeks else None


_INPUT = (Layouts, Reading, Cohorts)
_ANALYSIS = (*_INPUT, Series, Method, Intervals, Seed)

SECTIONS: dict[str, tuple[type[Section], ...]] = {
    "demo": (Seed, Page, Workbook, Machine),
    "run": (*_ANALYSIS, Page, Workbook, Engine, Machine),
    "aggregate": (*_INPUT, Engine, Machine),
    "convert": (Release, *_INPUT, Series, Method, Engine, Machine),
    "validate": (*_INPUT, Machine),
    "simulate": (Registry, Layouts, Seed, Machine),
    "controls": (Controls, *_ANALYSIS, Page, Engine, Machine),
    "sensitivity": (Grid, *_ANALYSIS, Page, Engine, Machine),
    "windows": (Scan, *_INPUT, Series, Method, Engine, Machine),
    "crosscheck": (Periods, *_ANALYSIS, Page, Engine, Machine),
    "report": (Figures, Workbook, Machine),
}


def settings_of(command: str) -> list[str]:
    return [name for section in SECTIONS[command] for name in section.model_fields]
