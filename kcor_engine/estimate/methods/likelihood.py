"""The likelihood fit: a cohort's hazard is its baseline over a factor of θ H, whatever came before the quiet weeks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kcor_engine.base.arrays import Bools, Floats, Ints, sum_in, sums_from_then_on
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate import misfit
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.frailty import FrailtyMethod
from kcor_engine.estimate.methods.method import (
    Adjustment,
    Alternative,
    Changes,
    Raised,
    Replicates,
    Shifts,
    least_squares_fits,
)
from kcor_engine.estimate.methods.poisson import DEPLETION, Design, PoissonFit, fit_poisson
from kcor_engine.estimate.methods.shapes import SHAPES, Shape
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.findings import MethodDescription
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, Flag
from kcor_engine.study.context import Context


@dataclass(kw_only=True)
class LikelihoodAdjustment(Adjustment):
    fit: PoissonFit
    expected: Floats  # μ, and 0 outside the quiet weeks
    windows: Ints  # enrollments × weeks, as from `timeline.quiet_weeks`


def _mid_week(hazards: Hazards) -> Floats:
    """The cumulative hazard in the middle of each week, as series × weeks."""
    return hazards.cumulative - hazards.weekly / 2


def _influence(fit: PoissonFit, mid_week: Floats, exposure: Floats, expected: Floats, inside: Bools) -> Floats:
    """∂θ/∂h(s), as series × weeks. A week's hazard is events of that week, and part of each later week's regressor."""
    leverage = np.where(inside, fit.combined(fit.theta_covariance, mid_week), 0)
    theta = fit.theta[:, None]
    pull = np.where(inside, leverage * expected * fit.design.shape.steepness(theta * mid_week), 0)
    from_then_on = sums_from_then_on(pull) - pull / 2
    return leverage * exposure + theta * from_then_on


class Likelihood(FrailtyMethod):
    setting_axes = ("fit", "baseline", "baseline_rate", "harmonics", "frailty")
    needs_counts = True
    own_flags: ClassVar = {
        "noisy_fit": Flag(
            "the fit is too uncertain",
            NOT_IDENTIFIED,
            "The quiet weeks say so little of θ that the adjusted curve could lie almost anywhere.",
            "Use a longer window or larger cohorts.",
            follows="unstable_curve",
        ),
        "too_short_for_seasons": Flag(
            "the window is too short for seasons",
            NOT_IDENTIFIED,
            "The quiet weeks cover too little of the year to tell the seasons from depletion.",
            "Use a window of a year or more, or fewer --harmonics.",
            follows="noisy_fit",
        ),
        "windows_disagree": Flag(
            "the quiet windows disagree",
            CAUTION,
            "Some quiet window has more or fewer events than the fit through all of them expects.",
            "Fit the windows one at a time, and leave out any that is not quiet.",
            follows="merged_anchor",
        ),
    }

    @property
    def shape(self) -> Shape:
        return SHAPES[self.study.frailty]

    @property
    def fits_all_deaths(self) -> bool:
        return self.study.theta_from == "all-deaths"

    def check(self, panel: Panel, context: Context) -> None:
        if not panel.origin.has_sizes:
            raise OptionError(
                f"{panel.origin.name} holds hazards without counts, and the likelihood fit needs counts.",
                "Use --fit least-squares, or start from events, a cohort table, or hazards written with --with-sizes.",
            )
        super().check(panel, context)
        if self.study.changes_preset("clock"):
            context.warn("--clock does not apply to the likelihood fit, and is passed over.")

    def alternatives(self) -> list[Alternative]:
        return least_squares_fits(self.study)

    def single_changes(self) -> list[Changes]:
        has_one_window = len(self.study.quiet_windows) == 1
        changes = [*super().single_changes(), *({"frailty": name} for name in SHAPES)]
        return changes + ([{"fit": "least-squares"}] if has_one_window else [])

    def _fit(self, panel: Panel, hazards: Hazards, quiet: Bools, threads: int) -> PoissonFit:
        design = Design.of(self.study, len(panel.t))
        return fit_poisson(panel.at_risk, panel.events, hazards.cumulative, quiet, design, threads)

    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        windows = timeline.quiet_weeks(panel, context, shifts)
        observed = hazards.cumulative
        inside = (windows > 0)[panel.enrollment] & ~np.isnan(observed)
        enough = ~misfit.too_few_events(panel.events, inside, self.study.diagnostics) & panel.origin.has_sizes
        fit = self._fit(panel, hazards, inside & enough[:, None], context.threads)

        theta = fit.theta[:, None]
        mid_week = _mid_week(hazards)
        exposure = panel.at_risk - panel.events / 2
        modelled = fit.hazard(mid_week)
        expected = np.where(inside, exposure * modelled, 0)
        fitted = np.cumsum(np.where(inside, modelled, hazards.weekly), axis=1)
        fitted[~fit.converged] = np.nan
        adjusted = self.shape.invert(observed, theta)
        weeks = inside.sum(axis=1)
        rmse = np.where(fit.converged, np.sqrt(sum_in((observed - fitted) ** 2, inside) / weeks), np.nan)
        first, last = (edge[panel.enrollment] for edge in timeline.outer_edges(windows))
        return LikelihoodAdjustment(
            adjusted,
            first,
            last,
            inside,
            scale=self.shape.factor(theta * observed),
            influence=_influence(fit, mid_week, exposure, expected, inside),
            response=self.shape.response(observed, adjusted, theta),
            fitted=fitted,
            estimates={"k": fit.k, "theta": fit.theta, "rmse": rmse, "n_obs": weeks, "converged": fit.converged},
            fit=fit,
            expected=expected,
            windows=windows,
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Ints) -> Floats:
        assert isinstance(observed, LikelihoodAdjustment)
        cumulative = drawn.hazards.cumulative
        design = observed.fit.design
        fit = fit_poisson(drawn.at_risk, drawn.events, cumulative, observed.in_window, design, 1, drawn.series)
        # A series without a fit is in no pooled value, and so its replicates are in none either.
        theta = np.where(observed.fit.converged[drawn.series], fit.theta, np.nan)
        return self.shape.invert(cumulative[:, weeks], theta[:, None])

    def expected_events(self, panel: Panel, adjustment: Adjustment) -> Floats:
        assert isinstance(adjustment, LikelihoodAdjustment)
        return np.where(adjustment.in_window, adjustment.expected, np.nan)

    def scatter_baseline(self, adjustment: Adjustment) -> Floats:
        assert isinstance(adjustment, LikelihoodAdjustment)
        return adjustment.expected

    def residuals(self, panel: Panel, adjustment: Adjustment) -> Floats:
        expected = self.expected_events(panel, adjustment)
        return (panel.events - expected) / np.sqrt(expected)

    def _trimmed_edges(
        self, panel: Panel, hazards: Hazards, adjustment: Adjustment, theta_se: Floats, threads: int
    ) -> Raised:
        """Refit without the first and without the last few weeks. No edge moves outwards, where no model is claimed."""
        rules = self.study.diagnostics
        inside = adjustment.in_window
        theta = adjustment.estimates["theta"]
        place = np.cumsum(inside, axis=1)
        weeks = adjustment.estimates["n_obs"][:, None]
        end = np.where(inside, hazards.cumulative, 0).max(axis=1)
        raised = {name: np.zeros(len(theta), bool) for name in ("unstable_curve", "unstable_fit", "unchecked")}
        for kept in (place > rules.shift_weeks, place <= weeks - rules.shift_weeks):
            moved = self._fit(panel, hazards, inside & kept & np.isfinite(theta)[:, None], threads)
            shift = np.abs(moved.theta - theta)
            beyond_noise = shift > theta_se
            curve_change = np.abs(self.shape.invert(end, moved.theta) / self.shape.invert(end, theta) - 1)
            raised["unstable_curve"] |= beyond_noise & ~(curve_change <= rules.curve_change)
            raised["unstable_fit"] |= beyond_noise & (shift > rules.fit_change * np.abs(theta))
            raised["unchecked"] |= np.isfinite(theta) & ~moved.converged
        return raised

    def _windows_disagree(self, panel: Panel, mid_week: Floats, adjustment: LikelihoodAdjustment) -> Bools:
        """The series that have, in some one window, more or fewer events than the fit through all expects."""
        fit = adjustment.fit
        disagree = np.zeros(len(mid_week), bool)
        for number in range(1, adjustment.windows.max() + 1):
            inside = (adjustment.windows == number)[panel.enrollment] & adjustment.in_window
            sums = np.column_stack([sum_in(adjustment.expected * x, inside) for x in fit.regressors(mid_week)])
            due = sums[:, 0]
            # The fit was drawn towards this window's events, which leaves their difference less room to vary.
            variance = due - (sums[:, :, None] * fit.covariance * sums[:, None, :]).sum(axis=(1, 2))
            gap = np.abs(sum_in(panel.events, inside) - due)
            disagree |= (variance > 1e-4 * due) & (gap > self.study.diagnostics.windows_se * np.sqrt(variance))
        return disagree

    def _too_short_for_seasons(self, mid_week: Floats, adjustment: LikelihoodAdjustment) -> Bools:
        """Over a short window a season looks like a trend, which shows as a far larger variance of θ."""
        fit = adjustment.fit
        rules = self.study.diagnostics
        information = sum_in(adjustment.expected * fit.depletion_regressor(mid_week) ** 2, adjustment.in_window)
        return fit.covariance[:, DEPLETION, DEPLETION] * information > rules.season_inflation

    def flags(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, error: Floats, context: Context) -> Raised:
        assert isinstance(adjustment, LikelihoodAdjustment)
        rules = self.study.diagnostics
        inside = adjustment.in_window
        expected = adjustment.expected
        raised = self._trimmed_edges(panel, hazards, adjustment, error, context.threads)
        raised |= self._estimate_flags(panel, adjustment, error)
        raised |= self._weekly_flags(panel, adjustment, panel.events, expected, raised["unchecked"])
        raised["no_convergence"] &= ~raised["too_few_events"]  # no fit was tried
        raised["shock"] = misfit.shock(panel.events, expected, inside, rules.likelihood_shock_factor, rules)
        # θ has no bound here, so a few events can put it anywhere.
        last_hazard = np.nan_to_num(hazards.cumulative).max(axis=1)
        curve_noise = error * last_hazard * np.abs(self.shape.steepness(adjustment.fit.theta * last_hazard))
        raised["noisy_fit"] = adjustment.fit.converged & ~(curve_noise <= rules.curve_noise)
        mid_week = _mid_week(hazards)
        if self.study.harmonics:
            raised["too_short_for_seasons"] = self._too_short_for_seasons(mid_week, adjustment)
        if adjustment.windows.max() > 1:
            raised["windows_disagree"] = self._windows_disagree(panel, mid_week, adjustment)
        return raised

    def describe(self) -> MethodDescription:
        count = self.study.harmonics
        seasons = f" and {count} yearly harmonic{'s' if count > 1 else ''} for the seasons" if count else ""
        return self._described(
            f"A model of {self.shape.name} frailty with a {self._baseline_in_words()}{seasons} was fitted by Poisson "
            f"likelihood to each series' weekly events in {self._windows_in_words()}, with the series' own cumulative "
            "hazard as a regressor, and inverted to give adjusted cumulative hazards."
        )
