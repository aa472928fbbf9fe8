"""The keywords of the public functions, for editors and type checkers. No running code imports it.

`make generated` writes it from the settings in `study/sections/`. Do not edit it.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypedDict


class _Layouts(TypedDict, total=False):
    """Input."""

    layout: str | int | PathLike[str] | Mapping[str, Any] | None
    """czech, czech-daily, krf, or a layout as a file or a mapping; to read summaries, cmr, events or hazard."""


class _Containers(TypedDict, total=False):
    """Input."""

    sheet: str | int | PathLike[str] | None
    """The one worksheet to read."""
    table: str | int | PathLike[str] | None
    """The table to read in a database, a zip archive or a folder."""
    columns: str | Sequence[str | int] | int | None
    """The names of the columns, in order, of a file without a header."""
    encoding: str | None
    """The text encoding, such as windows-1250."""
    gaps: Literal["merged", "empty"] | None
    """What a gap in t means in events or hazards."""


class _Reading(TypedDict, total=False):
    """Input."""

    on_bad_rows: Literal["error", "drop"] | None
    """Stop at a bad record, or drop and count it. Default: error"""
    date_format: str | None
    """dmy, mdy, a pattern such as %d/%m/%y, weeks, months, excel, julian or 'days since 1970-01-01' (or
    seconds)."""
    time_zone: str | None
    """The zone whose dates timestamps fall on, as Europe/Prague."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark, where it cannot be settled."""


class _Cohorts(TypedDict, total=False):
    """Cohorts."""

    enroll: str | date | Sequence[str | date] | None
    """Enrollment weeks, such as 2021-W24,2022-W06."""
    end: str | int | date | None
    """The last week of follow-up."""
    outcome: str | int | PathLike[str] | None
    """The event to count, such as Dead_COVID or Dead_nonCOVID."""
    brands: Literal["all", "mrna"] | None
    """mrna drops anyone with another brand in doses 1–4. Default: all"""
    design: Literal["fixed", "censored", "as-treated"] | None
    """What a later dose does. Default: fixed"""
    by: str | Sequence[str | int] | int | None
    """Stratifiers to analyse apart, such as sex, brand or recency."""
    recency_weeks: str | Sequence[str | int] | int | None
    """Weeks since the dose at which --by recency starts a group. Default: 4,13"""


class _Series(TypedDict, total=False):
    """Series and contrasts."""

    pairs: str | Sequence[str | Sequence[str | int]] | None
    """Contrasts as numerator:denominator, such as 2:0,1:0."""
    reference: str | int | PathLike[str] | None
    """Compare every cohort with this one."""
    where: str | Sequence[str | int] | Mapping[str, str | int | float | Sequence[str | int | float]] | None
    """Keep a subgroup, such as sex=F or region=north+east."""
    merge: str | Sequence[str | int] | Mapping[str, str | int | float | Sequence[str | int | float]] | None
    """Join cohorts, such as any=1+2+3."""
    band_years: int | None
    """Width of a birth band in years. Default: 10"""
    birth_years: str | Sequence[str | int] | None
    """Birth years to keep. Default: 1920:2009"""
    pool_over: str | Sequence[str | int] | int | None
    """Stratifiers to fit apart and pool with the bands."""
    weights: str | int | PathLike[str] | None
    """A table of birth_band and weight, for pooling."""
    min_cohort_share: float | None
    """Smallest share of people in a kept cohort. Default: 0.001"""
    bin_weeks: int | None
    """Merge weeks into bins this long, then spread them. Default: 1"""


class _Method(TypedDict, total=False):
    """Method."""

    preset: Literal["v6", "likelihood", "v6-2026", "aligned", "v4.4"] | None
    """A named set of settings: v6, likelihood, v6-2026, aligned or v4.4. Default: v6"""
    normalize: Literal["frailty", "slope", "none"] | None
    """How depletion is undone. Default: frailty"""
    fit: Literal["least-squares", "likelihood"] | None
    """How frailty is fitted. Default: least-squares"""
    frailty: Literal["gamma", "inverse-gaussian"] | None
    """The shape of frailty, in the likelihood fit. Default: gamma"""
    theta_from: Literal["all-deaths", "outcome"] | None
    """What the likelihood fit takes θ from, where the outcome is one cause of death. Default: all-deaths"""
    quiet_window: str | Sequence[str | int | date] | Sequence[str | Sequence[str | int | date]] | None
    """The weeks to fit; t52:148 counts intervals. The likelihood fit takes several. Default: 2022-W24:2024-W16"""
    harmonics: int | None
    """Yearly waves by which the likelihood fit follows the seasons. Default: 0"""
    weighting: Literal["published", "events"] | None
    """Pool bands by their early risk, or by all their events. Default: published"""
    skip_weeks: int | None
    """Weeks after enrollment that add no hazard. Default: 2"""
    anchor_weeks: int | None
    """Weeks that set KCOR to 1; 0 for no anchor. Default: 4"""
    report_week: str | int | date | None
    """The summary's week; by default the window's end."""
    hazard: Literal["midpoint", "exact", "nelson-aalen"] | None
    """Weekly risk to hazard. Default: midpoint"""
    clock: Literal["enrollment", "aligned"] | None
    """Where the model's time starts. Default: enrollment"""
    baseline: Literal["constant", "gompertz", "linear"] | None
    """The baseline hazard's shape. Default: constant"""
    baseline_rate: float | None
    """Its yearly growth, unless constant. Default: 0.085"""
    slope_anchors: str | Sequence[str | int | date] | None
    """The two weeks that give the slope."""
    slope_candidates: str | date | Sequence[str | date] | None
    """Weeks among which those two are chosen, if they are not given. Default: 2022-W25,2023-W28,2024-W15"""
    slope_first_gap: int | None
    """Fewest weeks from enrollment to the first of them. Default: 26"""
    slope_second_gap: int | None
    """Fewest weeks from the first to the second. Default: 39"""
    slope_window: int | None
    """Weeks on each side of a slope anchor that are averaged. Default: 2"""
    smooth_weeks: int | None
    """Length of the moving mean that the slope is read from. Default: 8"""
    smoothing: Literal["centred", "trailing"] | None
    """Where that mean lies around its week. Default: centred"""
    final_min: float | None
    """Rescale a band that ends under this. Forces the answer."""
    final_week: str | int | date | None
    """The week at which --final-min looks."""
    diagnostics: Mapping[str, float] | None
    """Thresholds of the diagnostics."""


