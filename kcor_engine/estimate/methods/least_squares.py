"""The published fit: one gamma-frailty curve through the origin and the quiet window's cumulative hazards."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats, at, sum_in
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate.diagnostics import misfit
from kcor_engine.estimate.diagnostics.status import Raised
from kcor_engine.estimate.hazards import Hazards, risk_of
from kcor_engine.estimate.methods.adjustment import Adjustment
from kcor_engine.estimate.methods.frailty import SMALL, FrailtyMethod, inversion_slopes, invert
from kcor_engine.estimate.methods.method import Replicates, Shifts
from kcor_engine.estimate.methods.solver import fit_windows
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.method_description import MethodDescription
from kcor_engine.runtime.context import Context


def _theta_weights(x: Floats, k: Floats, theta: Floats, in_window: Array) -> Floats:
    """The θ row of (JᵀJ)⁻¹ Jᵀ: what is left of J's θ column once its k column is projected out."""
    z = theta * k * x
    bend = np.where(z < SMALL, -0.5 + 2 * z / 3 - 0.75 * z * z, (z / (1 + z) - np.log1p(z)) / (z * z))
    by_k, by_theta = np.where(in_window, x / (1 + z), 0), np.where(in_window, (k * x) ** 2 * bend, 0)
    by_theta -= by_k * ((by_k * by_theta).sum(axis=1) / (by_k * by_k).sum(axis=1))[:, None]
    return by_theta / (by_theta * by_theta).sum(axis=1)[:, None]


