"""Who is in each cohort at enrollment."""

import polars as pl

from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.tables import named
from kcor_engine.model.counts import ALL, Counts, in_natural_order


def baseline_table(counts: Counts, plan: Plan) -> pl.DataFrame:
    """People by enrollment, characteristic, level and cohort. It is empty without counts."""
    analysed = plan.cell_of_source >= 0 if counts.origin.has_sizes else plan.cell_of_source < -1
    cells = plan.cells[plan.cell_of_source[analysed]].select("birth_band", "cohort")
    people = pl.Series("people", counts.at_risk[counts.first_rows][analysed], pl.Float64)
    sources = counts.series.filter(analysed).with_columns(*cells, people)
    described = [name for name in ("sex", "dcci") if name in counts.strata]
    levels = {"people": pl.lit(ALL), "birth_band": pl.col("birth_band")} | {name: pl.col(name) for name in described}
    parts = [
        in_natural_order(
            sources.with_columns(_level=level)
            .group_by("enrollment", "_level", "cohort")
            .agg(pl.sum("people").round(6)),
            ["enrollment", "_level", "cohort"],
        ).select(
            "enrollment",
            pl.lit(name).alias("characteristic"),
            pl.col("_level").alias("level"),
            "cohort",
            "people",
        )
        for name, level in levels.items()
    ]
    return named(pl.concat(parts).sort("enrollment", maintain_order=True))
