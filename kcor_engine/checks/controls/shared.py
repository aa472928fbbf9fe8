"""What the controls share: their course over time, and on real data the comparison of two parts of one cohort."""

from dataclasses import replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats, Ints
from kcor_engine.estimate import tables
from kcor_engine.estimate.analysis import Analysis, analyse, prepare
from kcor_engine.estimate.hazards import accumulate
from kcor_engine.model.columns import SUMMARY_VALUES
from kcor_engine.model.counts import Counts
from kcor_engine.model.flags import NO_INTERVAL, NOT_IDENTIFIED, REAL_COHORT, UNIDENTIFIED
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

_VALUES = ("kcor", "lower", "upper", "kcor_unadjusted", "kcor_unanchored", *SUMMARY_VALUES)


def _hazards(analysis: Analysis, side: Ints) -> Floats:
    """Each contrast's weekly hazard on one side, in the skipped weeks too. Pooled bands count as one crude cohort."""
    pairing = analysis.plan.pairing
    events = pairing.pool_sums(analysis.panel.events[side])
    at_risk = pairing.pool_sums(analysis.panel.at_risk[side])
    with np.errstate(all="ignore"):
        return accumulate(np.minimum(events / at_risk, 1), analysis.context.study.hazard, skip_weeks=0).weekly


def control_curves(analysis: Analysis, shown: Bools, **more: Floats) -> pl.DataFrame:
    """One row for each week of the contrasts that are `shown`. `more` has further values, as contrasts × weeks."""
    pairing = analysis.plan.pairing
    columns = {
        **more,
        **{name: analysis.ratios.get(name) for name in ("kcor", "lower", "upper", "kcor_unadjusted")},
        "numerator_hazard": _hazards(analysis, pairing.numerator),
        "denominator_hazard": _hazards(analysis, pairing.denominator),
    }
    weeks = analysis.panel.followed[pairing.numerator] & shown[:, None]
    table = tables.over_time(analysis.plan.contrasts, weeks, columns)
    return table.with_columns(in_quiet_window=analysis.fit.adjustment.in_window[pairing.numerator][weeks])


def control_table(analysis: Analysis, shown: Bools, **more: Floats) -> pl.DataFrame:
    """The contrasts that are `shown`, at the report week. `more` has further values, as contrasts × weeks."""
    return tables.report_rows(analysis, (*more, *_VALUES), more).filter(shown).filter(pl.col("t") >= 0)


def compare_parts(parts: Counts, study: Study, context: Context) -> Analysis:
    """`parts` has each real cohort as a stratum, and its parts as the cohorts. `study` may name their pairs."""
    parts = replace(
        parts, origin=replace(parts.origin, weights=[], weights_are_own=False, withheld=[], only_dosed=False)
    )
    context = context.under(
        study.with_(by=(*study.by, REAL_COHORT), reference=None, merge={}, where={}, min_cohort_share=0.0)
    )
    weekly = prepare(parts, context.unheard())  # what it has to say of the input is said once, of the whole
    return analyse(weekly, context)


def verdict_on(target: pl.Expr, holds: str, misses: str) -> pl.Expr:
    return (
        pl.when(pl.col("status") == NOT_IDENTIFIED).then(pl.lit(UNIDENTIFIED))
        .when(pl.col("lower").is_null()).then(pl.lit(NO_INTERVAL))
        .when(target.is_between("lower", "upper")).then(pl.lit(holds))
        .otherwise(pl.lit(misses))
    )  # fmt: skip