class _Intervals(TypedDict, total=False):
    """Intervals."""

    interval: Literal["delta", "bootstrap", "reference"] | None
    """The kind of interval. Default: delta"""
    level: float | None
    """The confidence level. Default: 0.95"""
    replicates: int | None
    """Bootstrap replicates. Default: 1000"""
    no_overdispersion: bool | None
    """Do not widen the likelihood fit's intervals by the measured scatter."""


class _Seed(TypedDict, total=False):
    """Random numbers."""

    seed: int | None
    """The same seed gives the same result. Default: 1"""


class _Alternatives(TypedDict, total=False):
    """Intervals."""

    no_alternatives: bool | None
    """Do not repeat the analysis under the usual alternative settings."""


class _WholeStudy(TypedDict, total=False):
    """Output."""

    checks: bool | None
    """Add every check that the input supports, from the same reading."""


class _Page(TypedDict, total=False):
    """Output."""

    cohort_names: str | list[str] | dict[str, str] | None
    """What tables and charts call the cohorts, such as 0=controls,1=treated."""
    no_report: bool | None
    """Write no HTML page."""


class _Workbook(TypedDict, total=False):
    """Output."""

    xlsx: bool | None
    """Also write the results as a workbook."""


class _Engine(TypedDict, total=False):
    """Machine."""

    engine: Literal["duckdb", "spark"] | None
    """Where records are aggregated. Default: duckdb"""
    spark_master: str | None
    """The Spark master, if no session is running."""


class _Machine(TypedDict, total=False):
    """Machine."""

    threads: int | None
    """Threads to use; by default every core."""
    memory_limit: str | None
    """Memory to stay within, such as 2GB."""


class _Figures(TypedDict, total=False):
    """Output."""

    figures: Literal["png", "svg", "pdf"] | None
    """Also write each figure, with its data."""
    figure_width: int | None
    """Make them bare and this wide, such as 85 or 170, with their captions in a text file."""


class _Proposal(TypedDict, total=False):
    """Output."""

    write_layout: str | int | PathLike[str] | Mapping[str, Any] | None
    """Write a proposed layout for the input to this new file."""


class _Audit(TypedDict, total=False):
    """Output."""

    show_sql: bool | None
    """Print the SQL steps as they run on this input, and write nothing."""


class _Release(TypedDict, total=False):
    """Conversion and disclosure control."""

    to: Literal["records", "events", "hazard", "cmr"] | None
    """The representation to write."""
    outcomes: str | Sequence[str | int] | int | None
    """The outcomes to write; by default all."""
    with_sizes: bool | None
    """Add the numbers at risk to a hazard file."""
    min_count: int | None
    """Merge weeks until every count is 0 or at least N."""
    round: Literal["midpoint6"] | None
    """Round cumulative counts: 1–6 is 3, 7–12 is 9."""


class _Registry(TypedDict, total=False):
    """The simulated registry."""

    people: int | None
    """People in the registry. Default: 100000"""
    theta: float | None
    """Variance of gamma frailty. Default: 1.0"""
    selection: float | None
    """How fast uptake falls with frailty; 0 for not at all. Default: 0.2"""
    ageing: float | None
    """Yearly growth of everyone's hazard, such as 0.085. Default: 0.0"""
    seasons: float | None
    """Size of the winter peak, such as 0.15. Default: 0.0"""
    waves: float | None
    """Hazard multiplier in two epidemic waves. Default: 1.0"""
    effect: float | None
    """Hazard multiplier after the first dose. Default: 1.0"""
    effect_weeks: str | Sequence[str | int] | None
    """Weeks after the first dose in which it acts. Default: 20:80"""
    healthy_start: float | None
    """Share of the hazard that is missing in the week of each dose, such as 0.4. Default: 0.0"""
    healthy_weeks: float | None
    """Weeks in which that share fades to 37% of itself. Default: 4.0"""


