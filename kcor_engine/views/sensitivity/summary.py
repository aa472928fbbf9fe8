"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.views.blocks import Block, Grid, number
from kcor_engine.views.wording import (
    MOST_ROWS,
    key_cells,
    key_header,
    more_rows,
    setting_in_words,
    spoken,
)


def sensitivity_summary(findings: Findings) -> list[Block]:
    ranges = findings.tables["sensitivity_ranges"]
    grid = Grid([*key_header(findings), "range of KCOR", "identified cells", "moves most with"])
    for row in ranges.head(MOST_ROWS).iter_rows(named=True):
        span = f"{number(row['lowest'])} to {number(row['highest'])}" if row["identified"] else spoken(NOT_IDENTIFIED)
        axis = f"{row['axis']} ({row['axis_change']:.1%})" if row["axis"] else None
        grid.add(
            [*key_cells(findings, row), span, f"{row['identified']} of {row['cells']}", axis],
            None if row["identified"] else NOT_IDENTIFIED,
        )
    return [
        f"Sensitivity of KCOR at the report week to {' × '.join(findings.facts.axes)}, "
        f"from {setting_in_words(findings)}",
        grid,
        *more_rows(len(ranges), MOST_ROWS, "sensitivity_ranges.parquet"),
        "A range covers the identified cells only. The percentage is the gap between that axis's highest and lowest "
        "level, each averaged over the other axes.",
    ]
