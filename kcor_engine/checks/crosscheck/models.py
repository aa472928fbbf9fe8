"""The standard estimators that compare hazards: the Cox model, a Poisson model and DS-CMRR."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, at
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate.bootstrap import Resampler, percentiles
from kcor_engine.estimate.hazards import hazards_of
from kcor_engine.estimate.pooling import expected_event_weights
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.study.context import Context

_MOST_STEPS = 40

BASE_WEEK = 10  # of the Poisson model's relative ratio
_MOST_GLM_STEPS = 2000
_BATCH_CELLS = 1 << 20

ANCHOR = 4  # of DS-CMRR


def strata_of_contrasts(panel: Panel) -> tuple[Ints, Ints, Ints]:
    """For each stratum: its contrast and its two series. A pooled contrast has one stratum a band."""
    pairing = panel.plan.pairing
    single = pairing.single
    source = np.concatenate([single, pairing.members]).astype(int)
    contrast = np.concatenate([single, np.repeat(pairing.pooled, pairing.sizes)]).astype(int)
    return contrast, pairing.numerator[source], pairing.denominator[source]


def fit_cox(model: Ints, models: int, n1: Floats, d1: Floats, n0: Floats, d0: Floats) -> tuple[Floats, Floats]:
    """The log hazard ratio and its standard error for each model, from one row a risk set.

    Efron's sums over the tied events have closed forms in the digamma and trigamma functions, so a week costs
    the same however many die in it.
    """
    from scipy.special import digamma, zeta

    telling = (d1 + d0 > 0) & (n1 > 0) & (n0 > 0)
    model = model[telling]
    n1, d1, n0, d0 = (counts[telling] for counts in (n1, d1, n0, d0))
    events = d1 + d0
    log = np.zeros(models)
    solvable = (np.bincount(model, d1, models) > 0) & (np.bincount(model, d0, models) > 0)
    information: Array = np.ones(models)
    for _ in range(_MOST_STEPS):
        ratio = np.exp(log)[model]
        at_risk = n1 * ratio + n0
        tied = d1 * ratio + d0
        share = d1 * ratio / tied
        reach = at_risk * events / tied
        excess = (n1 * ratio - at_risk * share) * events / tied
        first = digamma(reach + 1) - digamma(reach + 1 - events)
        second = zeta(2, reach + 1 - events) - zeta(2, reach + 1)
        expected = events * share + excess * first
        squares = events * share**2 + 2 * share * excess * first + excess**2 * second
        information = np.bincount(model, expected - squares, models)
        move = np.divide(np.bincount(model, d1 - expected, models), information, out=np.zeros(models), where=solvable)
        log += np.clip(move, -2, 2)
        if not (np.abs(move) > 1e-8).any():
            break
    solved = solvable & (np.abs(move) < 1e-5)
    return np.where(solved, log, np.nan), np.where(solved, np.where(solved, information, 1) ** -0.5, np.nan)


def cox_by_contrast(panel: Panel, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    """Each contrast's log hazard ratio and its standard error. `first` and `last` are weeks, one an enrollment."""
    contrast, top, bottom = strata_of_contrasts(panel)
    enrollment = panel.enrollment[top, None]
    row, t = np.nonzero((panel.t >= first[enrollment]) & (panel.t <= last[enrollment]))
    counts = (values[side[row], t] for side in (top, bottom) for values in (panel.at_risk, panel.events))
    return fit_cox(contrast[row], len(panel.plan.contrasts), *counts)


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
    offset = np.cumsum(at_risk, axis=3).reshape(replicates, bands, -1)
    outcome = np.cumsum(events, axis=3).reshape(replicates, bands, -1)
    by_cell = outcome.sum(axis=1)[:, None, :]
    by_band = outcome.sum(axis=2)[:, None, :]
    factor = np.ones((replicates, 1, bands))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_GLM_STEPS):
            rate = by_cell / (factor @ offset)
            before = factor
            factor = np.nan_to_num(by_band / (np.nan_to_num(rate) @ offset.transpose(0, 2, 1)))
            if np.allclose(factor, before, rtol=1e-10, atol=0):
                break
        ratio = (rate[:, 0, weeks:] / rate[:, 0, :weeks]).T
        ratio[~(ratio > 0) | np.isinf(ratio)] = np.nan
        return np.array([ratio, ratio / (ratio[BASE_WEEK] if weeks > BASE_WEEK else np.nan)])


def fit_glm(panel: Panel, series: Ints, exposed: Bools, context: Context) -> RateRatios:
    """One family's Poisson model of cumulative events on exposure × week + band.

    Its offset is the cumulative number at risk. Such rows are not independent, so the intervals are bootstrapped.
    """
    weeks = panel.last_t[series[0]] + 1
    study = context.study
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


def _at_anchor(values: Floats) -> Floats:
    return at(values, ANCHOR)[:, None]


def ds_cmrr(panel: Panel) -> tuple[Floats, Floats]:
    """The log of the directly standardised cumulative mortality rate ratio, and its variance, as contrasts × weeks."""
    pairing = panel.plan.pairing
    hazards = hazards_of(panel, "exact", skip_weeks=0)
    noise = np.cumsum(panel.events / (panel.at_risk * (panel.at_risk - panel.events)), axis=1)
    sides = (pairing.numerator, pairing.denominator)
    weight = expected_event_weights(panel, hazards.risk, positive_only=False)[pairing.numerator[pairing.members], None]
    for side in sides:  # a band counts in a week only if both of its cohorts have a hazard
        weight = weight * ~np.isnan(hazards.cumulative[side[pairing.members]])

    def summed(values: Floats, weight: Floats) -> Floats:
        values = values.copy()
        values[pairing.pooled] = pairing.sum_members(np.where(weight > 0, weight * values[pairing.members], 0))
        return values

    logs = []
    variances = []
    for side in sides:
        total = summed(hazards.cumulative[side], weight)
        logs.append(np.log(total / _at_anchor(total)))
        alone = summed(noise[side], weight**2) / total**2
        # A week and the anchor share the events up to the earlier of the two.
        shared = summed(np.minimum(noise[side], _at_anchor(noise[side])), weight * _at_anchor(weight))
        variances.append(alone + _at_anchor(alone) - 2 * shared / (total * _at_anchor(total)))
    return logs[0] - logs[1], np.maximum(variances[0] + variances[1], 0)
