"""Which rows each chart shows."""

from itertools import combinations

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.views import explorer
from kcor_engine.views.explorer import Explorer, Slice, View
from kcor_engine.views.sensitivity import charts

_MOST_HEAT_MAPS = 6


def sensitivity_explorer(findings: Findings) -> Explorer:
    keys, table = explorer.contrast_keys(findings), findings.tables["sensitivity"]
    axes = [axis for axis in findings.facts.axes if table[axis].n_unique() > 1] or findings.facts.axes[:1]
    table = table.with_row_index("_row").sort(pl.min("_row").over(keys), "_row")
    contrasts, subset = explorer.within_page_budget(
        explorer.with_headline_marks(explorer.runs_of(table.select(keys), keys), findings),
        findings,
        pl.col("_length") * (4 + len(axes)),
    )
    pairs: list[tuple[str, str | None]] = list(combinations(axes, 2))
    pairs = pairs[:_MOST_HEAT_MAPS] or [(axes[0], None)]
    found = {
        f"heat-{number}": charts.heat_map(*pair, averaged=len(axes) > 2) for number, pair in enumerate(pairs, start=1)
    }
    found["spread"] = charts.spread(axes)
    views = [
        View(
            explorer.selector_keys(findings, row),
            {name: [Slice("cells", row["_start"], row["_length"])] for name in found},
            row["_headline"],
        )
        for row in contrasts.iter_rows(named=True)
    ]
    return Explorer(
        found,
        {"cells": table.select(pl.col(axes).cast(pl.String), "kcor", "lower", "upper", "status")},
        views,
        subset,
    )
