"""The Poisson model of cumulative events on exposure × week + band, with cumulative numbers at risk as offset."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.uncertainty.bootstrap import percentiles
from kcor_engine.estimate.uncertainty.resampling import Resampler
from kcor_engine.runtime.context import Context

BASE_WEEK = 10
_MOST_STEPS, _BATCH_CELLS = 2000, 1 << 20


@dataclass(frozen=True)
class RateRatios:
    """Each is [rr, rr_relative] × weeks."""

    estimate: Floats
    lower: Floats
    upper: Floats


def rate_ratios(at_risk: Floats, events: Floats) -> Floats:
    """From replicates × bands × [unexposed, exposed] × weeks, to [rr, rr_relative] × weeks × replicates.

    The model is a rate for each exposure and week times a factor for each band. Setting each of the two in turn
    to its best value (iterative proportional fitting) climbs to the maximum likelihood.
    """
    replicates, bands, _, weeks = events.shape
    offset, outcome = (np.cumsum(values, axis=3).reshape(replicates, bands, -1) for values in (at_risk, events))
    by_cell, by_band = outcome.sum(axis=1)[:, None, :], outcome.sum(axis=2)[:, None, :]
    factor = np.ones((replicates, 1, bands))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            rate = by_cell / (factor @ offset)
            before, factor = (
                factor,
                np.nan_to_num(by_band / (np.nan_to_num(rate) @ offset.transpose(0, 2, 1))),
            )
            if np.allclose(factor, before, rtol=1e-10, atol=0):
                break
        ratio = (rate[:, 0, weeks:] / rate[:, 0, :weeks]).T
        ratio[~(ratio > 0) | np.isinf(ratio)] = np.nan
        return np.array([ratio, ratio / (ratio[BASE_WEEK] if weeks > BASE_WEEK else np.nan)])


def fit_glm(panel: Panel, series: Array, exposed: Array, context: Context) -> RateRatios:
    """One family's model. Cumulative rows are not independent, so the intervals come from the bootstrap."""
    weeks, study = panel.last_t[series[0]] + 1, context.study
    band = np.unique(panel.plan.series["_group"].to_numpy()[series], return_inverse=True)[1]
    joining = np.zeros((2 * (band.max() + 1), len(series)))
    joining[2 * band + exposed, np.arange(len(series))] = 1

    def ratios(at_risk: Floats, events: Floats) -> Floats:
        return rate_ratios(*((joining @ values).reshape(len(values), -1, 2, weeks) for values in (at_risk, events)))

    resampler = Resampler(panel, series)
    step = max(1, _BATCH_CELLS // (len(series) * weeks))

    def replicates(first: int) -> Floats:
        rows = np.arange(first * len(series), min(first + step, study.replicates) * len(series))
        drawn = resampler.draw(rows % len(series), rows // len(series), study.seed)
        return ratios(*(values[:, :weeks].reshape(-1, len(series), weeks) for values in drawn)).astype(np.float32)

    estimate = ratios(panel.at_risk[None, series, :weeks], panel.events[None, series, :weeks])[..., 0]
    drawn = np.concatenate(list(in_order(replicates, range(0, study.replicates, step), context.threads)), axis=2)
    lower, upper, _ = percentiles(drawn, study.level)
    return RateRatios(estimate, lower, upper)
