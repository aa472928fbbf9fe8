"""The first half of an analysis: each series by itself, adjusted for depletion and judged."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Floats
from kcor_engine.estimate.hazards import Hazards, hazards_of
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import NO_SHIFTS, Adjustment, Method, Shifts
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import Verdicts, data_flags, judge_series
from kcor_engine.estimate.variance import Noise, noise_of
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study


@dataclass
class Fit:
    context: Context
    method: Method
    panel: Panel
    hazards: Hazards
    adjustment: Adjustment
    noise: Noise
    parameter_se: Floats  # of each series' fitted parameter
    verdicts: Verdicts  # of the series

    @property
    def residuals(self) -> Floats:
        """Series × weeks."""
        with np.errstate(all="ignore"):
            return self.method.residuals(self.panel, self.adjustment)


def fit_series(panel: Panel, context: Context, earlier: Fit | None = None, shifts: Shifts = NO_SHIFTS) -> Fit:
    """Fit every series. Settings that leave nothing to fit give a status here, and no error.

    `earlier` is a fit under other settings, whose hazards may serve again. `shifts` moves the window's two edges.
    """
    study = context.study
    method = method_of(study)
    # Undefined values travel as NaN, and become nulls in the tables.
    with np.errstate(all="ignore"):
        if earlier and earlier.panel is panel and hazard_settings(earlier.context.study) == hazard_settings(study):
            hazards = earlier.hazards
        else:
            hazards = hazards_of(panel, study.hazard, study.skip_weeks)
        adjustment = method.adjust(panel, hazards, context, shifts)
        noise = noise_of(panel, hazards, adjustment, method.first_noisy_week, study.anchor)
        error = np.where(adjustment.estimates.get("converged", False), np.sqrt(noise.parameter), np.nan)
        raised = method.flags(panel, hazards, adjustment, error, context) | data_flags(panel, hazards, study)
    return Fit(context, method, panel, hazards, adjustment, noise, error, judge_series(raised))


def hazard_settings(study: Study) -> tuple[str, int]:
    """Studies that agree in these have the same hazards on the same panel."""
    return study.hazard, study.skip_weeks
