"""The columns that the checks' tables have, besides those of a run."""

CROSSED = "grid"  # in `varied`: a cell of the grid, and not a change of one setting alone

_CROSSCHECK = ("method", "measure", "estimate", "p_value", "first_t", "at_report_week")
_CONTROLS = ("real_cohort", "verdict", "truth", "detectable_factor", "in_effect")
_CELLS = ("grid_cell", "varied", "is_main")
_RANGES = ("cells", "identified", "lowest", "highest", "axis", "axis_change")
_AXES = (
    "anchor_weeks", "skip_weeks", "bin_weeks", "band_years", "window_start", "window_end", "clock", "baseline",
    "baseline_rate", "fit", "harmonics", "weighting", "smooth_weeks", "smoothing",
)  # fmt: skip

COLUMNS = (*_CROSSCHECK, *_CONTROLS, *_CELLS, *_RANGES, *_AXES)
