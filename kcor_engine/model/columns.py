"""The names of the columns that the engine writes. A stratifier stands beside them, so it may not take one."""

from collections.abc import Collection

KEYS = ("enrollment", "birth_year", "birth_band", "birth_range", "cohort", "numerator", "denominator", "t", "iso_week")
KCOR_VALUES = (
    "kcor", "lower", "upper", "kcor_unanchored", "unanchored_lower", "unanchored_upper", "kcor_unadjusted",
    "unanchored_unadjusted", "event_ratio", "defined_share",
)  # fmt: skip
SUMMARY_VALUES = ("ratio_at_anchor", "ratio_at_report", "final_scale")
DRIFT = ("drift", "drift_lower", "drift_upper", "drift_reason")
SCATTER = ("dispersion", "dispersion_reason")
ALTERNATIVES = ("alternative", "alternative_options", "alternative_low", "alternative_high")
VERDICT = ("status", "flags", "reasons", "unidentified_weight")
FIT_VALUES = ("k", "theta", "theta_se", "slope", "slope_se", "rmse")
CURVE_VALUES = (
    "at_risk", "events", "hazard", "cum_hazard", "adjusted_hazard", "adjusted_cum_hazard", "fitted_cum_hazard",
    "pearson_residual", "smoothed_risk",
)  # fmt: skip
_OTHERS = ("n_obs", "converged", "weight", "in_quiet_window", "fitted_hazard", "contrast", "band")

_OF_A_RUN = (
    *KEYS, *KCOR_VALUES, *SUMMARY_VALUES, *DRIFT, *SCATTER, *ALTERNATIVES, *VERDICT, *FIT_VALUES, *CURVE_VALUES,
    *_OTHERS,
)  # fmt: skip
# Each of these is taken, and so is every name that goes on from it with an underscore.
_PREFIXES = ("numerator", "denominator", "kcor", "unanchored", "theta", "slope")

CROSSED = "grid"  # in `varied`: a cell of the grid, and not a change of one setting alone

_CROSSCHECK = ("method", "measure", "estimate", "p_value", "first_t", "at_report_week")
_CONTROLS = ("real_cohort", "verdict", "truth", "detectable_factor", "in_effect")
_CELLS = ("grid_cell", "varied", "is_main")
_RANGES = ("cells", "identified", "lowest", "highest", "axis", "axis_change")
_AXES = (
    "anchor_weeks", "skip_weeks", "bin_weeks", "band_years", "window_start", "window_end", "clock", "baseline",
    "baseline_rate", "fit", "harmonics", "weighting", "smooth_weeks", "smoothing",
)  # fmt: skip

_OF_CHECKS = (*_CROSSCHECK, *_CONTROLS, *_CELLS, *_RANGES, *_AXES)

_COHORT_TABLE = (
    "Enrollment", "ISOweekDied", "DateDied", "YearOfBirth", "Dose", "Alive", "Dead", "Dead_COVID", "Censored",
    "Entered",
)  # fmt: skip
_INTERVALS = ("cohort_id", "t_end", "outcome", "n_at_risk", "n_events", "n_admin_censored", "n_entered")
_MOVEMENT = ("exact", "protected", "protected_status", "change")

_OF_EXPORTS = (*_COHORT_TABLE, *_INTERVALS, *_MOVEMENT)

_OF_THE_WORKBOOK = (
    "EnrollmentDate", "ISOweek", "Date", "Dose_num", "Dose_den", "CI_lower", "CI_upper", "CH_num", "CH_den", "CH_adj",
    "hazard_num", "hazard_den", "Hazard_adj", "MR", "MR_adj", "MR_smooth", "Scale_Factor", "CH_obs", "Cum_deaths",
    "Cum_adj_deaths", "Cum_adj_deaths_num", "Cum_adj_deaths_den", "Cum_person_weeks", "Death_ratio",
    "Death_ratio_unanchored",
)  # fmt: skip

# A stratifier may have one of the following names, and is renamed only in the tables that have such a column.
SPANS = ("last_t", "anchor_t", "ratio")
UPTAKE = ("dose", "iso_week", "alive", "share", "events")
SINCE_DOSE = ("week", "at_risk", "events", "hazard", "expected", "ratio", "lower", "upper")
# These stand beside the stratifiers on the way to a table or a chart.
_WORKING = ("band", "people", "period", "end", "living", "before", "is_sparse")
_TAKEN = frozenset(name.casefold() for name in (*_OF_A_RUN, *_OF_CHECKS, *_OF_EXPORTS, *_OF_THE_WORKBOOK))


def name_beside(columns: Collection[str], stratum: str) -> str:
    return f"stratum_{stratum}" if stratum in columns else stratum


def free_name(stratum: str) -> str:
    """A stratifier's name in the tables of a rollout."""
    return name_beside((*UPTAKE, *SINCE_DOSE, *_WORKING), stratum)


def is_taken(name: str) -> bool:
    name = name.casefold()
    return name in _TAKEN or name.partition("_")[0] in _PREFIXES
