"""A result to explore: which rows each chart shows for each choice of the selectors.

The page, `plot()` and the figure files all read this.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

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
PART_LENGTH = pl.col("_length")  # among the `heads` of `Parts`: the rows of each part
Key = tuple[str | None, ...]


@dataclass(frozen=True)
class Slice:
    """Consecutive rows of one of an explorer's tables."""

    table: str
    start: int
    length: int
    constants: Mapping[str, object] = field(default_factory=dict)  # columns that are the same in all its rows

    def with_(self, **constants: object) -> "Slice":
        return replace(self, constants={**self.constants, **constants})

    def head(self, rows: int) -> "Slice":
        return replace(self, length=min(self.length, rows))


class Parts:
    """A table cut into one part for each set of keys, in the order in which those first appear.

    `table` has the rows of each part together. `heads` has the first row of each, and may be filtered and joined.
    """

    def __init__(self, name: str, table: pl.DataFrame, keys: Sequence[str]) -> None:
        self._name = name
        self._keys = keys
        runs = Tables({name: table}).runs(name, keys)
        if runs.select(keys).is_duplicated().any():
            table = table.with_row_index("_row").sort(pl.min("_row").over(keys), "_row").drop("_row")
            runs = Tables({name: table}).runs(name, keys)
        self.table = table
        self.heads = table[runs["_start"]].hstack(runs.select("_start", "_length"))

    def slice(self, head: Row) -> Slice:
        return Slice(self._name, head["_start"], head["_length"])

    def by_keys(self) -> dict[Key, Slice]:
        heads = self.heads.select(*self._keys, "_start", "_length").iter_rows()
        return {tuple(keys): Slice(self._name, start, length) for *keys, start, length in heads}


def key_of(row: Row, keys: Sequence[str]) -> Key:
    return tuple(row[key] for key in keys)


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


@dataclass
class Explorer:
    words: Words
    charts: dict[str, Chart] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    views: list[View] = field(default_factory=list)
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


def _selector_keys(findings: Findings, row: Row) -> dict[str, str]:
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


def _selector_labels(findings: Findings, words: Words, row: Row) -> dict[str, str]:
    return {
        "contrast": words.contrast(row["numerator"], row["denominator"]),
        "birth_band": words.group(row, findings.facts.pool_over),
    } | {name: label(row[name]) for name in findings.by}


def contrast_view(findings: Findings, words: Words, row: Row) -> View:
    """The view of one contrast, as yet without rows. `row` has its keys, and may be marked as a headline."""
    keys = _selector_keys(findings, row)
    return View(keys, {}, row.get("_headline", True), labels=_selector_labels(findings, words, row))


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
