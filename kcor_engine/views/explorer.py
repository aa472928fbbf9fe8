"""A result to explore: which rows each chart shows for each choice of the selectors.

The page, `plot()` and the figure files all read this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.base.weeks import UNIX_EPOCH_DAY, parse_week
from kcor_engine.model.findings import Findings, is_headline
from kcor_engine.model.tables import Tables
from kcor_engine.views.chart_style import Chart
from kcor_engine.views.wording import contrast_name
from kcor_engine.views.words import Row, Words, label

# What a page may hold, which keeps it under 8 MB.
MOST_VIEWS = 1000
MOST_VALUES = 1_150_000
SIDES = ("numerator", "denominator")


@dataclass(frozen=True)
class Slice:
    table: str
    start: int
    length: int
    constants: dict[str, Any] = field(default_factory=dict)  # columns that are the same in all its rows


@dataclass
class View:
    keys: dict[str, str]  # the value of each selector
    slices: dict[str, list[Slice]]  # for each chart; one that has none here is hidden
    is_headline: bool = True
    status: str | None = None
    figure: str = ""  # the estimate in words
    flags: str = ""
    notes: dict[str, str] = field(default_factory=dict)  # for each chart
    sections: list[str] = field(default_factory=list)  # the page's tables that go with it
    labels: dict[str, str] = field(default_factory=dict)  # the selectors' values in words
    sentence: str = ""  # what the figure means
    unanchored_figure: str = ""
    unanchored_sentence: str = ""
    facts: dict[str, str] = field(default_factory=dict)  # terms and their texts, under the banner
    report_t: int | None = None


@dataclass
class Explorer:
    charts: dict[str, Chart]
    tables: dict[str, pl.DataFrame]
    views: list[View]
    subset: str = ""  # says what is left out, if anything is

    def rows(self, view: View, chart: str) -> pl.DataFrame:
        parts = [
            self.tables[part.table]
            .slice(part.start, part.length)
            .with_columns(pl.lit(value).alias(name) for name, value in part.constants.items())
            for part in view.slices.get(chart, [])
        ]
        return pl.concat(parts, how="diagonal_relaxed") if parts else pl.DataFrame()


def contrast_keys(findings: Findings) -> list[str]:
    return ["enrollment", "birth_band", *findings.strata, *SIDES]


def selector_keys(findings: Findings, row: Row) -> dict[str, str]:
    strata = {name: row[name] for name in findings.by}
    band = ", ".join(dict.fromkeys([row["birth_band"], *(row[name] for name in findings.facts.pool_over)]))
    if findings.facts.pool_over and row["birth_band"] != band:
        band = ", ".join([row["birth_band"], *(f"{name} {row[name]}" for name in findings.facts.pool_over)])
    return {
        "enrollment": row["enrollment"] or "t = 0",
        **strata,
        "contrast": contrast_name(row),
        "birth_band": band,
    }


def selector_labels(findings: Findings, words: Words, row: Row) -> dict[str, str]:
    return {
        "contrast": words.contrast(row["numerator"], row["denominator"]),
        "birth_band": words.group(row, findings.facts.pool_over),
    } | {name: label(row[name]) for name in findings.by}


def enrolled_at(row: Row) -> dict[str, int]:
    """The start of the enrollment week, in the milliseconds that charts count."""
    return {"enrolled": (7 * parse_week(row["enrollment"]) - UNIX_EPOCH_DAY) * 86_400_000 if row["enrollment"] else 0}


def chosen(table: pl.DataFrame, wanted: Mapping[str, str]) -> pl.DataFrame:
    """The rows with these keys; `contrast` stands for the numerator and the denominator."""
    for key, value in wanted.items():
        if key != "contrast" and key not in table.columns:
            raise OptionError(f"plot: there is no stratifier {quoted(key)}.", "Name one that the run was split by.")
        column = table.select(
            pl.concat_str("numerator", "denominator", separator=":") if key == "contrast" else key
        ).to_series()
        if value not in column:
            raise OptionError(
                f"plot: {key} is never {quoted(value)}.",
                f"Choose among: {listed(column.unique(maintain_order=True))}.",
            )
        table = table.filter(column == value)
    return table


def runs_of(table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The first row of each run of rows with the same keys, with its `_start` and `_length`."""
    runs = Tables({"rows": table}).runs("rows", keys)
    return table[runs["_start"]].hstack(runs.select("_start", "_length"))


def within_page_budget(contrasts: pl.DataFrame, findings: Findings, cost: pl.Expr) -> tuple[pl.DataFrame, str]:
    """As many contrasts as a page can hold, a stratum at a time with its headline rows first, and a note if not all."""
    by = findings.by
    ranked = contrasts.with_row_index("_place")
    stratum = pl.min("_place").over(by) if by else pl.lit(0)
    ranked = ranked.with_columns(_stratum=stratum).sort("_stratum", ~pl.col("_headline"), "_place")
    kept = ranked.filter(cost.cum_sum() <= MOST_VALUES).head(MOST_VIEWS).sort("_place").drop("_place", "_stratum")
    if len(kept) == len(contrasts):
        return kept, ""
    strata = (
        f", from the first {kept.select(by).n_unique():,} of {contrasts.select(by).n_unique():,} strata"
        if by
        else ", the headline ones first"
    )
    return (
        kept,
        f"To stay small, this page shows {len(kept):,} of {len(contrasts):,} contrasts{strata}. The tables in the "
        "results folder hold them all.",
    )


def with_headline_marks(contrasts: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    return contrasts.with_columns(_headline=is_headline(findings.strata, findings.facts.pool_over))
