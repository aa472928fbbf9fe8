"""What the controls share: their course over time, and on real data the comparison of two parts of one cohort."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.contrasts import Columns
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.hazards import accumulate
from kcor_engine.estimate.pooling import Weights
from kcor_engine.model.columns import SUMMARY_VALUES
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import is_headline
from kcor_engine.model.flags import NO_INTERVAL, NOT_IDENTIFIED, REAL_COHORT, UNIDENTIFIED
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

_VALUES = ("kcor", "lower", "upper", "kcor_unadjusted", "kcor_unanchored", *SUMMARY_VALUES)


def _hazards(fitted: Fitted, side: Array, context: Context) -> Floats:
    """Each contrast's weekly hazard on one side, in the skipped weeks too. Pooled bands count as one crude cohort."""
    panel = fitted.panel
    pairing = fitted.panel.plan.pairing
    events = panel.events[side]
    at_risk = panel.at_risk[side]
    for counts in (events, at_risk):
        counts[pairing.pooled] = pairing.sum_members(counts[pairing.members])
    with np.errstate(all="ignore"):
        return accumulate(np.minimum(events / at_risk, 1), context.study.hazard, skip_weeks=0).weekly


def control_curves(fitted: Fitted, values: Columns, shown: Array, context: Context, **more: Floats) -> pl.DataFrame:
    """One row for each week of the contrasts that are `shown`. `more` has further values, as contrasts × weeks."""
    plan = fitted.panel.plan
    sides = ("numerator", "denominator")
    columns = more | {name: values.get(name) for name in ("kcor", "lower", "upper", "kcor_unadjusted")}
    columns |= {f"{side}_hazard": _hazards(fitted, getattr(plan.pairing, side), context) for side in sides}
    weeks = fitted.panel.followed[plan.pairing.numerator] & shown[:, None]
    table = tables.over_time(plan.contrasts, weeks, columns)
    return table.with_columns(in_quiet_window=fitted.adjustment.in_window[plan.pairing.numerator][weeks])


@dataclass(frozen=True)
class Compared:
    fitted: Fitted
    values: Columns
    report: Array
    context: Context

    @property
    def is_headline(self) -> Array:
        plan = self.fitted.panel.plan
        return plan.contrasts.select(is_headline(plan.keys[2:], plan.pool_over)).to_series().to_numpy()

    def table(self, shown: Array, **more: Array) -> pl.DataFrame:
        """The contrasts that are `shown`, at the report week. `more` has further values, as contrasts × weeks."""
        table = tables.values_at(self.fitted, self.values | more, self.report, (*more, *_VALUES))
        verdicts = tables.verdict_columns(self.fitted).select("status", "flags")
        return table.hstack(verdicts).filter(shown).filter(pl.col("t") >= 0)


def compare_parts(parts: Counts, study: Study, context: Context, weights: Weights | None = None) -> Compared:
    """`parts` has each real cohort as a stratum, and its parts as the cohorts. `study` may name their pairs."""
    parts = replace(parts, origin=replace(parts.origin, weights=[], weights_are_own=False, withheld=[]))
    context = context.under(
        study.with_(by=(*study.by, REAL_COHORT), reference=None, merge={}, where={}, min_cohort_share=0.0)
    )
    panel = analysis.prepare(parts, context.unheard())  # what it has to say of the input is said once, of the whole
    fitted = analysis.fit_as_asked(panel, context, weights)
    return Compared(fitted, analysis.contrast(fitted, context), analysis.report_weeks(panel, context), context)


def verdict_on(target: pl.Expr, holds: str, misses: str) -> pl.Expr:
    return (
        pl.when(pl.col("status") == NOT_IDENTIFIED).then(pl.lit(UNIDENTIFIED))
        .when(pl.col("lower").is_null()).then(pl.lit(NO_INTERVAL))
        .when(target.is_between("lower", "upper")).then(pl.lit(holds))
        .otherwise(pl.lit(misses))
    )  # fmt: skip
