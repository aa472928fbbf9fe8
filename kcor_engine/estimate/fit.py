"""The first half of an analysis: each series by itself, adjusted for depletion and judged."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from kcor_engine.base.arrays import Floats
from kcor_engine.estimate.causes import adjustment_of_cause, sources_of_cause
from kcor_engine.estimate.hazards import Hazards, hazards_of
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import NO_SHIFTS, Adjustment, Method, Raised, Shifts
from kcor_engine.estimate.noise import Noise, Path, Source, hazard_variance, noise_of
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import Verdicts, data_flags, judge_series
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study


@dataclass
class Fit:
    context: Context
    method: Method
    panel: Panel
    hazards: Hazards
    adjustment: Adjustment
    noises: list[Noise]  # one for each source of chance
    parameter_se: Floats  # of each series' fitted parameter
    verdicts: Verdicts  # of the series
    of_all_deaths: "Fit | None" = None  # the fit that this one is a share of, where the outcome is one cause

    @property
    def modelled(self) -> "Fit":
        """The fit of the events that the model was fitted to."""
        return self.of_all_deaths or self

    @property
    def residuals(self) -> Floats:
        """Series × weeks."""
        with np.errstate(all="ignore"):
            return self.method.residuals(self.modelled.panel, self.modelled.adjustment)

    def log_variances(self, anchor: int | None) -> tuple[Floats, Floats]:
        """Var ln H0(t), and Var [ln H0(t) - ln H0(anchor)], as series × weeks."""
        levels, changes = zip(
            *(noise.of_logs(self.adjustment.cumulative, anchor) for noise in self.noises), strict=True
        )
        return reduce(np.add, levels), reduce(np.add, changes)


def _hazards(panel: Panel, study: Study, earlier: Fit | None) -> Hazards:
    for fit in (earlier, earlier.modelled) if earlier else ():
        if fit.panel is panel and hazard_settings(fit.context.study) == hazard_settings(study):
            return fit.hazards
    return hazards_of(panel, study.hazard, study.skip_weeks)


def _fit_events(panel: Panel, context: Context, earlier: Fit | None, shifts: Shifts) -> tuple[Fit, Raised]:
    """The fit, and the flags that its method raises."""
    study = context.study
    method = method_of(study)
    hazards = _hazards(panel, study, earlier)
    adjustment = method.adjust(panel, hazards, context, shifts)
    paths = [Path(adjustment.scale, adjustment.gain)]
    source = Source(hazard_variance(panel, hazards), paths, adjustment.influence, adjustment.response)
    noise = noise_of(source, panel, hazards, method.first_noisy_week)
    error = np.where(adjustment.estimates.get("converged", False), np.sqrt(noise.parameter), np.nan)
    raised = method.flags(panel, hazards, adjustment, error, context)
    verdicts = judge_series(raised | data_flags(panel, hazards, adjustment, study))
    return Fit(context, method, panel, hazards, adjustment, [noise], error, verdicts), raised


def _share_of(whole: Fit, raised: Raised, panel: Panel, earlier: Fit | None) -> Fit:
    """The fit of one cause, from that of all deaths."""
    study = whole.context.study
    hazards = _hazards(panel, study, earlier)
    adjustment = adjustment_of_cause(whole.adjustment, panel, whole.panel, hazards)
    sources = sources_of_cause(whole.noises[0].source, whole.adjustment, panel, whole.panel)
    noises = [noise_of(source, whole.panel, whole.hazards, whole.method.first_noisy_week) for source in sources]
    verdicts = judge_series(raised | data_flags(panel, hazards, adjustment, study))
    return Fit(whole.context, whole.method, panel, hazards, adjustment, noises, whole.parameter_se, verdicts, whole)


@np.errstate(all="ignore")  # undefined values travel as NaN, and become nulls in the tables
def fit_series(panel: Panel, context: Context, earlier: Fit | None = None, shifts: Shifts = NO_SHIFTS) -> Fit:
    """Fit every series. Settings that leave nothing to fit give a status here, and no error.

    `earlier` is a fit under other settings, whose hazards may serve again. `shifts` moves the window's two edges.
    """
    if panel.all_deaths and method_of(context.study).fits_all_deaths:
        whole, raised = _fit_events(panel.all_deaths, context, earlier, shifts)
        return _share_of(whole, raised, panel, earlier)
    return _fit_events(panel, context, earlier, shifts)[0]


def hazard_settings(study: Study) -> tuple[str, int]:
    """Studies that agree in these have the same hazards on the same panel."""
    return study.hazard, study.skip_weeks
