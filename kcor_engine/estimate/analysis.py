"""The pipeline from a panel to contrasts, on arrays. Every command that estimates KCOR goes through it."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.estimate import variance
from kcor_engine.estimate.contrasts import Columns, compare
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.hazards import Hazards, hazards_of
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import Shifts
from kcor_engine.estimate.pooling import Weights, band_weights, fragile_weights
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.follow_up import warn_of_thin_tail
from kcor_engine.estimate.series.panel import Panel, anchor_cuts, build_panel
from kcor_engine.estimate.series.plan import Plan, make_plan
from kcor_engine.estimate.status import data_flags, judge
from kcor_engine.model.counts import Counts
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

# Measured: the peak of a run, for each week of each series and contrast.
_BYTES_A_CELL = 330


def plan_for(counts: Counts, context: Context, compare: bool = True) -> Plan:
    plan = make_plan(counts, context, compare)
    warn_of_thin_tail(counts, context)
    unknown = [name for name in plan.summed_over if name.casefold() not in ("sex", "dcci")]
    if unknown and counts.origin.layout is None and not counts.origin.synthetic:
        context.warn(
            f"{counts.origin.name} is summed over {listed(unknown)}. If that marks ages, or anything else that sets "
            "mortality, fit its values apart with --pool-over."
        )
    return plan


def bytes_needed(plan: Plan) -> int:
    return _BYTES_A_CELL * (len(plan.series) + len(plan.contrasts)) * plan.weeks


def weekly_panel(counts: Counts, plan: Plan, context: Context) -> Panel:
    """The panel before any bins."""
    if context.memory and bytes_needed(plan) > context.memory:
        raise OptionError(
            f"{len(plan.series):,} series need about {bytes_needed(plan) / 1e9:.1f} GB, more than --memory-limit "
            "allows.",
            "Raise the limit, or use fewer enrollments, stratifiers or bands.",
        )
    return build_panel(counts, plan)


def prepare(counts: Counts, context: Context, compare: bool = True) -> Panel:
    return weekly_panel(counts, plan_for(counts, context, compare), context).binned(context.study)


def panel_settings(study: Study) -> tuple[int, ...]:
    """Studies that differ only in the method, and agree in these, can share a panel."""
    return study.band_years, study.bin_weeks, *(anchor_cuts(study) if study.bin_weeks > 1 else ())


def pooling_weights(panel: Panel, context: Context, given: Weights | None = None) -> Floats:
    with np.errstate(all="ignore"):
        return band_weights(panel, context, given)


def fit(
    panel: Panel, context: Context, weights: Floats, hazards: Hazards | None = None, shifts: Shifts = (0, 0)
) -> Fitted:
    """For callers that try many settings: `hazards` spares their work, and `shifts` moves the window's two edges."""
    study = context.study
    method = method_of(context.study)
    # Undefined values travel as NaN, and become nulls in the tables.
    with np.errstate(all="ignore"):
        hazards = hazards or hazards_of(panel, study.hazard, study.skip_weeks)
        adjustment = method.adjust(panel, hazards, context, shifts)
        noise = variance.noise_of(panel, hazards, adjustment, method.first_noisy_week, study.anchor)
        error = np.where(adjustment.estimates.get("converged", False), np.sqrt(noise.parameter), np.nan)
        raised = method.flags(panel, hazards, adjustment, error, context) | data_flags(panel, hazards, study)
        verdicts = judge(raised, panel.plan.pairing, weights, fragile_weights(panel, study), study.diagnostics)
    return Fitted(method, panel, hazards, adjustment, noise, error, weights, verdicts)


def fit_as_asked(panel: Panel, context: Context, given_weights: Weights | None = None) -> Fitted:
    """The user's own analysis. Settings that leave nothing to fit are an error here; to `fit` they are a status."""
    weights = pooling_weights(panel, context, given_weights)
    method_of(context.study).check(panel, context)
    return fit(panel, context, weights)


def report_weeks(panel: Panel, context: Context) -> Array:
    """Each enrollment's report week, which is negative for an enrollment that has none."""
    study = context.study
    last = np.array(list(panel.enrollments.values()))
    if study.report_week:
        return timeline.named_week("--report-week", study.report_week, panel, context)
    usual = method_of(study).report_weeks(panel, context)
    return np.where(usual < study.skip_weeks, last, np.minimum(usual, last))


def contrast(fitted: Fitted, context: Context, weeks: Array | None = None) -> Columns:
    with np.errstate(all="ignore"):
        return compare(fitted, context, weeks)
