"""The rules that raise each flag, for all series at once."""

import math

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.hazards import Hazards, risk_of
from kcor_engine.estimate.methods import slope
from kcor_engine.estimate.methods.adjustment import Adjustment, at
from kcor_engine.estimate.methods.frailty import invert, model_time
from kcor_engine.estimate.methods.solver import fit_windows
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.runtime.context import Context
from kcor_engine.study.thresholds import Thresholds

Raised = dict[str, Array]  # for each flag, the series that have it
_NO_NOISE = 0.01  # Pearson residuals have a variance near 1; far below that, there is no noise to test


def chi_square_tail(value: float, degrees: int) -> float:
    """P(χ² > value), by its finite series: importing SciPy for it would cost more than the whole analysis."""
    half, odd = value / 2, degrees % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    for power in np.arange(odd / 2, degrees / 2):
        tail += math.exp(power * math.log(half) - half - math.lgamma(power + 1)) if half else power == 0
    return tail


def _critical_value(chance: float, degrees: int) -> float:
    low, high = 0.0, 100.0 * (degrees + 20)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_square_tail(middle, degrees) > chance else (low, middle)
    return high


def _sum_in(values: Array, weeks: Array) -> Floats:
    return np.where(weeks, values, 0).sum(axis=1)


def _nonlinear(panel: Panel, adjustment: Adjustment, steps: Floats, rules: Thresholds) -> tuple[Array, Array]:
    """Whether the halves of the window differ, and whether that could be tested."""
    inside, weekly = adjustment.in_window, adjustment.weekly
    early = inside & (np.cumsum(inside, axis=1) <= inside.sum(axis=1)[:, None] // 2)
    halves = (early, inside & ~early)
    first, second = (_sum_in(weekly, half) / _sum_in(steps, half) for half in halves)
    change, error = (
        np.abs(np.log(second / first)),
        np.sqrt(sum(1 / _sum_in(panel.events, half) for half in halves)),
    )
    return (change > np.log1p(rules.nonlinear_change)) & (change > rules.nonlinear_se * error), np.isfinite(error)


def _shock(panel: Panel, hazards: Hazards, adjustment: Adjustment, steps: Floats, context: Context) -> Array:
    rules, inside, theta = context.study.diagnostics, adjustment.in_window, adjustment.estimates["theta"][:, None]
    level = (_sum_in(adjustment.weekly, inside) / _sum_in(steps, inside))[:, None]
    # The hazard that would raise H0 by its mean weekly amount, given the depletion so far.
    gained = level * steps * np.exp(-theta * (hazards.cumulative - hazards.weekly))
    expected = panel.at_risk * risk_of(
        np.where(theta == 0, gained, np.log1p(theta * gained) / theta), context.study.hazard
    )

    def runs(values: Array) -> Floats:
        running = np.cumsum(np.pad(np.where(inside, values, 0), ((0, 0), (1, 0))), axis=1)
        return running[:, rules.shock_weeks :] - running[:, : -rules.shock_weeks]

    seen, due = runs(panel.events), runs(expected)
    far = (seen > rules.shock_factor * due) | (due > rules.shock_factor * seen)
    return (far & (np.abs(seen - due) > rules.shock_se * np.sqrt(due)) & (runs(inside) == rules.shock_weeks)).any(
        axis=1
    )


def pearson_residuals(panel: Panel, adjustment: Adjustment, context: Context) -> Floats:
    """Weekly events against the fitted model, inside the window."""
    if adjustment.fitted is None or not panel.origin.has_sizes:
        return np.full_like(panel.events, np.nan)
    weekly = np.diff(adjustment.fitted, axis=1, prepend=0)
    risk = risk_of(np.where(weekly > 0, weekly, np.nan), context.study.hazard)
    expected = panel.at_risk * risk
    return np.where(adjustment.in_window, (panel.events - expected) / np.sqrt(expected * (1 - risk)), np.nan)


def _autocorrelated(residuals: Floats, rules: Thresholds) -> Array:
    """The Ljung–Box test."""
    known = np.isfinite(residuals)
    count = known.sum(axis=1)
    centred = np.where(known, residuals - (_sum_in(residuals, known) / count)[:, None], 0)
    spread = np.einsum("ij,ij->i", centred, centred)
    statistic = (
        count
        * (count + 2)
        * sum(
            (np.einsum("ij,ij->i", centred[:, lag:], centred[:, :-lag]) / spread) ** 2 / (count - lag)
            for lag in range(1, rules.lags + 1)
        )
    )
    critical = _critical_value(rules.autocorrelation_p, rules.lags)
    return (statistic > critical) & (count > rules.lags + 1) & (spread > _NO_NOISE * count)


def _moved_edges(panel: Panel, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, context: Context) -> Raised:
    study, rules, estimates = context.study, context.study.diagnostics, adjustment.estimates
    k, theta, x = estimates["k"], estimates["theta"], np.maximum(model_time(panel.t, study), 0)
    end = at(hazards.cumulative, adjustment.first + estimates["n_obs"] - 1)
    raised = {name: np.zeros(len(k), bool) for name in ("unstable_curve", "unstable_fit", "unchecked")}
    for start_by, end_by in rules.shift_weeks * np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]):
        first = np.maximum(adjustment.first + start_by, study.skip_weeks)
        moved = fit_windows(x, hazards.cumulative, first, adjustment.last + end_by, context.threads)
        tested = estimates["converged"] & (moved.status != "too_few_points")
        steady = np.abs(invert(end, moved.theta) / invert(end, theta) - 1) <= rules.curve_change
        shift = np.abs(moved.theta - theta)
        raised["unstable_curve"] |= tested & ~steady
        raised["unstable_fit"] |= np.abs(moved.k / k - 1) > rules.fit_change
        raised["unstable_fit"] |= (shift > rules.fit_change * theta) & (shift > theta_se)
        raised["unchecked"] |= estimates["converged"] & ~tested
    return raised


