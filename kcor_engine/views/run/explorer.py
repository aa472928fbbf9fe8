"""The views of a run: one for each contrast."""

from collections.abc import Mapping

import polars as pl

from kcor_engine.model.counts import POOLED
from kcor_engine.model.findings import Findings, is_headline
from kcor_engine.views import explorer
from kcor_engine.views.chart_style import Chart, Time
from kcor_engine.views.explorer import Explorer, Slice, View
from kcor_engine.views.run import charts
from kcor_engine.views.wording import interval_name, shown_estimate, week_of
from kcor_engine.views.words import Row

_KCOR = (
    "kcor",
    "lower",
    "upper",
    "kcor_unadjusted",
    "kcor_unanchored",
    "unanchored_lower",
    "unanchored_upper",
    "unanchored_unadjusted",
)
_CURVES = (
    "hazard",
    "cum_hazard",
    "fitted_cum_hazard",
    "adjusted_cum_hazard",
    "pearson_residual",
    "in_quiet_window",
)
_SIDES = ("numerator", "denominator")
_FOREST_ROWS = 120


def _charts(findings: Findings) -> dict[str, Chart]:
    study, has_counts = findings.study, findings.facts.has_counts
    time, interval = (
        Time(not findings.tables["fits"]["enrollment"].has_nulls()),
        interval_name(findings) if has_counts else None,
    )
    shaded = f" {findings.method.shading}".rstrip()
    found = {
        "kcor": charts.kcor(time, interval),
        "forest": charts.forest(interval),
        "hazards": charts.hazards(time, shaded, study.skip_weeks),
        "cumulative": charts.cumulative(time, shaded, findings.method.has_model),
    }
    return found | ({"residuals": charts.residuals(time, has_counts)} if findings.method.has_model else {})


def family_keys(findings: Findings) -> list[str]:
    return ["enrollment", *findings.by]


def section_of(row: Row, keys: list[str]) -> str:
    return repr([row[key] for key in keys])


def _with_series(contrasts: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Each contrast with the curves of its two sides. A pooled one has none, and shows its heaviest band's."""
    family, group = family_keys(findings), ["birth_band", *findings.facts.pool_over]
    fits = findings.tables["fits"]
    heaviest = (
        fits.drop_nulls("weight").sort("weight", descending=True, maintain_order=True).unique(family, keep="first")
    )
    shown = [f"_{name}" for name in group]
    contrasts = contrasts.join(
        heaviest.select(*family, *(pl.col(name).alias(f"_{name}") for name in group)),
        on=family,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    contrasts = contrasts.with_columns(
        pl.when(pl.col("birth_band") == POOLED).then(f"_{name}").otherwise(name).alias(f"_{name}") for name in group
    )
    series = explorer.runs_of(
        findings.tables["curves"].select(*family, *group, "cohort"), [*family, *group, "cohort"]
    ).with_columns(fits["status"])
    for side in _SIDES:
        own = series.rename(
            {"cohort": side, "_start": f"_{side}_start", "status": f"_{side}_status"}
            | dict(zip(group, shown, strict=True))
        ).drop("_length")
        contrasts = contrasts.join(own, on=[*family, *shown, side], how="left", nulls_equal=True, maintain_order="left")
    return contrasts


def run_explorer(findings: Findings, wanted: Mapping[str, str] | None = None) -> Explorer:
    keys, family, pool_over = explorer.contrast_keys(findings), family_keys(findings), findings.facts.pool_over
    kcor, summary = findings.tables["kcor"], findings.tables["summary"]
    contrasts = explorer.runs_of(kcor.select(*keys, "status"), keys).with_columns(
        _headline=is_headline(findings.strata, pool_over)
    )
    contrasts = _with_series(explorer.chosen(contrasts, wanted or {}), findings)
    # Two series serve many contrasts, so each side is counted at its first use.
    new_series = sum(pl.col(f"_{side}_start").is_first_distinct() for side in _SIDES)
    contrasts, subset = explorer.within_page_budget(
        contrasts, findings, pl.col("_length") * (1 + len(_KCOR) + (1 + len(_CURVES)) * new_series)
    )
    contrasts = contrasts.join(
        summary.select(*keys, "t", "iso_week", "kcor", "lower", "upper", "flags"),
        on=keys,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )

    pair = [*family, *_SIDES]
    band = pl.concat_str(
        "birth_band",
        *(pl.when(pl.col(name) != pl.col("birth_band")).then(name) for name in pool_over),
        separator=", ",
        ignore_nulls=True,
    )
    forest = summary.join(contrasts.select(pair).unique(), on=pair, nulls_equal=True, maintain_order="left").sort(
        pair, maintain_order=True
    )
    forest = forest.filter(pl.int_range(pl.len()).reverse().over(pair) < _FOREST_ROWS).with_columns(band=band)
    forests = {
        row[: len(pair)]: Slice("forest", *row[len(pair) :])
        for row in explorer.runs_of(forest.select(pair), pair).select(*pair, "_start", "_length").iter_rows()
    }

    found, views = _charts(findings), []
    for row in contrasts.iter_rows(named=True):
        when = explorer.enrolled_at(row)
        curves = [
            Slice(
                "curves",
                row[f"_{side}_start"],
                row["_length"],
                when | {"cohort": row[side], "side": place, "status": row[f"_{side}_status"]},
            )
            for place, side in enumerate(_SIDES)
        ]
        slices = dict.fromkeys(found, curves) | {
            "kcor": [Slice("kcor", row["_start"], row["_length"], when | {"status": row["status"]})],
            "forest": [forests[own]] if (own := tuple(row[key] for key in pair)) in forests else [],
        }
        figure = "" if row["t"] is None else f"KCOR at {week_of(row)}: {shown_estimate(row)}"
        view = View(
            explorer.selector_keys(findings, row),
            slices,
            row["_headline"],
            row["status"],
            figure,
            row["flags"] or "",
        )
        view.sections = [section_of(row, family), section_of(row, ["enrollment"])]
        if row["birth_band"] == POOLED:
            heaviest = ", ".join(row[f"_{name}"] for name in ("birth_band", *pool_over))
            view.notes = {
                name: f"Band {heaviest}, the heaviest in the pool" for name in found if slices[name] is curves
            }
        views.append(view)
    tables = {
        "kcor": kcor.select("t", *_KCOR),
        "curves": findings.tables["curves"].select("t", *_CURVES),
        "forest": forest.select("band", "kcor", "lower", "upper", "status"),
    }
    return Explorer(found, tables, views, subset)
