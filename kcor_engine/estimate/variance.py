"""The variance of each series' log cumulative hazard: by the delta method, and as the reference has it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, at, finite
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.method import Adjustment
from kcor_engine.estimate.series.panel import Panel, summed_by_week


@dataclass(frozen=True)
class Noise:
    """Covariances of two things that the weekly hazards move: their sum up to each week, and the fitted parameter.

    All but the last are series × weeks.
    """

    summed: Floats  # the variance of that sum
    with_parameter: Floats  # its covariance with the parameter
    with_anchor: Floats | None  # its covariance with the same sum at the anchor
    parameter: Floats  # the parameter's variance, for each series


def _times(factor: Floats | float, noise: Floats) -> Floats:
    """A product in which no influence cancels even an infinite variance, as in a week that nobody survives."""
    return np.where(factor == 0, 0, factor * noise)


def _weekly_noise(variance: Floats, adjustment: Adjustment, anchor: int | None) -> Noise:
    summed = np.cumsum(_times(np.square(adjustment.gain), variance), axis=1)
    return Noise(
        summed,
        np.cumsum(_times(adjustment.gain * adjustment.influence, variance), axis=1),
        None if anchor is None else np.minimum(summed, at(summed, anchor)[:, None]),
        finite(_times(np.square(adjustment.influence), variance).sum(axis=1)),
    )


def _merged_noise(panel: Panel, variance: Floats, counted: Bools, adjustment: Adjustment, anchor: int | None) -> Noise:
    """The weeks of a merged interval rise and fall together, so it is the intervals that are independent."""
    assert panel.merged is not None
    spread = panel.merged.spread
    shape = panel.events.shape
    cell = (spread.series, spread.t)
    has_events = spread.events > 0

    def interval_total(values: Array) -> Array:
        return np.bincount(spread.interval, np.where(has_events, values, 0))[spread.interval]

    def running(steps: Floats) -> Floats:
        return np.cumsum(summed_by_week(*cell, _times(steps, noise), shape), axis=1)

    noise = interval_total(variance[cell] * spread.events / panel.events[cell])
    risk = spread.events / panel.at_risk[cell]
    share = np.where(has_events & counted[cell], risk / interval_total(risk), 0)
    gain = _times(share, np.broadcast_to(adjustment.gain, shape)[cell])
    influence = _times(share, np.broadcast_to(adjustment.influence, shape)[cell])
    influence_total = interval_total(influence)
    steps = pl.DataFrame({"interval": spread.interval, "gain": gain})
    gain_so_far = steps.select(pl.col("gain").cum_sum().over("interval")).to_series().to_numpy()
    return Noise(
        running(gain * (2 * gain_so_far - gain)),
        running(gain * influence_total),
        None if anchor is None else running(gain * interval_total(np.where(spread.t <= anchor, gain, 0))),
        finite(running(influence * influence_total)[:, -1]),
    )


def noise_of(panel: Panel, hazards: Hazards, adjustment: Adjustment, first_week: int, anchor: int | None) -> Noise:
    """Events before `first_week` move nothing."""
    known = ~np.isnan(hazards.weekly)
    variance = np.where(known, panel.events / (panel.at_risk * (panel.at_risk - panel.events)), 0)
    if not panel.origin.has_sizes:
        return _weekly_noise(np.full_like(variance, np.nan), adjustment, anchor)
    if panel.merged is not None:
        return _merged_noise(panel, variance, known & (panel.t >= first_week), adjustment, anchor)
    variance[:, :first_week] = 0
    return _weekly_noise(variance, adjustment, anchor)


def delta_variances(adjustment: Adjustment, noise: Noise, anchor: int | None) -> tuple[Floats, Floats]:
    """Var ln H0(t), and Var [ln H0(t) - ln H0(anchor)], as series × weeks. Only running sums are needed."""
    direct = adjustment.scale / adjustment.cumulative
    fitted = adjustment.response / adjustment.cumulative
    summed = noise.summed
    shared = noise.with_parameter
    parameter = noise.parameter[:, None]
    unanchored = direct**2 * summed + 2 * direct * fitted * shared + fitted**2 * parameter
    if anchor is None or noise.with_anchor is None:
        return unanchored, unanchored
    direct0, fitted0, summed0, shared0 = (at(values, anchor)[:, None] for values in (direct, fitted, summed, shared))
    fitted = fitted - fitted0
    anchored = direct**2 * summed + direct0**2 * summed0 - 2 * direct * direct0 * noise.with_anchor
    anchored += 2 * fitted * (direct * shared - direct0 * shared0) + fitted**2 * parameter
    return unanchored, np.maximum(anchored, 0)


def reference_variances(panel: Panel, hazards: Hazards, adjustment: Adjustment, anchor: int) -> tuple[Floats, Floats]:
    """The published variance, as series × weeks: in its form for single bands, and in its form for pooling."""
    steps = np.where(
        hazards.weekly == 0, 0, panel.events / panel.at_risk**2 * (adjustment.weekly / hazards.weekly) ** 2
    )
    if not panel.origin.has_sizes:
        steps[:] = np.nan
    running = np.cumsum(steps, axis=1)
    gained = (adjustment.cumulative - at(adjustment.cumulative, anchor)[:, None]) ** 2
    since = running - at(running, anchor)[:, None]
    return (running - at(steps, anchor)[:, None]) / gained, np.where((since == 0) & (gained == 0), 0, since / gained)
