"""The columns of a run's tables."""

KEYS = ("enrollment", "birth_year", "birth_band", "birth_range", "cohort", "numerator", "denominator", "t", "iso_week")
KCOR_VALUES = (
    "kcor", "lower", "upper", "kcor_unanchored", "unanchored_lower", "unanchored_upper", "kcor_unadjusted",
    "unanchored_unadjusted", "event_ratio", "defined_share",
)  # fmt: skip
SUMMARY_VALUES = ("ratio_at_anchor", "ratio_at_report", "final_scale")
ALTERNATIVES = ("alternative", "alternative_options", "alternative_low", "alternative_high")
VERDICT = ("status", "flags", "reasons", "unidentified_weight")
FIT_VALUES = ("k", "theta", "theta_se", "slope", "slope_se", "rmse")
CURVE_VALUES = (
    "at_risk", "events", "hazard", "cum_hazard", "adjusted_hazard", "adjusted_cum_hazard", "fitted_cum_hazard",
    "pearson_residual", "smoothed_risk",
)  # fmt: skip
_OTHERS = ("n_obs", "converged", "weight", "in_quiet_window", "fitted_hazard", "contrast", "band")

COLUMNS = (*KEYS, *KCOR_VALUES, *SUMMARY_VALUES, *ALTERNATIVES, *VERDICT, *FIT_VALUES, *CURVE_VALUES, *_OTHERS)
# Each of these is taken, and so is every name that goes on from it with an underscore.
PREFIXES = ("numerator", "denominator", "kcor", "unanchored", "theta", "slope")