class _Scan(TypedDict, total=False):
    """The scan."""

    window_weeks: str | Sequence[str | int] | int | None
    """Lengths of the candidate windows; the default is scaled to a very short or long follow-up. Default:
    52,78,104"""
    window_step: int | None
    """Weeks between their starts. Default: 8"""


class _GridAxes(TypedDict, total=False):
    """The grid."""

    vary: str | Sequence[str | int] | Mapping[str, str | int | float | Sequence[str | int | float]] | None
    """An axis, as skip_weeks=0:8 or hazard=exact,midpoint. Repeatable."""


class _Periods(TypedDict, total=False):
    """Cross-checks."""

    period_weeks: int | None
    """Length of each period of the Cox model by period. Default: 26"""


class _Controls(TypedDict, total=False):
    """Controls."""

    coverage_runs: int | None
    """Runs of each coverage scenario; 0 for none. Default: 2000"""
    coverage_replicates: int | None
    """Bootstrap replicates in each of them. Default: 199"""
    shift_bands: str | Sequence[str | Sequence[str | int]] | None
    """Births that become the age-shift cohorts. Default: 1930:1939,1940:1949,1950:1959"""
    inject: float | None
    """Multiply the risk of a random half of each cohort by this."""
    inject_weeks: str | Sequence[str | int] | None
    """Weeks after enrollment in which it acts; earlier ones if these are quiet. Default: 20:45"""


class DemoOptions(_Seed, _Page, _Workbook, _Machine, total=False):
    """The keywords of `demo`."""


class RunOptions(
    _Layouts,
    _Containers,
    _Reading,
    _Cohorts,
    _Series,
    _Method,
    _Intervals,
    _Seed,
    _Alternatives,
    _WholeStudy,
    _Page,
    _Workbook,
    _Engine,
    _Machine,
    total=False,
):
    """The keywords of `run`."""


class ReportOptions(_Figures, _Workbook, _Machine, total=False):
    """The keywords of `report`."""


class ValidateOptions(_Layouts, _Containers, _Reading, _Cohorts, _Proposal, _Machine, total=False):
    """The keywords of `validate`."""


class AggregateOptions(_Layouts, _Containers, _Reading, _Cohorts, _Audit, _Engine, _Machine, total=False):
    """The keywords of `aggregate`."""


class ConvertOptions(
    _Release, _Layouts, _Containers, _Reading, _Cohorts, _Series, _Method, _Engine, _Machine, total=False
):
    """The keywords of `convert`."""


class SimulateOptions(_Registry, _Layouts, _Seed, _Machine, total=False):
    """The keywords of `simulate`."""


class WindowsOptions(
    _Scan, _Layouts, _Containers, _Reading, _Cohorts, _Series, _Method, _Page, _Engine, _Machine, total=False
):
    """The keywords of `windows`."""


class SensitivityOptions(
    _GridAxes,
    _Layouts,
    _Containers,
    _Reading,
    _Cohorts,
    _Series,
    _Method,
    _Intervals,
    _Seed,
    _Page,
    _Engine,
    _Machine,
    total=False,
):
    """The keywords of `sensitivity`."""


class CrosscheckOptions(
    _Periods,
    _Layouts,
    _Containers,
    _Reading,
    _Cohorts,
    _Series,
    _Method,
    _Intervals,
    _Seed,
    _Page,
    _Engine,
    _Machine,
    total=False,
):
    """The keywords of `crosscheck`."""


class ControlsOptions(
    _Controls,
    _Layouts,
    _Containers,
    _Reading,
    _Cohorts,
    _Series,
    _Method,
    _Intervals,
    _Seed,
    _Page,
    _Engine,
    _Machine,
    total=False,
):
    """The keywords of `controls`."""


class RolloutOptions(_Layouts, _Containers, _Reading, _Page, _Engine, _Machine, total=False):
    """The keywords of `rollout`."""

    enroll: str | date | Sequence[str | date] | None
    """Enrollment weeks, such as 2021-W24,2022-W06."""
    end: str | int | date | None
    """The last week of follow-up."""
    outcome: str | int | PathLike[str] | None
    """The event to count, such as Dead_COVID or Dead_nonCOVID."""
    brands: Literal["all", "mrna"] | None
    """mrna drops anyone with another brand in doses 1–4. Default: all"""
    by: str | Sequence[str | int] | int | None
    """Stratifiers to analyse apart, such as sex, brand or recency."""
    where: str | Sequence[str | int] | Mapping[str, str | int | float | Sequence[str | int | float]] | None
    """Keep a subgroup, such as sex=F or region=north+east."""
    band_years: int | None
    """Width of a birth band in years. Default: 10"""
    birth_years: str | Sequence[str | int] | None
    """Birth years to keep. Default: 1920:2009"""
    hazard: Literal["midpoint", "exact", "nelson-aalen"] | None
    """Weekly risk to hazard. Default: midpoint"""
    level: float | None
    """The confidence level. Default: 0.95"""
