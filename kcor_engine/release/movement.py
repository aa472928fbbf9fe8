"""How far disclosure control moves KCOR."""

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.pooling import Weights
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import headline
from kcor_engine.runtime.context import Context


def movement(
    exact: Counts, protected: Counts, context: Context, given_weights: Weights | None
) -> tuple[pl.DataFrame | None, list[str]]:
    """The headline contrasts before and after, or a remark on why they cannot be compared."""
    found = []
    try:
        for counts in (exact, protected):
            panel = analysis.prepare(counts, context)
            fitted = analysis.fit_as_asked(panel, context, given_weights)
            summary = tables.summary_table(
                fitted, analysis.contrast(fitted, context), analysis.report_weeks(panel, context)
            )
            found.append(headline(summary, panel.plan.keys[2:], panel.plan.pool_over))
    except OptionError as error:
        return None, [f"How far the protection moved KCOR is not known. {error}".replace("\n", " ")]
    keys = [*panel.plan.keys, "numerator", "denominator"]
    after = found[1].select(*keys, protected="kcor", protected_status="status")
    table = (
        found[0]
        .select(*keys, "iso_week", "status", exact="kcor")
        .join(after, on=keys, how="left", nulls_equal=True, maintain_order="left")
    )
    return table.with_columns(change=pl.col("protected") / pl.col("exact") - 1), []
