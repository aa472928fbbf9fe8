"""Counts and hazards at the study's strata."""

from dataclasses import replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.estimate.pooling import band_weights, weight_settings
from kcor_engine.estimate.series.bands import kept_births, source_band_years
from kcor_engine.estimate.series.panel import build_panel, cell_sums, series_sums
from kcor_engine.estimate.series.plan import Plan, make_plan
from kcor_engine.estimate.series.spreading import by_week
from kcor_engine.estimate.tables import named
from kcor_engine.model.counts import ALL, ALL_BIRTHS, UNKNOWN, Counts
from kcor_engine.study.context import Context


def _from_matrices(
    keys: pl.DataFrame, plan: Plan, counts: Counts, context: Context, **matrices: Array
) -> tuple[Counts, tuple[Array, ...]]:
    """Counts without events, from matrices of keys × weeks, and the index of their rows in those matrices."""
    followed = np.logical_or.accumulate(matrices["at_risk"][:, ::-1] > 0, axis=1)[:, ::-1]
    rows = np.nonzero(followed)
    no_band = ALL_BIRTHS if (keys["birth_band"] != ALL).any() else UNKNOWN
    series = keys.select(
        "enrollment",
        pl.col("birth_band").cast(pl.Int32, strict=False).fill_null(no_band).alias("birth_year"),
        *plan.strata,
        "cohort",
    )
    width = (
        max(context.study.band_years, source_band_years(counts))
        if counts.origin.has_sizes
        else counts.origin.birth_band_years
    )
    origin = replace(counts.origin, birth_band_years=width, birth_years=kept_births(counts, context), ledger=[])
    columns = {name: values[rows] for name, values in matrices.items()}
    summed = Counts(
        series,
        origin,
        row_series=rows[0],
        t=rows[1],
        at_risk=columns["at_risk"],
        events={},
        censored=columns.get("censored"),
        entered=columns.get("entered"),
        given_weights=counts.given_weights,
    )
    return summed, rows


def at_study_strata(counts: Counts, context: Context) -> Counts:
    """Weekly counts summed to birth bands and the study's stratifiers, with no totals."""
    plan = make_plan(counts, context, compare=False, every_cohort=True)
    counts = by_week(counts)
    extras = {
        name: values for name in ("at_risk", "censored", "entered") if (values := getattr(counts, name)) is not None
    }
    summed, rows = _from_matrices(
        plan.cells,
        plan,
        counts,
        context,
        **{name: cell_sums(counts, plan, values) for name, values in extras.items()},
    )
    summed.events = {name: cell_sums(counts, plan, values)[rows] for name, values in counts.events.items()}
    return summed.take(np.arange(len(summed.t)))


def as_hazards(counts: Counts, context: Context) -> Counts:
    """The analysis series, `all` among them, with the pooling weights that a reader without counts cannot work out."""
    plan = make_plan(counts, context, compare=False, every_cohort=context.study.with_sizes)
    panels = {name: build_panel(counts, plan, name) for name in counts.outcomes}
    sizes = {"at_risk": panels[counts.origin.outcome].at_risk}
    if counts.entered is not None and (weekly := by_week(counts)).entered is not None:
        sizes["entered"] = series_sums(weekly, plan, weekly.entered)
    series, rows = _from_matrices(plan.series, plan, counts, context, **sizes)
    for name in counts.events:
        # Merged hazards without counts give each outcome a course of its own at risk. Its risk is what counts.
        series.events[name] = np.where(
            series.at_risk > 0,
            panels[name].events[rows] * (series.at_risk / np.maximum(panels[name].at_risk[rows], 1e-300)),
            0,
        )
    bands = (plan.series["_pools"] & plan.series["_group"].is_first_distinct()).to_numpy()
    keys = named(plan.series.select(plan.keys)).filter(bands)
    keys = keys.drop("enrollment") if keys["enrollment"].has_nulls() else keys
    series.origin.weights_are_own = bool(counts.given_weights) or counts.origin.weights_are_own
    if counts.origin.has_sizes:
        series.origin.weight_settings = weight_settings(context.study)
    series.origin.pool_over = tuple(plan.pool_over)
    series.origin.weights = []
    for name, panel in panels.items() if bands.any() else ():
        weights = pl.Series(band_weights(panel.binned(context.study), context)[bands]).cast(pl.String)
        series.origin.weights += keys.with_columns(outcome=pl.lit(name), weight=weights).to_dicts()
    return series.take(np.arange(len(series.t)))
