"""From counts to KCOR, on arrays. Runs, their alternatives, grids and controls all go through `analyse`."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Floats, Ints
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.estimate.contrasts import Ratios, compare
from kcor_engine.estimate.fit import Fit, fit_series
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import NO_SHIFTS, Shifts
from kcor_engine.estimate.pooling import band_weights, fragile_weights
from kcor_engine.estimate.scatter import Scatter, measure_scatter
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.follow_up import warn_of_thin_tail
from kcor_engine.estimate.series.panel import Panel, anchor_cuts, build_panel
from kcor_engine.estimate.series.plan import Plan, make_plan
from kcor_engine.estimate.spans import SpanRatios, is_moving, measure_drift
from kcor_engine.estimate.status import ContrastVerdicts, judge_contrasts
from kcor_engine.model.counts import Counts
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

# Measured: the peak of a run, for each week of each series and contrast.
_BYTES_A_CELL = 330


@dataclass
class Analysis:
    weekly: Panel  # before any bins
    fit: Fit
    weights: Floats  # of each series' band; NaN where it is not pooled
    verdicts: ContrastVerdicts
    report: Ints  # each enrollment's report week; negative for one that has none
    ratios: Ratios
    scatter: Scatter
    drift: SpanRatios

    @property
    def panel(self) -> Panel:
        return self.fit.panel

    @property
    def plan(self) -> Plan:
        return self.fit.panel.plan

    @property
    def context(self) -> Context:
        return self.fit.context

    @property
    def report_t(self) -> Ints:
        """Each contrast's report week."""
        return self.report[self.panel.enrollment[self.plan.pairing.numerator]]


def analyse(
    weekly: Panel,
    context: Context,
    *,
    earlier: Analysis | None = None,
    shifts: Shifts = NO_SHIFTS,
    whole_curves: bool = True,
) -> Analysis:
    """Weigh the bands, fit every series, compare the cohorts and judge the result.

    `earlier` is an analysis of the same data under other settings. It lends its report weeks and any work that is
    still right. Without one, these are the user's own settings, and it is an error if they leave nothing to fit.
    Without `whole_curves`, a bootstrap is worked out only at the report weeks.
    """
    study = context.study
    with context.stage("fit"):
        if earlier and panel_settings(earlier.context.study) == panel_settings(study):
            panel = earlier.panel
        else:
            panel = weekly.binned(study)
        weights = band_weights(panel, context)
        if not earlier:
            method_of(study).check(panel, context)
        fit = fit_series(panel, context, earlier.fit if earlier else None, shifts)
        report = _same_weeks(earlier, panel) if earlier else _report_weeks(panel, context)
    with context.stage("intervals"), np.errstate(all="ignore"):
        scatter = measure_scatter(fit)
        ratios = compare(fit, weights, scatter.widening, None if whole_curves else np.unique(report[report >= 0]))
        drift = measure_drift(fit, weights, scatter.widening)
        raised = {"fragile_weights": fragile_weights(panel, study), "moving_anchor": is_moving(drift, study)}
        verdicts = judge_contrasts(fit.verdicts, raised, panel.plan.pairing, weights, study.diagnostics)
    return Analysis(weekly, fit, weights, verdicts, report, ratios, scatter, drift)


def reanalyse(earlier: Analysis, study: Study, shifts: Shifts = NO_SHIFTS) -> Analysis:
    """The same data under other settings, read at the same weeks. What it would warn of has been said already."""
    context = earlier.context.under(study).unheard()
    has_same_bands = study.band_years == earlier.context.study.band_years
    weekly = earlier.weekly if has_same_bands else prepare(earlier.weekly.counts, context)
    return analyse(weekly, context, earlier=earlier, shifts=shifts, whole_curves=False)


def prepare(counts: Counts, context: Context, compare: bool = True) -> Panel:
    """The weekly panel of the series that the study asks for. Without `compare`, its cohorts need no order."""
    return weekly_panel(counts, plan_for(counts, context, compare), context)


def plan_for(counts: Counts, context: Context, compare: bool = True) -> Plan:
    """The plan of an analysis, with the warnings that the counts call for."""
    plan = make_plan(counts, context, compare)
    warn_of_thin_tail(counts, context)
    unknown = [name for name in plan.summed_over if name.casefold() not in ("sex", "dcci")]
    if unknown and counts.origin.layout is None and not counts.origin.synthetic:
        context.warn(
            f"{counts.origin.name} is summed over {listed(unknown)}. If that marks ages, or anything else that sets "
            "mortality, fit its values apart with --pool-over."
        )
    return plan


def weekly_panel(counts: Counts, plan: Plan, context: Context) -> Panel:
    """The panel of a plan, if its analysis fits in the memory that is allowed."""
    if context.memory and bytes_needed(plan) > context.memory:
        raise OptionError(
            f"{len(plan.series):,} series need about {bytes_needed(plan) / 1e9:.1f} GB, more than --memory-limit "
            "allows.",
            "Raise the limit, or use fewer enrollments, stratifiers or bands.",
        )
    return build_panel(counts, plan)


def bytes_needed(plan: Plan) -> int:
    return _BYTES_A_CELL * (len(plan.series) + len(plan.contrasts)) * plan.weeks


def panel_settings(study: Study) -> tuple[int, ...]:
    """Studies that differ only in the method, and agree in these, can share a panel."""
    cuts = anchor_cuts(study) if study.bin_weeks > 1 else []
    return (study.band_years, study.bin_weeks, *cuts)


def _report_weeks(panel: Panel, context: Context) -> Ints:
    study = context.study
    if study.report_week:
        return timeline.named_week("--report-week", study.report_week, panel, context)
    usual = method_of(study).report_weeks(panel, context)
    last = np.array(list(panel.enrollments.values()))
    return np.where(usual < study.skip_weeks, last, np.minimum(usual, last))


def _same_weeks(earlier: Analysis, panel: Panel) -> Ints:
    report_of = dict(zip(earlier.panel.enrollments, earlier.report, strict=True))
    return np.array([report_of[week] for week in panel.enrollments])
