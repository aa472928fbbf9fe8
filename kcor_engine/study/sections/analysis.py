"""How counts become estimates: the presets, the thresholds of the diagnostics, and the settings themselves."""

from typing import Any, Literal

from kcor_engine.base import limits
from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting
from kcor_engine.study.values import Real, Whole

PRESETS: dict[str, dict[str, Any]] = {
    "v6": {},
    "likelihood": {
        "fit": "likelihood",
        "hazard": "exact",
        "baseline": "gompertz",
        "harmonics": 1,
        "weighting": "events",
    },
    "v6-2026": {"hazard": "exact", "quiet_window": "2023-W01:2023-W52"},
    "aligned": {"hazard": "exact", "clock": "aligned"},
    "v4.4": {
        "normalize": "slope",
        "hazard": "exact",
        "skip_weeks": 0,
        "anchor_weeks": 5,
        "band_years": 1,
        "birth_years": "1920:2000",
    },
}

PRESET_SETTINGS = frozenset(name for preset in PRESETS.values() for name in preset)


class Thresholds(Section):
    min_weeks: Whole = setting(6, "too_few_weeks: fewest fit weeks.", ge=0)
    min_events: Real = setting(30, "too_few_events: fewest events in the fit weeks.", ge=0)
    max_rmse: Real = setting(0.05, "poor_fit: largest RMSE of the cumulative hazard.", ge=0)
    nonlinear_change: Real = setting(0.10, "nonlinear: relative change between the window's halves.", ge=0)
    nonlinear_se: Real = setting(3, "nonlinear: the same change in standard errors.", ge=0)
    season_size: Real = setting(0.3, "nonlinear: largest yearly swing that passes for a shared season.", ge=0, lt=1)
    shock_weeks: Whole = setting(8, "shock: length of a run of weeks.", ge=1)
    shock_factor: Real = setting(1.5, "shock: factor between observed and expected events.", ge=1)
    likelihood_shock_factor: Real = setting(1.25, "shock: that factor under the likelihood fit.", ge=1)
    shock_se: Real = setting(4, "shock: their difference in square roots of the expected count.", ge=0)
    shift_weeks: Whole = setting(4, "unstable_curve, unstable_fit: weeks by which an edge moves.", ge=1)
    curve_change: Real = setting(0.10, "unstable_curve: relative change of the adjusted curve.", ge=0)
    curve_noise: Real = setting(1, "noisy_fit: largest standard error of θ H, at the end of follow-up.", ge=0)
    fit_change: Real = setting(0.10, "unstable_fit: relative change of k or θ.", ge=0)
    high_theta: Real = setting(5, "high_theta: largest plausible θ.", ge=0)
    high_theta_se: Real = setting(2, "high_theta: standard errors by which θ must exceed that.", ge=0)
    low_theta: Real = setting(0.01, "minimal_depletion: θ under this is negligible.", ge=0)
    rising_se: Real = setting(3, "rising_hazard: standard errors of the free θ below 0.", ge=0)
    lags: Whole = setting(8, "autocorrelated: lags of the Ljung–Box test.", ge=1, le=200)
    autocorrelation_p: Real = setting(0.01, "autocorrelated: its significance level.", ge=0, le=1)
    season_inflation: Real = setting(10, "too_short_for_seasons: factor by which harmonics raise θ's variance.", ge=1)
    windows_se: Real = setting(3, "windows_disagree: standard errors between a window's events and the fit's.", ge=0)
    min_anchor_events: Real = setting(30, "sparse_anchor: fewest events in the anchor weeks.", ge=0)
    drift_change: Real = setting(0.1, "moving_anchor: relative change from the anchor weeks to the next 12.", ge=0)
    drift_se: Real = setting(3, "moving_anchor: the same change in standard errors.", ge=0)
    blur_caution: Real = setting(0.02, "merged_anchor: share of the anchor that other weeks may set.", ge=0, le=1)
    blur_limit: Real = setting(0.6, "merged_anchor: the share at which a value is not identified.", ge=0, le=1)
    weight_change: Real = setting(0.1, "fragile_weights: change of a band's weight from one event.", ge=0)
    min_interval_events: Real = setting(5, "Events after the anchor before an interval is given.", ge=0)
    pooled_share: Real = setting(0.25, "Weight of bands with a status that gives it to a pooled value.", ge=0, le=1)
    pooled_caution_share: Real = setting(
        0.05, "Weight of unidentified bands that makes a pooled value a caution.", ge=0, le=1
    )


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
    preset: Literal["v6", "likelihood", "v6-2026", "aligned", "v4.4"] = setting(
        "v6", "A named set of settings: v6, likelihood, v6-2026, aligned or v4.4.", "NAME"
    )
    normalize: Literal["frailty", "slope", "none"] = setting("frailty", "How depletion is undone.")
    fit: Literal["least-squares", "likelihood"] = setting("least-squares", "How frailty is fitted.")
    frailty: Literal["gamma", "inverse-gaussian"] = setting("gamma", "The shape of frailty, in the likelihood fit.")
    theta_from: Literal["all-deaths", "outcome"] = setting(
        "all-deaths", "What the likelihood fit takes θ from, where the outcome is one cause of death."
    )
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
    no_overdispersion: bool = setting(False, "Do not widen the likelihood fit's intervals by the measured scatter.")


class Alternatives(Section):
    heading = "Intervals"
    no_alternatives: bool = setting(False, "Do not repeat the analysis under the usual alternative settings.")
