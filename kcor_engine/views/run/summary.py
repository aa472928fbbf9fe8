"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED, STATUSES
from kcor_engine.views.blocks import NOTHING, Block, Grid, number
from kcor_engine.views.wording import (
    MOST_ROWS,
    headline_rows,
    interval_name,
    key_cells,
    key_header,
    more_rows,
    setting_in_words,
    shown_estimate,
    spoken,
    status_with_flags,
    week_of,
)


def run_summary(findings: Findings) -> list[Block]:
    rows, fits, truth = (
        headline_rows(findings, findings.tables["summary"]),
        findings.tables["fits"],
        findings.facts.truth,
    )
    estimate = f"KCOR [{interval_name(findings)}]" if findings.facts.has_counts else "KCOR"
    grid = Grid([*key_header(findings), "week", *["truth"] * (truth is not None), estimate, "unadjusted", "status"])
    for row in rows.head(MOST_ROWS).iter_rows(named=True):
        plain = NOTHING if row["status"] == NOT_IDENTIFIED else number(row["kcor_unadjusted"])
        known = [number(truth)] * (truth is not None)
        grid.add(
            [
                *key_cells(findings, row),
                week_of(row),
                *known,
                shown_estimate(row),
                plain,
                status_with_flags(row),
            ],
            row["status"],
        )
    tally = ", ".join(f"{(fits['status'] == status).sum():,} {spoken(status)}" for status in STATUSES)
    blocks: list[Block] = [f"KCOR from {setting_in_words(findings)}"]
    if truth is not None:
        blocks.append(
            "In this simulated registry the frail take fewer doses, and the doses do nothing. The unadjusted ratio "
            "drifts as the frail die; KCOR should stay at the truth."
        )
    blocks += [grid] if grid.rows else ["There is no contrast to show."]
    return [*blocks, *more_rows(len(rows), MOST_ROWS, "summary.csv"), f"Of {len(fits):,} series: {tally}."]
