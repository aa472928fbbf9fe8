"""What every fit of gamma frailty shares: the quiet window, the baseline's shape and the inversion."""

from typing import ClassVar

import numpy as np

from kcor_engine.base.arrays import Floats, finite
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate.methods.method import Method
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.method_description import MethodDescription
from kcor_engine.runtime.context import Context

SMALL = 1e-4  # below this, a series replaces a difference that would cancel


def invert(cumulative: Floats, theta: Floats) -> Floats:
    """H0 = (exp(θ H) - 1) / θ."""
    return finite(np.where(theta == 0, cumulative, np.expm1(theta * cumulative) / theta))


def inversion_slopes(cumulative: Floats, adjusted: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """∂H0/∂H and ∂H0/∂θ."""
    y = theta * cumulative
    by_hazard = np.exp(y)
    near_zero = cumulative**2 * (0.5 + y / 3 + y * y / 8)
    return by_hazard, np.where(np.abs(y) < SMALL, near_zero, (cumulative * by_hazard - adjusted) / theta)


class FrailtyMethod(Method):
    shift_axes = ("window_start", "window_end")
    default_grid: ClassVar = {"window_start": ("-12:12:4",)}
    has_quiet_window = True

    def check(self, panel: Panel, context: Context) -> None:
        study = self.study
        if np.greater(*timeline.quiet_window(panel, context)).all():
            raise OptionError(
                f"The quiet window {study.quiet_window} misses the data, which covers {timeline.coverage(panel)} "
                f"(less {study.skip_weeks} skipped weeks).",
                "Choose weeks in that span with --quiet-window.",
            )

    def _baseline_in_words(self) -> str:
        if self.study.baseline == "constant":
            return "constant baseline hazard"
        shape = "Gompertz" if self.study.baseline == "gompertz" else "linear"
        return f"{shape} baseline hazard growing by {100 * self.study.baseline_rate:g}% a year"

    def _described(self, sentence: str) -> MethodDescription:
        return MethodDescription(
            f"quiet window {self.study.quiet_window}",
            sentence,
            shading="The shade is the quiet window.",
            parameters=("k", "theta", "theta_se", "rmse"),
            has_model=True,
        )
