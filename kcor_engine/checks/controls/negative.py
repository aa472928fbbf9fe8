"""Negative controls on real data: within one real cohort, birth bands or the sexes stand in for cohorts."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools
from kcor_engine.base.errors import OptionError
from kcor_engine.checks.controls.shared import compare_parts, control_curves, control_table, verdict_on
from kcor_engine.estimate import tables
from kcor_engine.estimate.analysis import Analysis
from kcor_engine.estimate.series.bands import source_band_years
from kcor_engine.estimate.series.selection import choose_cohorts, select
from kcor_engine.model.counts import UNKNOWN, Counts
from kcor_engine.model.flags import EVERYONE, EXCLUDES_ONE, HOLDS_ONE, REAL_COHORT
from kcor_engine.study.context import Context
from kcor_engine.study.values import bounds

_NO_SEX = ("", "o", "unknown")  # how a missing or other sex is labelled


def _in_kept_cohorts(sources: pl.DataFrame, counts: Counts, context: Context) -> pl.DataFrame:
    chosen, _ = choose_cohorts(select(counts, context), counts, context, compare=False)
    return sources.join(chosen.rename({"cohort": REAL_COHORT}), on=["enrollment", REAL_COHORT], nulls_equal=True)


def _relabelled(counts: Counts, sources: pl.DataFrame, strata: list[str]) -> Counts:
    series = sources.select("enrollment", "birth_year", *strata, REAL_COHORT, "cohort")
    return counts.reindexed(sources["_source"].to_numpy(), series)


def _tables(name: str, compared: Analysis, shown: Bools) -> dict[str, pl.DataFrame]:
    return {
        name: control_table(compared, shown).with_columns(verdict=verdict_on(pl.lit(1), HOLDS_ONE, EXCLUDES_ONE)),
        f"{name}_curves": control_curves(compared, shown),
    }


def _shifted(counts: Counts, context: Context) -> tuple[Counts, dict[str, str]] | None:
    """The counts with birth ranges as cohorts, and the births that each of those really holds."""
    spans = [bounds(band) for band in context.study.shift_bands]
    if len(spans) < 2 or any(earlier[1] >= later[0] for earlier, later in pairwise(sorted(spans))):
        raise OptionError("--shift-bands needs two or more ranges that do not overlap.", "Write 1930:1939,1940:1949.")
    selection = select(counts, context.under(context.study.with_(birth_years="0:9999")).unheard())
    band = pl.coalesce(
        pl.when(pl.col("birth_year").is_between(*span)).then(pl.lit(str(number))) for number, span in enumerate(spans)
    )
    born = selection.sources.rename({"cohort": REAL_COHORT}).with_columns(cohort=band).drop_nulls("cohort")
    if born["cohort"].n_unique() < 2:
        return None
    parts = [_in_kept_cohorts(born, counts, context)]
    if counts.origin.has_sizes:
        parts.append(born.with_columns(pl.lit(EVERYONE).alias(REAL_COHORT)))
    # A source's own band goes whole to the range that holds its first year.
    last = pl.max("birth_year") + source_band_years(counts) - 1
    births = dict(born.group_by("cohort").agg(pl.format("{}–{}", pl.min("birth_year"), last)).iter_rows())
    return _relabelled(counts, pl.concat(parts).with_columns(birth_year=UNKNOWN), counts.strata), births


def age_shift(counts: Counts, context: Context) -> dict[str, pl.DataFrame]:
    """No tables, if the input lacks people in two of the birth ranges."""
    if (found := _shifted(counts, context)) is None:
        return {}
    shifted, births = found
    compared = compare_parts(replace(shifted, given_weights=None), context.study.with_(pairs=()), context)
    named = _tables("age_shift", compared, np.ones(len(compared.plan.contrasts), bool))
    named["age_shift"] = named["age_shift"].with_columns(
        pl.col(side).replace(births).alias(f"{side}_births") for side in ("numerator", "denominator")
    )
    return named | {"age_shift_fits": tables.fits_table(compared).drop("weight", "birth_range")}


def by_sex(counts: Counts, context: Context) -> dict[str, pl.DataFrame]:
    """The two commonest values of `sex`, band by band and pooled. No tables, if the input has no two."""
    sex = next((name for name in counts.strata if name.casefold() in ("sex", "gender")), None)
    if sex is None or not counts.origin.has_sizes:
        return {}
    sources = select(counts, context).sources.rename({"cohort": REAL_COHORT, sex: "cohort"})
    sources = _in_kept_cohorts(sources, counts, context).filter(~pl.col("cohort").str.to_lowercase().is_in(_NO_SEX))
    sizes = sources.group_by("cohort").agg(pl.sum("_people")).sort("_people", "cohort", descending=True)
    if len(sizes) < 2:
        return {}
    pair = tuple(sizes["cohort"].head(2).sort(descending=True))
    others = {
        setting: tuple(name for name in getattr(context.study, setting) if name.casefold() != sex.casefold())
        for setting in ("by", "pool_over")
    }
    parts = _relabelled(
        counts, sources.filter(pl.col("cohort").is_in(pair)), [name for name in counts.strata if name != sex]
    )
    if parts.given_weights and sex.casefold() in map(str.casefold, parts.given_weights[0]):
        parts.given_weights = None
    compared = compare_parts(parts, context.study.with_(pairs=(pair,), **others), context)
    return _tables("by_sex", compared, compared.plan.is_headline)
