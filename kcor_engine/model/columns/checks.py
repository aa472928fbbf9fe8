"""The columns that the checks' tables have, besides those of a run."""

_CROSSCHECK = ("method", "measure", "estimate", "p_value", "first_t", "at_report_week")
_CONTROLS = ("real_cohort", "verdict")
_RANGES = ("cells", "identified", "lowest", "highest", "axis", "axis_change")
_AXES = (
    "anchor_weeks", "skip_weeks", "bin_weeks", "band_years", "window_start", "window_end", "clock", "baseline",
    "baseline_rate",
)  # fmt: skip

COLUMNS = (*_CROSSCHECK, *_CONTROLS, *_RANGES, *_AXES)
