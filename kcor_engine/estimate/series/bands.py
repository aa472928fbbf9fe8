"""The birth years that each band really holds."""

import numpy as np
import polars as pl

from kcor_engine.model.counts import ALL, Counts
from kcor_engine.study.context import Context
from kcor_engine.study.values import bounds


def source_band_years(counts: Counts) -> int:
    """How many years one of the source's birth years stands for: as stated, else their usual spacing."""
    if counts.origin.birth_band_years:
        return counts.origin.birth_band_years
    years = counts.series["birth_year"].unique().sort().to_numpy()
    gaps, times = np.unique(np.diff(years[years >= 0]), return_counts=True)
    regular = len(gaps) and times.max() >= max(2, 0.7 * times.sum())
    return int(gaps[times.argmax()]) if regular else 1


def kept_births(counts: Counts, context: Context) -> str:
    """The births within both the study's range and any that the counts were summed over."""
    ranges = [bounds(text) for text in (context.study.birth_years, counts.origin.birth_years) if text]
    return f"{max(first for first, _ in ranges)}:{min(last for _, last in ranges)}"


def earliest_birth(counts: Counts) -> pl.Expr:
    """A summed band is named after its first year, which may lie before the births that it holds."""
    return pl.max_horizontal("birth_year", bounds(counts.origin.birth_years or "0:9999")[0])


def _warn_of_cut_bands(spans: pl.DataFrame, width: int, counts: Counts, context: Context) -> None:
    """A source's band is kept or left out whole, by its first year."""
    if context.study.is_default("birth_years") or spans.is_empty():
        return
    (first, last) = bounds(kept_births(counts, context))
    year = pl.col("birth_year")
    cut_at_first = counts.series.filter(year >= 0, earliest_birth(counts) < first, year + width > first)
    low, high = spans.select(pl.min("first"), pl.max("last")).row(0)
    if high > last or len(cut_at_first):
        context.warn(
            f"--birth-years {context.study.birth_years} cuts through the source's {width}-year birth bands, so the "
            f"births analysed are those of {low}–{high}."
        )


def birth_ranges(sources: pl.DataFrame, counts: Counts, context: Context) -> pl.DataFrame:
    """`birth_band` and `birth_range`, with a warning where the source's bands cross the analysis bands."""
    width = source_band_years(counts)
    latest = bounds(counts.origin.birth_years or "0:9999")[1]
    born = sources.filter(pl.col("birth_year") >= 0).select("birth_band", "birth_year").unique()
    spans = (
        pl.concat([born, born.with_columns(birth_band=pl.lit(ALL))])
        .group_by("birth_band")
        .agg(first=earliest_birth(counts).min(), last=(pl.max("birth_year") + width - 1).clip(None, latest))
        .with_columns(birth_range=pl.format("{}–{}", "first", "last"))
    )
    start = pl.col("birth_band").cast(pl.Int32, strict=False)
    crossing = spans.filter(pl.col("last") >= start + context.study.band_years).sort("birth_band")
    if len(crossing) and (counts.origin.has_sizes or context.study.band_years > 1):
        band, span = crossing.select("birth_band", "birth_range").row(len(crossing) // 2)
        context.warn(
            f"The source's {width}-year birth bands straddle the analysis bands: band {band} holds births of {span}. "
            "The column birth_range gives each band's true range."
        )
    _warn_of_cut_bands(spans, width, counts, context)
    return spans.select("birth_band", "birth_range")
