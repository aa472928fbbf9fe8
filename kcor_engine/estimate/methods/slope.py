"""The slope normalization of version 4.4: remove each series' exponential trend between two anchors."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.hazards import Hazards, accumulate, hazard_per_risk
from kcor_engine.estimate.methods.adjustment import Adjustment
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.kernels.replicates import ANCHOR_REACH, HIGHEST_RISK, SMOOTH_AFTER, SMOOTH_BEFORE
from kcor_engine.study.settings import Study


def moving_sum(values: Array, before: int, after: int) -> Floats:
    """The sum over weeks t - before to t + after, as far as there are any."""
    padded = np.pad(values.astype(float), ((0, 0), (before, after)))
    return np.sum([padded[:, shift : shift + values.shape[1]] for shift in range(before + after + 1)], axis=0)


def smoothed(risk: Floats) -> tuple[Floats, Floats]:
    """The moving mean of the weekly risk, and the number of weeks in it."""
    known = ~np.isnan(risk)
    weeks = moving_sum(known, SMOOTH_BEFORE, SMOOTH_AFTER)
    return np.where(known, moving_sum(np.nan_to_num(risk), SMOOTH_BEFORE, SMOOTH_AFTER) / weeks, np.nan), weeks


def anchor_weights(smooth: Floats, first: Array, second: Array) -> Floats:
    """The slope is the sum of these weights times the log of the smoothed risk. NaN where there is no slope."""
    t = np.arange(smooth.shape[1])
    near = [(np.abs(t - anchor[:, None]) <= ANCHOR_REACH) & (smooth > 0) for anchor in (first, second)]
    earlier, later = (weeks / weeks.sum(axis=1)[:, None] for weeks in near)
    return (later - earlier) / np.where((first < 0) | (second <= first), np.nan, second - first)[:, None]


def slope_of(smooth: Floats, weights: Floats) -> Floats:
    return (weights * np.log(np.where(smooth > 0, smooth, 1))).sum(axis=1)


def normalize_slope(panel: Panel, hazards: Hazards, first: Array, second: Array, study: Study) -> Adjustment:
    first, second, t = first[panel.enrollment], second[panel.enrollment], panel.t
    smooth, weeks = smoothed(hazards.risk)
    weights = anchor_weights(smooth, first, second)
    slope = slope_of(smooth, weights)
    trend = np.exp(-slope[:, None] * t)
    flat = np.minimum(hazards.risk * trend, HIGHEST_RISK)

    # A week's risk enters the moving means around it, and through them the slope.
    by_risk = moving_sum(np.where(smooth > 0, weights / (smooth * weeks), 0), SMOOTH_AFTER, SMOOTH_BEFORE)
    risk_per_hazard = 1 / hazard_per_risk(hazards.risk, study.hazard)
    steepness = hazard_per_risk(flat, study.hazard) * (flat < HIGHEST_RISK) * (t >= study.skip_weeks)
    used = (moving_sum(np.nan_to_num(weights) != 0, SMOOTH_AFTER, SMOOTH_BEFORE) > 0) & ~np.isnan(smooth)
    return Adjustment(
        accumulate(flat, study.hazard, study.skip_weeks).cumulative,
        first,
        second,
        used,
        gain=steepness * trend * risk_per_hazard,
        influence=np.nan_to_num(by_risk * risk_per_hazard),
        response=np.cumsum(-t * flat * steepness, axis=1),
        estimates={"slope": slope, "n_obs": used.sum(axis=1), "converged": np.isfinite(slope)},
    )
