"""Which rows each chart shows."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.views import explorer
from kcor_engine.views.controls import charts
from kcor_engine.views.explorer import Explorer, Slice, View

_MOST_ROWS = 120


def controls_explorer(findings: Findings) -> Explorer:
    if (shift := findings.tables.get("age_shift")) is not None:
        label = pl.format("{}, {}:{}", pl.concat_str(*findings.strata, separator=", "), "numerator", "denominator")
        views = [
            View(
                {"enrollment": week or "t = 0"},
                {"age-shift": [Slice("rows", start, min(length, _MOST_ROWS))]},
            )
            for week, start, length in explorer.runs_of(shift.select("enrollment"), ["enrollment"])
            .select("enrollment", "_start", "_length")
            .iter_rows()
        ]
        return Explorer(
            {"age-shift": charts.age_shift()},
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
    found = {"biases": charts.biases()}
    if (coverage := findings.tables.get("coverage")) is not None:
        label = pl.format("{}, n = {}: {}", "preset", "people", "scenario")
        tables["coverage"] = coverage.filter(estimand="anchored").select("interval", "coverage", label=label)
        found["coverage"] = charts.coverage(findings.study.level)
    return Explorer(found, tables, [View({}, {name: [Slice(name, 0, len(table))] for name, table in tables.items()})])
