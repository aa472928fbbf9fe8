"""Which rows each chart shows."""

import math
from collections import defaultdict
from itertools import combinations

import polars as pl

from kcor_engine.model.columns import CROSSED
from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views.chart_style import Chart, Time
from kcor_engine.views.explorer import (
    PART_LENGTH,
    SIDES,
    Explorer,
    Key,
    Parts,
    contrast_keys,
    contrast_view,
    enrolled_at,
    key_of,
    with_headline_marks,
    within_page_budget,
)
from kcor_engine.views.headline import sentence
from kcor_engine.views.sensitivity import charts
from kcor_engine.views.sensitivity.summary import described, main_rows, single_axes
from kcor_engine.views.wording import shown_estimate, week_of
from kcor_engine.views.words import Row, Words

_MOST_HEAT_MAPS = 6
_POINTS_A_CURVE = 45
# What a row costs of the page's budget. The curves may take half of it, and the cells with their fits the rest.
_CELL_COST = 48
_POINT_COST = 8
_IN_WORDS = {"setting": "_setting", "kind": "_kind"}


def _by_own_births(table: pl.DataFrame, words: Words) -> pl.DataFrame:
    """Cells may differ in the width of their bands.

    A band that holds other births than the main analysis's band of that name goes by its range, or by the
    name that those births have there.
    """
    if "birth_range" not in table.columns:
        return table
    band = pl.col("birth_band")
    usual = band.replace_strict(words.birth_ranges, default="", return_dtype=pl.String)
    is_other = ~band.is_in([ALL, POOLED]) & (pl.col("birth_range") != usual)
    names = {births: name for name, births in words.birth_ranges.items() if name != ALL}
    return table.with_columns(birth_band=pl.when(is_other).then(pl.col("birth_range").replace(names)).otherwise(band))


def _cut(name: str, table: pl.DataFrame, keys: list[str], findings: Findings, words: Words) -> Parts:
    return Parts(name, described(_by_own_births(table, words), findings), keys)


def _add_curves(found: Explorer, contrasts: pl.DataFrame, findings: Findings) -> None:
    keys = contrast_keys(findings)
    tables = findings.tables
    curves = tables["sensitivity_curves"]
    step = math.ceil((curves.select(pl.max("t")).item() or 1) / _POINTS_A_CURVE)
    curves = curves.filter(pl.col("t") % step == 0, pl.col("kcor").is_not_null(), pl.col("status") != NOT_IDENTIFIED)
    parts = _cut("curves", curves, keys, findings, found.words)
    places = contrasts.with_row_index("_view").select("_view", "_headline", *keys)
    heads = places.join(parts.heads, on=keys, nulls_equal=True, maintain_order="left")
    kept, too_many = within_page_budget(heads, findings, _POINT_COST * PART_LENGTH)
    for row in kept.iter_rows(named=True):
        found.views[row["_view"]].slices["curves"] = [parts.slice(row).with_(**enrolled_at(row))]
    if too_many:
        found.subset += f" Curves are drawn for {len(kept):,} contrasts; sensitivity_curves.parquet has the others."
    found.tables["curves"] = parts.table.select("t", "kcor", **_IN_WORDS)
    found.charts["curves"] = charts.curves(
        Time(not contrasts["enrollment"].has_nulls()), step, single_axes(tables["sensitivity"])
    )


def _add_fits(found: Explorer, contrasts: pl.DataFrame, findings: Findings) -> None:
    words = found.words
    group = contrast_keys(findings)[:-2]
    family = ["enrollment", *findings.by]
    pool_over = findings.facts.pool_over
    fits = findings.tables["sensitivity_fits"].filter(pl.col("status") != NOT_IDENTIFIED)
    parts = _cut("fits", fits, [*group, "cohort"], findings, words)
    bands: dict[Key, list[Row]] = defaultdict(list)
    shown = parts.heads.join(contrasts, on=family, how="semi", nulls_equal=True, maintain_order="left")
    for head in shown.iter_rows(named=True):
        bands[key_of(head, [*family, "cohort"])].append(head)

    def belongs(head: Row, contrast: Row) -> bool:
        if contrast["birth_band"] == POOLED:
            return any(head[key] != ALL for key in ("birth_band", *pool_over))
        return key_of(head, group) == key_of(contrast, group)

    drawn = {
        parameter.name: charts.across_cells(parameter)
        for parameter in findings.method.parameters
        if parameter.chart_title and parameter.name in fits.columns
    }
    for view, row in zip(found.views, contrasts.iter_rows(named=True), strict=True):
        slices = [
            parts.slice(head).with_(band=words.group(head, pool_over), cohort=words.cohort(row[side]))
            for side in SIDES
            for head in bands[key_of(row, [*family, side])]
            if belongs(head, row)
        ]
        view.slices |= dict.fromkeys(drawn if slices else (), slices)
    found.tables["fits"] = parts.table.select(*drawn, **_IN_WORDS)
    found.charts |= drawn


def _cell_charts(table: pl.DataFrame, axes: list[str]) -> dict[str, Chart]:
    pairs: list[tuple[str, str | None]] = list(combinations(axes, 2))
    pairs = pairs[:_MOST_HEAT_MAPS] or [(axes[0], None)]
    found = {
        f"heat-{number}": charts.heat_map(*pair, averaged=len(axes) > 2) for number, pair in enumerate(pairs, start=1)
    }
    if single_axes(table):
        found["one-at-a-time"] = charts.one_at_a_time()
    return found | {"spread": charts.spread()}


def sensitivity_explorer(findings: Findings) -> Explorer:
    keys = contrast_keys(findings)
    words = Words.of(findings)
    mains = main_rows(findings)
    cells = _cut("cells", findings.tables["sensitivity"], keys, findings, words)
    axes = [axis for axis in findings.facts.axes if cells.table[axis].n_unique() > 1] or findings.facts.axes[:1]
    contrasts = with_headline_marks(cells.heads, findings)
    contrasts, subset = within_page_budget(contrasts, findings, _CELL_COST * PART_LENGTH)

    found = Explorer(words, _cell_charts(cells.table, axes), subset=subset)
    values = ("kcor", "lower", "upper", "status")
    found.tables["cells"] = cells.table.select(
        pl.col(axes).cast(pl.String), *values, in_grid=pl.col("varied") == CROSSED, **_IN_WORDS
    )
    for row in contrasts.iter_rows(named=True):
        view = contrast_view(findings, words, row)
        view.slices = {name: [cells.slice(row)] for name in found.charts}
        if main := mains.get(key_of(row, keys)):
            view.status = main["status"]
            view.flags = main["flags"]
            view.sentence = sentence(words, main)
            view.figure = f"Main analysis: KCOR {shown_estimate(main)} at {week_of(main)}"
        found.views.append(view)
    if mains:
        _add_curves(found, contrasts, findings)
        _add_fits(found, contrasts, findings)
    return found
