"""What every fit of frailty shares: the quiet window, most flags, and their words."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate import misfit
from kcor_engine.estimate.methods.method import Adjustment, Changes, Method, Raised
from kcor_engine.estimate.methods.shapes import GAMMA, Shape
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.findings import MethodDescription, Parameter
from kcor_engine.study.context import Context

_PARAMETERS = (
    Parameter(
        "k",
        "k",
        "k is its baseline hazard a week.",
        is_small=True,
        chart_title="k, the baseline hazard per 100,000 a week",
        scale="log",
        chart_factor=1e5,
    ),
    Parameter(
        "theta",
        "θ",
        "θ says how much its members differ in frailty.",
        chart_title="θ, the variance of frailty",
        scale="symlog",
    ),
    Parameter("theta_se", "SE of θ", "SE is a standard error."),
    Parameter("rmse", "RMSE", "RMSE is how far the fit misses the cumulative hazard.", is_small=True),
)


class FrailtyMethod(Method):
    shift_axes = ("window_start", "window_end")
    default_grid: ClassVar = {"window_start": ("-12:12:4",)}
    has_quiet_window = True

    @property
    def shape(self) -> Shape:
        return GAMMA

    def check(self, panel: Panel, context: Context) -> None:
        study = self.study
        found = timeline.quiet_weeks(panel, context)
        for number, window in enumerate(study.quiet_windows, start=1):
            if number not in found:
                raise OptionError(
                    f"The quiet window {window} misses the data, which covers {timeline.coverage(panel)} "
                    f"(less {study.skip_weeks} skipped weeks).",
                    "Choose weeks in that span with --quiet-window.",
                )

    def single_changes(self) -> list[Changes]:
        return [{"baseline": shape} for shape in ("constant", "gompertz", "linear")]

    @abstractmethod
    def expected_events(self, panel: Panel, adjustment: Adjustment) -> Floats:
        """The fitted model's events, as series × weeks, with NaN outside the quiet weeks."""

    def _estimate_flags(self, panel: Panel, adjustment: Adjustment, theta_se: Floats) -> Raised:
        rules = self.study.diagnostics
        estimates = adjustment.estimates
        size = np.abs(estimates["theta"])
        surely_high = size - rules.high_theta_se * np.nan_to_num(theta_se) > rules.high_theta
        return {
            "too_few_weeks": estimates["n_obs"] < rules.min_weeks,
            "no_convergence": ~estimates["converged"],
            "poor_fit": estimates["rmse"] > rules.max_rmse,
            "high_theta": surely_high & ~panel.plan.mixes_bands,  # mixed ages are frailty of a kind
            "minimal_depletion": size < rules.low_theta,
        }

    def _weekly_flags(
        self, panel: Panel, adjustment: Adjustment, seen: Floats, due: Floats, unchecked: Bools
    ) -> Raised:
        """The flags that need counts. Under the model, `seen` over `due` is level across the quiet weeks."""
        rules = self.study.diagnostics
        group = panel.plan.series["_group"].to_numpy()
        inside, at_risk, events, expected, seen, due = misfit.in_span(
            adjustment.in_window, panel.at_risk, panel.events, self.expected_events(panel, adjustment), seen, due
        )
        raised = {"too_few_events": misfit.too_few_events(events, inside, rules)}
        raised["nonlinear"], testable = misfit.nonlinear(events, seen, due, inside, group, rules)
        if panel.merged is None:  # spread weeks are smooth by construction
            unshared = misfit.unshared_residuals(events, expected, at_risk, group)
            raised["autocorrelated"] = misfit.autocorrelated(unshared, rules)
        too_short = adjustment.estimates["n_obs"] < max(rules.shock_weeks, rules.lags + 2)
        untested = ~testable | too_short | (panel.merged is not None)
        return raised | {"unchecked": unchecked | (adjustment.estimates["converged"] & untested)}

    def _windows_in_words(self) -> str:
        windows = [window.replace(":", " to ") for window in self.study.quiet_windows]
        return f"the quiet window{'s' if len(windows) > 1 else ''} {' and '.join(windows)}"

    def _baseline_in_words(self) -> str:
        if self.study.baseline == "constant":
            return "constant baseline hazard"
        shape = "Gompertz" if self.study.baseline == "gompertz" else "linear"
        return f"{shape} baseline hazard growing by {100 * self.study.baseline_rate:g}% a year"

    def _described(self, sentence: str) -> MethodDescription:
        several = len(self.study.quiet_windows) > 1
        return MethodDescription(
            f"quiet window{'s' if several else ''} {self.study.quiet_window}",
            sentence,
            shading="The shades are the quiet windows." if several else "The shade is the quiet window.",
            parameters=_PARAMETERS,
            has_model=True,
            # In a week without hazard, the factor is its limit.
            weekly_factor=pl.when(pl.col("hazard") > 0)
            .then(pl.col("adjusted_hazard") / pl.col("hazard"))
            .otherwise(self.shape.factor(pl.col("theta") * pl.col("cum_hazard"))),
        )