class LeastSquares(FrailtyMethod):
    setting_axes = ("clock", "baseline", "baseline_rate")

    def _model_time(self, t: Array) -> Floats:
        """x(t): the baseline's cumulative shape on the chosen clock."""
        study = self.study
        u = (t if study.clock == "enrollment" else t - study.skip_weeks + 1).astype(float)
        growth = study.baseline_rate / WEEKS_A_YEAR
        if study.baseline == "constant" or growth == 0:
            return u
        return np.expm1(growth * u) / growth if study.baseline == "gompertz" else u + growth * u * u / 2

    def _times(self, cumulative: Floats) -> Floats:
        return np.maximum(self._model_time(np.arange(cumulative.shape[1])), 0)

    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        first, last = (edge[panel.enrollment] for edge in timeline.quiet_window(panel, context, shifts))
        observed = hazards.cumulative
        x = self._times(observed)
        fit = fit_windows(x, observed, first, last, context.threads)
        k, theta = fit.k[:, None], fit.theta[:, None]
        in_window = (panel.t >= first[:, None]) & (panel.t <= last[:, None]) & ~np.isnan(observed)
        weights, adjusted = _theta_weights(x, k, theta, in_window), invert(observed, theta)
        scale, response = inversion_slopes(observed, adjusted, theta)
        return Adjustment(
            adjusted,
            first,
            last,
            in_window,
            scale=scale,
            influence=np.cumsum(weights[:, ::-1], axis=1)[:, ::-1],
            response=response,
            fitted=np.where(np.isnan(observed), np.nan, np.where(theta == 0, k * x, np.log1p(theta * k * x) / theta)),
            theta_weights=weights,
            estimates={
                "k": fit.k,
                "theta": fit.theta,
                "rmse": fit.rmse,
                "n_obs": fit.n_obs,
                "converged": fit.converged,
            },
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Array) -> Floats:
        cumulative, first, last = drawn.hazards.cumulative, observed.first[drawn.series], observed.last[drawn.series]
        fit = fit_windows(self._times(cumulative), cumulative, first, last, threads=1)
        return invert(cumulative[:, weeks], fit.theta[:, None])

    def residuals(self, panel: Panel, adjustment: Adjustment) -> Floats:
        assert adjustment.fitted is not None
        weekly = np.diff(adjustment.fitted, axis=1, prepend=0)
        risk = risk_of(np.where(weekly > 0, weekly, np.nan), self.study.hazard)
        expected = panel.at_risk * risk
        known = adjustment.in_window & panel.origin.has_sizes
        return np.where(known, (panel.events - expected) / np.sqrt(expected * (1 - risk)), np.nan)

    def _moved_edges(self, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, threads: int) -> Raised:
        rules, estimates = self.study.diagnostics, adjustment.estimates
        k, theta, x = estimates["k"], estimates["theta"], self._times(hazards.cumulative)
        end = at(hazards.cumulative, adjustment.first + estimates["n_obs"] - 1)
        raised = {name: np.zeros(len(k), bool) for name in ("unstable_curve", "unstable_fit", "unchecked")}
        for start_by, end_by in misfit.edge_moves(rules):
            first = np.maximum(adjustment.first + start_by, self.study.skip_weeks)
            moved = fit_windows(x, hazards.cumulative, first, adjustment.last + end_by, threads)
            tested = estimates["converged"] & (moved.status != "too_few_points")
            steady = np.abs(invert(end, moved.theta) / invert(end, theta) - 1) <= rules.curve_change
            shift = np.abs(moved.theta - theta)
            raised["unstable_curve"] |= tested & ~steady
            raised["unstable_fit"] |= np.abs(moved.k / k - 1) > rules.fit_change
            raised["unstable_fit"] |= (shift > rules.fit_change * theta) & (shift > theta_se)
            raised["unchecked"] |= estimates["converged"] & ~tested
        return raised

    def _level_events(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, steps: Floats) -> Floats:
        """The events that would raise H0 by its mean weekly amount, given the depletion so far."""
        inside, theta = adjustment.in_window, adjustment.estimates["theta"][:, None]
        level = (sum_in(adjustment.weekly, inside) / sum_in(steps, inside))[:, None]
        gained = level * steps * np.exp(-theta * (hazards.cumulative - hazards.weekly))
        hazard = np.where(theta == 0, gained, np.log1p(theta * gained) / theta)
        return panel.at_risk * risk_of(hazard, self.study.hazard)

    def flags(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, error: Floats, context: Context) -> Raised:
        rules, estimates, inside = self.study.diagnostics, adjustment.estimates, adjustment.in_window
        theta, weeks, converged = estimates["theta"], estimates["n_obs"], estimates["converged"]
        raised = self._moved_edges(hazards, adjustment, error, context.threads) | {
            "too_few_weeks": weeks < rules.min_weeks,
            "no_convergence": ~converged,
            "poor_fit": estimates["rmse"] > rules.max_rmse,
            "high_theta": theta > rules.high_theta,
            "minimal_depletion": theta < rules.low_theta,
        }
        if not panel.origin.has_sizes:
            return raised
        assert adjustment.fitted is not None and adjustment.theta_weights is not None
        steps = self._model_time(panel.t) - self._model_time(panel.t - 1)
        raised["too_few_events"] = misfit.too_few_events(panel.events, inside, rules)
        raised["nonlinear"], testable = misfit.nonlinear(panel.events, adjustment.weekly, steps, inside, rules)
        expected = self._level_events(panel, hazards, adjustment, steps)
        raised["shock"] = misfit.shock(panel.events, expected, inside, rules)
        # From the boundary, one Gauss–Newton step gives the estimate that θ would have without its bound.
        free_theta = sum_in(adjustment.theta_weights * (hazards.cumulative - adjustment.fitted), inside)
        raised["rising_hazard"] = (theta == 0) & (free_theta < -rules.rising_se * error)
        if panel.merged is None:  # spread weeks are smooth by construction
            raised["autocorrelated"] = misfit.autocorrelated(self.residuals(panel, adjustment), rules)
        too_short = weeks < max(rules.shock_weeks, rules.lags + 2)
        raised["unchecked"] |= converged & (~testable | too_short | (panel.merged is not None))
        return raised

    def describe(self) -> MethodDescription:
        clock = "enrollment" if self.study.clock == "enrollment" else "the first week that adds hazard"
        return self._described(
            f"A gamma-frailty model with a {self._baseline_in_words()}, timed from {clock}, was fitted by least "
            "squares to each series' cumulative hazard over the quiet window "
            f"{self.study.quiet_window.replace(':', ' to ')}, and inverted to give adjusted cumulative hazards."
        )


METHOD = LeastSquares
