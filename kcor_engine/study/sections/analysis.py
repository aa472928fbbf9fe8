"""How counts become estimates."""

from typing import Literal

from kcor_engine.base import limits
from kcor_engine.study import values as v
from kcor_engine.study.presets import PRESETS
from kcor_engine.study.section import Section, setting
from kcor_engine.study.thresholds import Thresholds


class Series(Section):
    heading = "Series and contrasts"
    pairs: v.Pairs = setting((), "Contrasts as numerator:denominator, such as 2:0,1:0.", "PAIRS")
    reference: v.Text | None = setting(None, "Compare every cohort with this one.", "LABEL")
    where: v.Groups = setting({}, "Keep a subgroup, such as sex=F or region=north+east.", "NAME=VALUES")
    merge: v.Groups = setting({}, "Join cohorts, such as any=1+2+3.", "NAME=LABELS")
    band_years: v.Whole = setting(10, "Width of a birth band in years.", "N", ge=1, le=1000)
    birth_years: v.Range = setting("1920:2009", "Birth years to keep.", "A:B")
    pool_over: v.Names = setting((), "Stratifiers to fit apart and pool with the bands.", "NAMES")
    weights: v.Text | None = setting(None, "A table of birth_band and weight, for pooling.", "FILE")
    min_cohort_share: v.Real = setting(0.001, "Smallest share of people in a kept cohort.", "X", ge=0, le=1)
    bin_weeks: v.Whole = setting(1, "Merge weeks into bins this long, then spread them.", "N", ge=1, le=52)


class Method(Section):
    heading = "Method"
    preset: Literal["v6", "likelihood", "v6-2026", "aligned", "v4.4"] = setting("v6", "A named set of settings.")
    normalize: Literal["frailty", "slope", "none"] = setting("frailty", "How depletion is undone.")
    fit: Literal["least-squares", "likelihood"] = setting("least-squares", "How frailty is fitted.")
    quiet_window: v.Window = setting(
        "2022-W24:2024-W16",
        "The weeks to fit; t52:148 counts intervals. The likelihood fit takes several.",
        "A:B[,C:D]",
    )
    harmonics: v.Whole = setting(0, "Yearly waves by which the likelihood fit follows the seasons.", "N", ge=0, le=3)
    weighting: Literal["published", "events"] = setting(
        "published", "Pool bands by their early risk, or by all their events."
    )
    skip_weeks: v.Whole = setting(2, "Weeks after enrollment that add no hazard.", "N", ge=0, le=limits.FOLLOW_UP_WEEKS)
    anchor_weeks: v.Whole = setting(
        4, "Weeks that set KCOR to 1; 0 for no anchor.", "N", ge=0, le=limits.FOLLOW_UP_WEEKS
    )
    report_week: v.Moment | None = setting(None, "The summary's week; by default the window's end.", "WEEK")
    hazard: Literal["midpoint", "exact", "nelson-aalen"] = setting("midpoint", "Weekly risk to hazard.")
    clock: Literal["enrollment", "aligned"] = setting("enrollment", "Where the model's time starts.")
    baseline: Literal["constant", "gompertz", "linear"] = setting("constant", "The baseline hazard's shape.")
    baseline_rate: v.Real = setting(0.085, "Its yearly growth, unless constant.", "R", ge=0, le=2)
    slope_anchors: v.Anchors | None = setting(None, "The two weeks that give the slope.", "A,B")
    slope_candidates: v.Weeks = setting(
        ("2022-W25", "2023-W28", "2024-W15"), "Weeks among which those two are chosen, if they are not given.", "WEEKS"
    )
    slope_first_gap: v.Whole = setting(26, "Fewest weeks from enrollment to the first of them.", "N", ge=0)
    slope_second_gap: v.Whole = setting(39, "Fewest weeks from the first to the second.", "N", ge=1)
    slope_window: v.Whole = setting(2, "Weeks on each side of a slope anchor that are averaged.", "N", ge=0, le=52)
    smooth_weeks: v.Whole = setting(8, "Length of the moving mean that the slope is read from.", "N", ge=1, le=104)
    smoothing: Literal["centred", "trailing"] = setting("centred", "Where that mean lies around its week.")
    final_min: v.Real | None = setting(None, "Rescale a band that ends under this. Forces the answer.", "X", gt=0)
    final_week: v.Moment | None = setting(None, "The week at which --final-min looks.", "WEEK")
    diagnostics: Thresholds = setting(Thresholds.model_construct(), "Thresholds of the diagnostics.")

    @property
    def quiet_windows(self) -> list[str]:
        return self.quiet_window.split(",")

    def changes_preset(self, name: str) -> bool:
        return bool(getattr(self, name) != PRESETS[self.preset].get(name, Method.model_fields[name].default))


class Intervals(Section):
    heading = "Intervals"
    interval: Literal["delta", "bootstrap", "reference"] = setting("delta", "The kind of interval.")
    level: v.Real = setting(0.95, "The confidence level.", "X", gt=0, lt=1)
    replicates: v.Whole = setting(1000, "Bootstrap replicates.", "N", ge=2, le=1_000_000)


class Alternatives(Section):
    heading = "Intervals"
    no_alternatives: bool = setting(False, "Do not repeat the analysis under the usual alternative settings.")
