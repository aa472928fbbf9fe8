"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.measures import MEASURES
from kcor_engine.views.blocks import Block, Grid, Heading, number, printable
from kcor_engine.views.wording import (
    contrast_name,
    headline_rows,
    more_rows,
    setting_in_words,
    shown_estimate,
    status_with_flags,
    week_of,
)

_CONTRASTS_CROSSCHECKED = 10


def crosscheck_summary(findings: Findings) -> list[Block]:
    rows = headline_rows(findings, findings.tables["crosscheck"].filter("at_report_week"))
    family = ["enrollment", "birth_band", *findings.strata]
    contrasts = rows.filter(pl.col("method") == "kcor")
    blocks: list[Block] = [
        f"Cross-checks from {setting_in_words(findings)} The estimators answer different questions, so they "
        "need not agree."
    ]
    for kcor in contrasts.head(_CONTRASTS_CROSSCHECKED).iter_rows(named=True):
        labels = (kcor["numerator"], kcor["denominator"])
        own = rows.filter(pl.col(key).eq_missing(kcor[key]) for key in family).filter(
            ((pl.col("numerator") == labels[0]) & (pl.col("denominator") == labels[1]))
            | ((pl.col("measure") == "survival") & pl.col("numerator").is_in(labels))
            | ((pl.col("method") == "glm") & (pl.col("denominator") == labels[1]))
        )
        grid = Grid(["estimator", f"estimate [{100 * findings.study.level:g}% interval]", "what it measures"])
        for key, (name, meaning) in MEASURES.items():
            for row in own.filter(method=key[0], measure=key[1]).iter_rows(named=True):
                shown = shown_estimate(row, "estimate")
                if row["p_value"] is not None:
                    shown = f"{number(row['estimate'], 1)}, p " + (
                        "< 0.001" if row["p_value"] < 0.001 else f"= {row['p_value']:.3f}"
                    )
                cohort = f", cohort {row['numerator']}" if row["denominator"] is None else ""
                grid.add([name + cohort, shown, meaning], row["status"])
        place = ", ".join(printable(str(kcor[key])) for key in family if kcor[key] is not None)
        week = week_of(kcor)
        blocks += [
            Heading(f"{place}: {printable(contrast_name(kcor))} at {week} (KCOR: {status_with_flags(kcor)})"),
            grid,
        ]
    return blocks + more_rows(len(contrasts), _CONTRASTS_CROSSCHECKED, "crosscheck.parquet")
