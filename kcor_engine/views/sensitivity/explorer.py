"""Which rows each chart shows."""

import math
from collections import defaultdict
from itertools import combinations

import polars as pl

from kcor_engine.model.columns import CROSSED
from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views import explorer
from kcor_engine.views.chart_style import Chart, Time
from kcor_engine.views.explorer import Explorer, Slice, View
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


def _grouped(table: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table with the rows of the same keys together, and those runs."""
    table = table.with_row_index("_row").sort(pl.min("_row").over(keys), "_row")
    return table, explorer.runs_of(table.select(keys), keys)


def _add_curves(found: Explorer, contrasts: pl.DataFrame, findings: Findings) -> None:
    keys = explorer.contrast_keys(findings)
    tables = findings.tables
    curves = tables["sensitivity_curves"]
    step = math.ceil((curves.select(pl.max("t")).item() or 1) / _POINTS_A_CURVE)
    curves = curves.filter(pl.col("t") % step == 0, pl.col("kcor").is_not_null(), pl.col("status") != NOT_IDENTIFIED)
    curves, runs = _grouped(described(curves, findings), keys)
    places = contrasts.with_row_index("_view").select("_view", "_headline", *keys)
    runs = places.join(runs, on=keys, nulls_equal=True, maintain_order="left")
    kept, too_many = explorer.within_page_budget(runs, findings, _POINT_COST * pl.col("_length"))
    for row in kept.iter_rows(named=True):
        found.views[row["_view"]].slices["curves"] = [
            Slice("curves", row["_start"], row["_length"], explorer.enrolled_at(row))
        ]
    if too_many:
        found.subset += f" Curves are drawn for {len(kept):,} contrasts; sensitivity_curves.parquet has the others."
    found.tables["curves"] = curves.select("t", "kcor", **_IN_WORDS)
    found.charts["curves"] = charts.curves(
        Time(not contrasts["enrollment"].has_nulls()), step, single_axes(tables["sensitivity"])
    )


def _add_fits(found: Explorer, contrasts: pl.DataFrame, findings: Findings, words: Words) -> None:
    fits = findings.tables["sensitivity_fits"]
    keys = explorer.contrast_keys(findings)[:-2]
    parameters = [name for name in charts.PARAMETERS if name in fits.columns and findings.method.adjusts]
    fits, runs = _grouped(described(fits.filter(pl.col("status") != NOT_IDENTIFIED), findings), [*keys, "cohort"])
    family = ["enrollment", *findings.by]
    pool_over = findings.facts.pool_over
    bands: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for run in runs.join(contrasts, on=family, how="semi", nulls_equal=True, maintain_order="left").iter_rows(
        named=True
    ):
        bands[*(run[key] for key in family), run["cohort"]].append(run)

    def belongs(run: Row, row: Row) -> bool:
        if row["birth_band"] == POOLED:
            return any(run[key] != ALL for key in ("birth_band", *pool_over))
        return all(run[key] == row[key] for key in keys)

    for view, row in zip(found.views, contrasts.iter_rows(named=True), strict=True):
        slices = [
            Slice(
                "fits",
                run["_start"],
                run["_length"],
                {"band": words.group(run, pool_over), "cohort": words.cohort(cohort)},
            )
            for cohort in (row["numerator"], row["denominator"])
            for run in bands[*(row[key] for key in family), cohort]
            if belongs(run, row)
        ]
        view.slices |= dict.fromkeys(parameters if slices else (), slices)
    found.tables["fits"] = fits.select(*parameters, **_IN_WORDS)
    found.charts |= {name: charts.parameter(name) for name in parameters}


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
    keys = explorer.contrast_keys(findings)
    words = Words.of(findings)
    mains = main_rows(findings)
    table, runs = _grouped(described(findings.tables["sensitivity"], findings), keys)
    axes = [axis for axis in findings.facts.axes if table[axis].n_unique() > 1] or findings.facts.axes[:1]
    contrasts, subset = explorer.within_page_budget(
        explorer.with_headline_marks(runs, findings), findings, _CELL_COST * pl.col("_length")
    )
    drawn = _cell_charts(table, axes)
    views = []
    for row in contrasts.iter_rows(named=True):
        cells = [Slice("cells", row["_start"], row["_length"])]
        view = View(explorer.selector_keys(findings, row), dict.fromkeys(drawn, cells), row["_headline"])
        view.labels = explorer.selector_labels(findings, words, row)
        if main := mains.get(tuple(row[key] for key in keys)):
            view.status = main["status"]
            view.flags = main["flags"]
            view.sentence = sentence(words, main)
            view.figure = f"Main analysis: KCOR {shown_estimate(main)} at {week_of(main)}"
        views.append(view)
    shown = table.select(
        pl.col(axes).cast(pl.String),
        "kcor",
        "lower",
        "upper",
        "status",
        in_grid=pl.col("varied") == CROSSED,
        **_IN_WORDS,
    )
    found = Explorer(drawn, {"cells": shown}, views, subset)
    if mains:
        _add_curves(found, contrasts, findings)
        _add_fits(found, contrasts, findings, words)
    return found
