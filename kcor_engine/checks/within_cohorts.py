"""What the controls on real data share: each compares two parts of one real cohort, through the ordinary pipeline."""

from dataclasses import dataclass, replace

import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.contrasts import Columns
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.pooling import Weights
from kcor_engine.model.columns.run import SUMMARY_VALUES
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import is_headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.verdicts import NO_INTERVAL, REAL_COHORT, UNIDENTIFIED
from kcor_engine.runtime.context import Context
from kcor_engine.study.settings import Study

_VALUES = ("kcor", "lower", "upper", "kcor_unadjusted", "kcor_unanchored", *SUMMARY_VALUES)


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
