"""The views of a sensitivity analysis, a cross-check and the controls."""

from itertools import combinations

import polars as pl

from kcor_engine.model.findings import Findings, is_headline
from kcor_engine.model.measures import MEASURES
from kcor_engine.views.books import book
from kcor_engine.views.books.book import Book, Slice, View
from kcor_engine.views.charts import controls, crosscheck, sensitivity
from kcor_engine.views.charts.style import Time
from kcor_engine.views.wording import shown_estimate, week_of

_MOST_HEAT_MAPS, _MOST_ROWS = 6, 120
_RATIOS = (
    ("kcor", "kcor"),
    ("ds_cmrr", "ratio"),
    ("glm", "rr_relative"),
    ("cox", "hazard_ratio"),
    ("kaplan_meier", "risk_ratio"),
    ("glm", "rr"),
)


def _marked(contrasts: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    return contrasts.with_columns(_headline=is_headline(findings.strata, findings.about["pool_over"]))


def sensitivity_book(findings: Findings) -> Book:
    keys, table = book.contrast_keys(findings), findings.tables["sensitivity"]
    axes = [axis for axis in findings.about["axes"] if table[axis].n_unique() > 1] or findings.about["axes"][:1]
    table = table.with_row_index("_row").sort(pl.min("_row").over(keys), "_row")
    contrasts, subset = book.first_in_line(
        _marked(book.runs_of(table.select(keys), keys), findings),
        findings,
        pl.col("_length") * (4 + len(axes)),
    )
    pairs = list(combinations(axes, 2))[:_MOST_HEAT_MAPS] or [(axes[0], None)]
    found = {
        f"heat-{number}": sensitivity.heat_map(*pair, averaged=len(axes) > 2)
        for number, pair in enumerate(pairs, start=1)
    }
    found["spread"] = sensitivity.spread(axes)
    views = [
        View(
            book.selector_keys(findings, row),
            {name: [Slice("cells", row["_start"], row["_length"])] for name in found},
            row["_headline"],
        )
        for row in contrasts.iter_rows(named=True)
    ]
    return Book(
        found,
        {"cells": table.select(pl.col(axes).cast(pl.String), "kcor", "lower", "upper", "status")},
        views,
        subset,
    )


def crosscheck_book(findings: Findings) -> Book:
    keys, table = book.contrast_keys(findings), findings.tables["crosscheck"]
    table = table.with_columns(_reported=pl.when("at_report_week").then(pl.int_range(pl.len())))
    identity = [*keys, "method", "measure"]
    runs = book.runs_of(table.select(*identity, "status", "flags"), identity)
    reported = table.filter("at_report_week").select(
        *identity, "_reported", "t", "iso_week", "estimate", "lower", "upper"
    )
    runs = runs.join(reported, on=identity, how="left", nulls_equal=True, maintain_order="left")
    contrasts, subset = book.first_in_line(
        _marked(runs.filter(method="kcor"), findings), findings, 20 * pl.col("_length")
    )
    group = keys[:-2]
    runs = runs.join(contrasts.select(group).unique(), on=group, nulls_equal=True)
    found = {tuple(row[key] for key in identity): row for row in runs.iter_rows(named=True)}

    views = []
    for row in contrasts.iter_rows(named=True):
        own, when = tuple(row[key] for key in group), book.enrolled_at(row)
        sides = (row["numerator"], row["denominator"])
        runs_here = {
            key: found.get((*own, *(("exposed", sides[1]) if key[0] == "glm" else sides), *key)) for key in MEASURES
        }
        named = {
            key: (run, {"status": run["status"] or "", "name": MEASURES[key][0]})
            for key, run in runs_here.items()
            if run
        }
        cohorts = [
            (found[(*own, side, None, "kaplan_meier", "survival")], {"name": f"Cohort {side}"}) for side in sides
        ]
        groups = {
            "trends": [named[key] for key in _RATIOS[:3] if key in named],
            "survival": cohorts,
            "periods": [named["cox", "period_hazard_ratio"]],
        }
        slices = {
            name: [Slice("rows", run["_start"], run["_length"], when | more) for run, more in parts]
            for name, parts in groups.items()
        }
        slices["estimators"] = [
            Slice("rows", run["_reported"], 1, {"status": more["status"], "estimator": more["name"]})
            for run, more in (named[key] for key in _RATIOS if key in named) if run["_reported"] is not None
        ]  # fmt: skip
        figure = "" if row["t"] is None else f"KCOR at {week_of(row)}: {shown_estimate(row, 'estimate')}"
        views.append(
            View(
                book.selector_keys(findings, row),
                slices,
                row["_headline"],
                row["status"],
                figure,
                row["flags"],
            )
        )
    time = Time(not table["enrollment"].has_nulls())
    drawn = {
        "estimators": crosscheck.estimators(),
        "trends": crosscheck.trends(time),
        "survival": crosscheck.survival(time),
        "periods": crosscheck.periods(time),
    }
    return Book(drawn, {"rows": table.select("t", "estimate", "lower", "upper")}, views, subset)


def controls_book(findings: Findings) -> Book:
    if (shift := findings.tables.get("age_shift")) is not None:
        label = pl.format("{}, {}:{}", pl.concat_str(*findings.strata, separator=", "), "numerator", "denominator")
        views = [
            View(
                {"enrollment": week or "t = 0"},
                {"age-shift": [Slice("rows", start, min(length, _MOST_ROWS))]},
            )
            for week, start, length in book.runs_of(shift.select("enrollment"), ["enrollment"])
            .select("enrollment", "_start", "_length")
            .iter_rows()
        ]
        return Book(
            {"age-shift": controls.age_shift()},
            {"rows": shift.select("kcor", "lower", "upper", "status", label=label)},
            views,
        )
    how = (
        pl.when(pl.col("quantity") == "KCOR")
        .then(pl.col("settings").str.split(" ").list.first())
        .otherwise(pl.lit("Cox"))
    )
    ratios = findings.tables["controls"].filter(~pl.col("quantity").str.starts_with("θ"))
    tables = {
        "biases": ratios.select(
            "truth", "noise_free", "lower", "upper", "verdict", label=pl.format("{}: {}", how, "control")
        )
    }
    found = {"biases": controls.biases()}
    if (coverage := findings.tables.get("coverage")) is not None:
        label = pl.format("{}, n = {}: {}", "preset", "people", "scenario")
        tables["coverage"] = coverage.filter(estimand="anchored").select("interval", "coverage", label=label)
        found["coverage"] = controls.coverage(findings.study.level)
    return Book(found, tables, [View({}, {name: [Slice(name, 0, len(table))] for name, table in tables.items()})])