def _frailty_flags(
    panel: Panel, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, context: Context
) -> Raised:
    rules, estimates = context.study.diagnostics, adjustment.estimates
    theta, weeks, converged = estimates["theta"], estimates["n_obs"], estimates["converged"]
    raised = _moved_edges(panel, hazards, adjustment, theta_se, context) | {
        "too_few_weeks": weeks < rules.min_weeks,
        "no_convergence": ~converged,
        "poor_fit": estimates["rmse"] > rules.max_rmse,
        "high_theta": theta > rules.high_theta,
        "minimal_depletion": theta < rules.low_theta,
    }
    if not panel.origin.has_sizes:
        return raised
    assert adjustment.fitted is not None and adjustment.theta_weights is not None
    steps = model_time(panel.t, context.study) - model_time(panel.t - 1, context.study)
    raised["nonlinear"], testable = _nonlinear(panel, adjustment, steps, rules)
    raised["shock"] = _shock(panel, hazards, adjustment, steps, context)
    # From the boundary, one Gauss–Newton step gives the estimate that θ would have without its bound.
    free_theta = _sum_in(adjustment.theta_weights * (hazards.cumulative - adjustment.fitted), adjustment.in_window)
    raised["rising_hazard"] = (theta == 0) & (free_theta < -rules.rising_se * theta_se)
    if panel.merged is None:  # spread weeks are smooth by construction
        raised["autocorrelated"] = _autocorrelated(pearson_residuals(panel, adjustment, context), rules)
    too_short = weeks < max(rules.shock_weeks, rules.lags + 2)
    raised["unchecked"] |= converged & (~testable | too_short | (panel.merged is not None))
    return raised


def _slope_flags(panel: Panel, hazards: Hazards, adjustment: Adjustment, context: Context) -> Raised:
    rules, first, second = context.study.diagnostics, adjustment.first, adjustment.last
    smooth, own = slope.smoothed(hazards.risk)[0], adjustment.estimates["slope"]
    counted = np.nan_to_num(hazards.risk) * ((panel.t >= context.study.skip_weeks) & (panel.t <= second[:, None]))

    def total(rate: Floats) -> Floats:
        return (counted * np.exp(-rate[:, None] * panel.t)).sum(axis=1)

    unstable = np.zeros(len(own), bool)
    for first_by, second_by in rules.shift_weeks * np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]):
        moved = slope.slope_of(smooth, slope.anchor_weights(smooth, first + first_by, second + second_by))
        unstable |= np.abs(total(moved) / total(own) - 1) > rules.curve_change
    return {"no_slope": np.isnan(own), "unstable_fit": unstable}


def raise_flags(panel: Panel, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, context: Context) -> Raised:
    study, rules = context.study, context.study.diagnostics
    raised: Raised = {"exhausted": _sum_in(np.isnan(hazards.cumulative), panel.followed) > 0}
    raised["withheld_part"] = panel.plan.series["_incomplete"].to_numpy()
    if study.normalize == "frailty":
        raised |= _frailty_flags(panel, hazards, adjustment, theta_se, context)
    elif study.normalize == "slope":
        raised |= _slope_flags(panel, hazards, adjustment, context)
    if study.anchor is not None:
        raised["no_anchor_events"] = ~(at(hazards.cumulative, study.anchor) > 0)
    if not panel.origin.has_sizes:
        return raised | {"unchecked": np.ones(len(panel.events), bool)}
    # Spread or converted counts can fall a rounding error short of a whole number.
    if study.normalize != "none":
        raised["too_few_events"] = _sum_in(panel.events, adjustment.in_window) < rules.min_events - 1e-6
    if study.anchor is not None:
        early = panel.events[:, study.skip_weeks : study.anchor + 1].sum(axis=1)
        raised["sparse_anchor"] = early < rules.min_anchor_events - 1e-6
    return raised
