"""The published fit: one gamma-frailty curve through the origin and the quiet window's cumulative hazards."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kcor_engine.base.arrays import Bools, Floats, Ints, at, sum_in, sums_from_then_on
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate import misfit
from kcor_engine.estimate.hazards import Hazards, risk_of
from kcor_engine.estimate.methods.frailty import FrailtyMethod
from kcor_engine.estimate.methods.method import (
    Adjustment,
    Alternative,
    Changes,
    Raised,
    Replicates,
    Shifts,
    likelihood_fit,
)
from kcor_engine.estimate.methods.shapes import GAMMA, SMALL
from kcor_engine.estimate.methods.solver import fit_windows
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.findings import MethodDescription
from kcor_engine.model.flags import CAUTION, Flag
from kcor_engine.study.context import Context


@dataclass(kw_only=True)
class LeastSquaresAdjustment(Adjustment):
    theta_weights: Floats  # ∂θ / ∂H(t)


def _theta_weights(x: Floats, k: Floats, theta: Floats, in_window: Bools) -> Floats:
    """∂θ/∂H(t), as series × weeks. `x` has one time a week, and `k` and `theta` are series × 1.

    It is the θ row of (JᵀJ)⁻¹ Jᵀ: what is left of J's θ column once its k column is projected out.
    """
    z = theta * k * x
    bend = np.where(z < SMALL, -0.5 + 2 * z / 3 - 0.75 * z * z, (z / (1 + z) - np.log1p(z)) / (z * z))
    by_k = np.where(in_window, x / (1 + z), 0)
    by_theta = np.where(in_window, (k * x) ** 2 * bend, 0)
    by_theta -= by_k * ((by_k * by_theta).sum(axis=1) / (by_k * by_k).sum(axis=1))[:, None]
    return by_theta / (by_theta * by_theta).sum(axis=1)[:, None]


class LeastSquares(FrailtyMethod):
    setting_axes = ("fit", "clock", "baseline", "baseline_rate")
    own_flags: ClassVar = {
        "rising_hazard": Flag(
            "the hazard rises",
            CAUTION,
            "The hazard rises, which the model cannot follow, so θ is held at 0.",
            "Use --preset likelihood, which lets the cohort age.",
            follows="high_theta",
        ),
    }

    def _refuse_several_windows(self) -> None:
        if len(self.study.quiet_windows) > 1:
            raise OptionError(
                f"--quiet-window {self.study.quiet_window} has several windows, and least squares fits one curve "
                "through one.",
                "Use --fit likelihood, or give one window.",
            )

    def check(self, panel: Panel, context: Context) -> None:
        self._refuse_several_windows()
        if self.study.harmonics and self.study.changes_preset("harmonics"):
            raise OptionError("--harmonics belongs to the likelihood fit.", "Add --fit likelihood, or leave it out.")
        if self.study.frailty != "gamma":
            raise OptionError("--frailty belongs to the likelihood fit.", "Add --preset likelihood, or leave it out.")
        if panel.all_deaths:
            context.warn(
                f"Least squares fits θ to {panel.outcome} alone, though every death depletes a cohort. A wave of "
                "another cause then biases KCOR. --preset likelihood fits θ to all deaths."
            )
        super().check(panel, context)

    def alternatives(self) -> list[Alternative]:
        if self.study.baseline == "constant":
            other_baseline = Alternative("least squares with an ageing baseline", {"baseline": "gompertz"})
        else:
            other_baseline = Alternative("least squares with a constant baseline", {"baseline": "constant"})
        return [likelihood_fit(), other_baseline]

    def single_changes(self) -> list[Changes]:
        # On real data the likelihood fit is seldom identified unless it may follow the seasons.
        return [*super().single_changes(), {"fit": "likelihood"}, {"fit": "likelihood", "harmonics": 1}]

    def _model_time(self, t: Ints) -> Floats:
        """x(t): the baseline's cumulative shape on the chosen clock."""
        study = self.study
        u = (t if study.clock == "enrollment" else t - study.skip_weeks + 1).astype(float)
        growth = study.baseline_rate / WEEKS_A_YEAR
        if study.baseline == "constant" or growth == 0:
            return u
        return np.expm1(growth * u) / growth if study.baseline == "gompertz" else u + growth * u * u / 2

    def _times(self, cumulative: Floats) -> Floats:
        """x(t) for each week of a matrix of series × weeks."""
        return np.maximum(self._model_time(np.arange(cumulative.shape[1])), 0)

    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        self._refuse_several_windows()
        windows = timeline.quiet_weeks(panel, context, shifts)
        first, last = (edge[panel.enrollment] for edge in timeline.outer_edges(windows))
        observed = hazards.cumulative
        x = self._times(observed)
        fit = fit_windows(x, observed, first, last, context.threads)
        k = fit.k[:, None]
        theta = fit.theta[:, None]
        in_window = (panel.t >= first[:, None]) & (panel.t <= last[:, None]) & ~np.isnan(observed)
        weights = _theta_weights(x, k, theta, in_window)
        adjusted = GAMMA.invert(observed, theta)
        return LeastSquaresAdjustment(
            adjusted,
            first,
            last,
            in_window,
            scale=GAMMA.factor(theta * observed),
            influence=sums_from_then_on(weights),
            response=GAMMA.response(observed, adjusted, theta),
            fitted=np.where(np.isnan(observed), np.nan, GAMMA.deplete(k * x, theta)),
            theta_weights=weights,
            estimates={
                "k": fit.k,
                "theta": fit.theta,
                "rmse": fit.rmse,
                "n_obs": fit.n_obs,
                "converged": fit.converged,
            },
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Ints) -> Floats:
        cumulative = drawn.hazards.cumulative
        first = observed.first[drawn.series]
        last = observed.last[drawn.series]
        fit = fit_windows(self._times(cumulative), cumulative, first, last, threads=1)
        return GAMMA.invert(cumulative[:, weeks], fit.theta[:, None])

    def expected_events(self, panel: Panel, adjustment: Adjustment) -> Floats:
        assert adjustment.fitted is not None
        weekly = np.diff(adjustment.fitted, axis=1, prepend=0)
        known = adjustment.in_window & (weekly > 0) & panel.origin.has_sizes
        return panel.at_risk * risk_of(np.where(known, weekly, np.nan), self.study.hazard)

    def residuals(self, panel: Panel, adjustment: Adjustment) -> Floats:
        expected = self.expected_events(panel, adjustment)
        return (panel.events - expected) / np.sqrt(expected * (1 - expected / panel.at_risk))

    def _moved_edges(self, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, threads: int) -> Raised:
        """Refit with each edge of the window moved each way, and flag the series that this changes."""
        rules = self.study.diagnostics
        estimates = adjustment.estimates
        k = estimates["k"]
        theta = estimates["theta"]
        x = self._times(hazards.cumulative)
        end = at(hazards.cumulative, adjustment.first + estimates["n_obs"] - 1)
        raised = {name: np.zeros(len(k), bool) for name in ("unstable_curve", "unstable_fit", "unchecked")}
        for start_by, end_by in misfit.edge_moves(rules):
            first = np.maximum(adjustment.first + start_by, self.study.skip_weeks)
            moved = fit_windows(x, hazards.cumulative, first, adjustment.last + end_by, threads)
            tested = estimates["converged"] & (moved.status != "too_few_points")
            steady = np.abs(GAMMA.invert(end, moved.theta) / GAMMA.invert(end, theta) - 1) <= rules.curve_change
            shift = np.abs(moved.theta - theta)
            raised["unstable_curve"] |= tested & ~steady
            raised["unstable_fit"] |= np.abs(moved.k / k - 1) > rules.fit_change
            raised["unstable_fit"] |= (shift > rules.fit_change * theta) & (shift > theta_se)
            raised["unchecked"] |= estimates["converged"] & ~tested
        return raised

    def _level_events(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, steps: Floats) -> Floats:
        """The events that would raise H0 by its mean weekly amount, given the depletion so far."""
        inside = adjustment.in_window
        theta = adjustment.estimates["theta"][:, None]
        level = (sum_in(adjustment.weekly, inside) / sum_in(steps, inside))[:, None]
        gained = level * steps * np.exp(-theta * (hazards.cumulative - hazards.weekly))
        hazard = GAMMA.deplete(gained, theta)
        return panel.at_risk * risk_of(hazard, self.study.hazard)

    def _rises(self, hazards: Hazards, adjustment: LeastSquaresAdjustment, theta_se: Floats) -> Bools:
        """From the boundary, one Gauss–Newton step gives the estimate that θ would have without its bound.

        The step is taken on the aligned clock, as the published one makes even a level hazard seem to rise.
        """
        aligned = LeastSquares(self.study.with_(clock="aligned"))._times(hazards.cumulative)
        gaps = hazards.cumulative - adjustment.estimates["k"][:, None] * aligned
        free_theta = sum_in(adjustment.theta_weights * gaps, adjustment.in_window)
        return (adjustment.estimates["theta"] == 0) & (free_theta < -self.study.diagnostics.rising_se * theta_se)

    def flags(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, error: Floats, context: Context) -> Raised:
        assert isinstance(adjustment, LeastSquaresAdjustment)
        rules = self.study.diagnostics
        inside = adjustment.in_window
        raised = self._moved_edges(hazards, adjustment, error, context.threads)
        raised |= self._estimate_flags(panel, adjustment, error)
        if not panel.origin.has_sizes:
            return raised
        steps = self._model_time(panel.t) - self._model_time(panel.t - 1)
        raised |= self._weekly_flags(panel, adjustment, adjustment.weekly, steps, raised["unchecked"])
        expected = self._level_events(panel, hazards, adjustment, steps)
        raised["shock"] = misfit.shock(panel.events, expected, inside, rules.shock_factor, rules)
        raised["rising_hazard"] = self._rises(hazards, adjustment, error)
        return raised

    def describe(self) -> MethodDescription:
        clock = "enrollment" if self.study.clock == "enrollment" else "the first week that adds hazard"
        return self._described(
            f"A gamma-frailty model with a {self._baseline_in_words()}, timed from {clock}, was fitted by least "
            "squares to each series' cumulative hazard over "
            f"{self._windows_in_words()}, and inverted to give adjusted cumulative hazards."
        )
