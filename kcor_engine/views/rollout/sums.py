"""The stored tables, summed over bands and weeks for the charts and the summary."""

from dataclasses import replace

import polars as pl

from kcor_engine.base.weeks import parse_week
from kcor_engine.model.counts import ALL
from kcor_engine.model.findings import Findings
from kcor_engine.model.observed import with_ratio
from kcor_engine.views.words import Words


def with_all_bands(table: pl.DataFrame, keys: list[str], counts: list[str]) -> pl.DataFrame:
    """The counts of all bands together, and then those of each band."""
    together = table.group_by(keys, maintain_order=True).agg(pl.sum(*counts)).with_columns(birth_band=pl.lit(ALL))
    bands = table.filter(pl.col("birth_band") != ALL)
    return pl.concat([together, bands.select(together.columns)])


def observed_by(table: pl.DataFrame, keys: list[str], period: pl.Expr, findings: Findings) -> pl.DataFrame:
    """Observed over expected in each period, which runs from `week` through `end`."""
    sums = table.group_by(*keys, period=period).agg(pl.min("week"), pl.sum("events", "expected"), end=pl.max("week"))
    return with_ratio(sums.sort(*keys, "week"), findings.study.level)


def week_numbers(names: pl.Series) -> pl.Series:
    return names.replace_strict({name: parse_week(name) for name in names.unique()}, return_dtype=pl.Int32)


def sizeable_cohorts(findings: Findings) -> pl.DataFrame:
    """The crossover of the cohorts that are large enough for an analysis to keep."""
    size = pl.first("survivors").over("enrollment", "cohort")
    enrolled = pl.col("survivors").filter(pl.col("t") == 0).sum().over("enrollment")
    return findings.tables["crossover"].filter(size >= findings.study.min_cohort_share * enrolled)


def words_of(findings: Findings) -> Words:
    return replace(Words.of(findings), cohorts_are_doses=True)
