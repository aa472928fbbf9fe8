"""A control's course over time: its KCOR, and the hazards of the two cohorts behind it."""

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate import tables
from kcor_engine.estimate.contrasts import Columns
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.hazards import accumulate
from kcor_engine.runtime.context import Context


def _hazards(fitted: Fitted, side: Array, context: Context) -> Floats:
    """Each contrast's weekly hazard on one side, in the skipped weeks too. Pooled bands count as one crude cohort."""
    panel, pairing = fitted.panel, fitted.panel.plan.pairing
    events, at_risk = panel.events[side], panel.at_risk[side]
    for counts in (events, at_risk):
        counts[pairing.pooled] = pairing.sum_members(counts[pairing.members])
    with np.errstate(all="ignore"):
        return accumulate(np.minimum(events / at_risk, 1), context.study.hazard, skip_weeks=0).weekly


def control_curves(fitted: Fitted, values: Columns, shown: Array, context: Context, **more: Floats) -> pl.DataFrame:
    """One row for each week of the contrasts that are `shown`. `more` has further values, as contrasts × weeks."""
    plan, sides = fitted.panel.plan, ("numerator", "denominator")
    columns = more | {name: values.get(name) for name in ("kcor", "lower", "upper", "kcor_unadjusted")}
    columns |= {f"{side}_hazard": _hazards(fitted, getattr(plan.pairing, side), context) for side in sides}
    weeks = fitted.panel.followed[plan.pairing.numerator] & shown[:, None]
    table = tables.over_time(plan.contrasts, weeks, columns)
    return table.with_columns(in_quiet_window=fitted.adjustment.in_window[plan.pairing.numerator][weeks])
