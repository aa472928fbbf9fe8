"""The variance of each series' log cumulative hazard: by the delta method, and as the reference has it."""

import numpy as np

from kcor_engine.base.arrays import Floats, at, finite
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.adjustment import Adjustment
from kcor_engine.estimate.series.panel import Panel


def hazard_variance(panel: Panel, hazards: Hazards, first_week: int) -> Floats:
    counted = (panel.t >= first_week) & ~np.isnan(hazards.weekly)
    variance = np.where(counted, panel.events / (panel.at_risk * (panel.at_risk - panel.events)), 0)
    return variance if panel.origin.has_sizes else np.full_like(variance, np.nan)


def _times(factor: Floats | float, noise: Floats) -> Floats:
    """A product in which no influence cancels even an infinite variance, as in a week that nobody survives."""
    return np.where(factor == 0, 0, factor * noise)


def parameter_variance(adjustment: Adjustment, noise: Floats) -> Floats:
    """The variance of θ, or of the slope."""
    return finite(_times(np.square(adjustment.influence), noise).sum(axis=1))


def delta_variances(adjustment: Adjustment, noise: Floats, anchor: int | None) -> tuple[Floats, Floats]:
    """Var ln H0(t), and Var [ln H0(t) - ln H0(anchor)]. Expanding the squares leaves only running sums."""
    direct, fitted = adjustment.scale / adjustment.cumulative, adjustment.response / adjustment.cumulative
    summed = np.cumsum(_times(np.square(adjustment.gain), noise), axis=1)
    shared = np.cumsum(_times(adjustment.gain * adjustment.influence, noise), axis=1)
    parameter = parameter_variance(adjustment, noise)[:, None]
    unanchored = direct**2 * summed + 2 * direct * fitted * shared + fitted**2 * parameter
    if anchor is None:
        return unanchored, unanchored
    direct0, fitted0, summed0, shared0 = (at(values, anchor)[:, None] for values in (direct, fitted, summed, shared))
    fitted = fitted - fitted0
    anchored = direct**2 * summed + direct0**2 * summed0 - 2 * direct * direct0 * np.minimum(summed, summed0)
    anchored += 2 * fitted * (direct * shared - direct0 * shared0) + fitted**2 * parameter
    return unanchored, np.maximum(anchored, 0)


def reference_variances(panel: Panel, hazards: Hazards, adjustment: Adjustment, anchor: int) -> tuple[Floats, Floats]:
    """The published variance, in its form for single bands and in its form for pooling."""
    steps = np.where(
        hazards.weekly == 0, 0, panel.events / panel.at_risk**2 * (adjustment.weekly / hazards.weekly) ** 2
    )
    if not panel.origin.has_sizes:
        steps[:] = np.nan
    running = np.cumsum(steps, axis=1)
    gained = (adjustment.cumulative - at(adjustment.cumulative, anchor)[:, None]) ** 2
    since = running - at(running, anchor)[:, None]
    return (running - at(steps, anchor)[:, None]) / gained, np.where((since == 0) & (gained == 0), 0, since / gained)
