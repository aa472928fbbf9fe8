"""What `windows` prints."""

import polars as pl

from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, OK
from kcor_engine.views.blocks import NOTHING, Block, Grid, number, whole

_WINDOWS_SHOWN = 15
FIX_THE_WINDOW = (
    "KCOR played no part in this ranking. Fix the window now, before you look at any result: "
    "a window chosen afterwards can be chosen to suit it."
)


def windows_summary(table: pl.DataFrame) -> list[Block]:
    grid = Grid(["rank", "quiet window", "weeks", "not identified", "caution", "ok", "dispersion", "commonest flag"])
    for row in table.head(_WINDOWS_SHOWN).iter_rows(named=True):
        counts = (whole(row[status]) for status in (NOT_IDENTIFIED, CAUTION, OK))
        grid.add(
            [
                row["rank"],
                row["quiet_window"],
                row["weeks"],
                *counts,
                number(row["dispersion"], 2),
                row["commonest_flag"] or NOTHING,
            ]
        )
    return [
        f"The best {len(grid.rows)} of {len(table):,} candidate windows, by the statuses of {table[0, 'series']:,} "
        "series.",
        grid,
        "Dispersion is the mean squared weekly residual; pure counting noise gives 1. A short window has less power "
        "to show a misfit, so among windows that rank alike prefer the longer.",
        FIX_THE_WINDOW,
    ]
