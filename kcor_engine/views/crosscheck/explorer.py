"""Which rows each chart shows."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.measures import MEASURES
from kcor_engine.views import explorer
from kcor_engine.views.chart_style import Time
from kcor_engine.views.crosscheck import charts
from kcor_engine.views.explorer import Explorer, Slice, View
from kcor_engine.views.wording import shown_estimate, week_of

_RATIOS = (
    ("kcor", "kcor"),
    ("ds_cmrr", "ratio"),
    ("glm", "rr_relative"),
    ("cox", "hazard_ratio"),
    ("kaplan_meier", "risk_ratio"),
    ("glm", "rr"),
)


def crosscheck_explorer(findings: Findings) -> Explorer:
    keys, table = explorer.contrast_keys(findings), findings.tables["crosscheck"]
    table = table.with_columns(_reported=pl.when("at_report_week").then(pl.int_range(pl.len())))
    identity = [*keys, "method", "measure"]
    runs = explorer.runs_of(table.select(*identity, "status", "flags"), identity)
    reported = table.filter("at_report_week").select(
        *identity, "_reported", "t", "iso_week", "estimate", "lower", "upper"
    )
    runs = runs.join(reported, on=identity, how="left", nulls_equal=True, maintain_order="left")
    contrasts, subset = explorer.within_page_budget(
        explorer.with_headline_marks(runs.filter(method="kcor"), findings), findings, 20 * pl.col("_length")
    )
    group = keys[:-2]
    runs = runs.join(contrasts.select(group).unique(), on=group, nulls_equal=True)
    found = {tuple(row[key] for key in identity): row for row in runs.iter_rows(named=True)}

    views = []
    for row in contrasts.iter_rows(named=True):
        own, when = tuple(row[key] for key in group), explorer.enrolled_at(row)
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
                explorer.selector_keys(findings, row),
                slices,
                row["_headline"],
                row["status"],
                figure,
                row["flags"],
            )
        )
    time = Time(not table["enrollment"].has_nulls())
    drawn = {
        "estimators": charts.estimators(),
        "trends": charts.trends(time),
        "survival": charts.survival(time),
        "periods": charts.periods(time),
    }
    return Explorer(drawn, {"rows": table.select("t", "estimate", "lower", "upper")}, views, subset)
