"""A negative control on real data: within one real cohort, birth bands stand in for cohorts."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.selection import choose_cohorts, select
from kcor_engine.model.counts import UNKNOWN, Counts
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.runtime.context import Context
from kcor_engine.study.values import bounds

REAL_COHORT, EVERYONE = "real_cohort", "everyone"


def _shifted(counts: Counts, context: Context) -> Counts:
    spans = [bounds(band) for band in context.study.shift_bands]
    if len(spans) < 2 or any(earlier[1] >= later[0] for earlier, later in pairwise(sorted(spans))):
        raise OptionError("--shift-bands needs two or more ranges that do not overlap.", "Write 1930:1939,1940:1949.")
    selection = select(counts, context.under(context.study.with_(birth_years="0:9999")).unheard())
    chosen, _ = choose_cohorts(select(counts, context), counts, context, compare=False)
    band = pl.coalesce(
        pl.when(pl.col("birth_year").is_between(*span)).then(pl.lit(str(number))) for number, span in enumerate(spans)
    )
    born = selection.sources.rename({"cohort": REAL_COHORT}).with_columns(cohort=band).drop_nulls("cohort")
    if born["cohort"].n_unique() < 2:
        raise OptionError(
            f"{counts.origin.name} has no people in two of the birth ranges {', '.join(context.study.shift_bands)}.",
            "Choose others with --shift-bands.",
        )
    parts = [born.join(chosen.rename({"cohort": REAL_COHORT}), on=["enrollment", REAL_COHORT], nulls_equal=True)]
    if counts.origin.has_sizes:
        parts.append(born.with_columns(pl.lit(EVERYONE).alias(REAL_COHORT)))
    series = pl.concat(parts)
    return counts.reindexed(
        series["_source"].to_numpy(),
        series.select("enrollment", pl.lit(UNKNOWN).alias("birth_year"), *counts.strata, REAL_COHORT, "cohort"),
    )


def age_shift(counts: Counts, context: Context) -> tuple[dict[str, pl.DataFrame], Panel]:
    shifted = _shifted(counts, context)
    shifted.origin = replace(counts.origin, weights=[], weights_are_own=False)
    study = context.study.with_(
        by=(*context.study.by, REAL_COHORT), pairs=(), reference=None, merge={}, where={}, min_cohort_share=0.0
    )
    own = context.under(study)
    panel = analysis.prepare(shifted, own)
    fitted, report = (
        analysis.fit_as_asked(panel, own),
        analysis.report_weeks(panel, own),
    )
    summary = tables.summary_table(fitted, analysis.contrast(fitted, own, np.unique(report[report >= 0])), report)
    verdict = (
        pl.when(pl.col("status") == NOT_IDENTIFIED).then(pl.lit("not identified"))
        .when(pl.col("lower").is_null()).then(pl.lit("no interval"))
        .when((pl.col("lower") <= 1) & (pl.col("upper") >= 1)).then(pl.lit("interval holds 1"))
        .otherwise(pl.lit("interval excludes 1"))
    )  # fmt: skip
    keys = [*panel.plan.keys, "numerator", "denominator", "t", "iso_week"]
    return {
        "age_shift": summary.select(
            *keys, "kcor", "lower", "upper", "kcor_unadjusted", "status", "flags", verdict=verdict
        ),
        "age_shift_fits": tables.fits_table(fitted).drop("weight", "birth_range"),
    }, panel
