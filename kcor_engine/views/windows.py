"""What `windows` prints."""

import polars as pl

from kcor_engine.model.flags import CAUTION, FLAGS, NOT_IDENTIFIED
from kcor_engine.views.blocks import NOTHING, Block, Grid, number
from kcor_engine.views.wording import flags_in_words

_WINDOWS_SHOWN = 15
FIX_THE_WINDOW = (
    "KCOR played no part in this ranking. Fix the window now, before you look at any result: "
    "a window chosen afterwards can be chosen to suit it."
)


def _none_passes(table: pl.DataFrame) -> str:
    flag = table[0, "commonest_flag"]
    remedy = f" In the best one, the commonest flag says: {FLAGS[flag].meaning}" if flag else ""
    return (
        f"No window passes: each leaves too much of the data not identified.{remedy} Try other "
        "--window-weeks, wider --band-years, or --preset likelihood, which allows for ageing, seasons and waves."
    )


def windows_summary(table: pl.DataFrame) -> list[Block]:
    grid = Grid(
        ["rank", "quiet window", "weeks", "not identified", "caution", "dispersion", "commonest flag", "passes"]
    )
    for row in table.head(_WINDOWS_SHOWN).iter_rows(named=True):
        counts = (f"{row[status]:,} ({row[f'{status}_share']:.0%})" for status in (NOT_IDENTIFIED, CAUTION))
        grid.add(
            [
                row["rank"],
                row["quiet_window"],
                row["weeks"],
                *counts,
                number(row["dispersion"], 2),
                flags_in_words(row["commonest_flag"]) or NOTHING,
                "yes" if row["passes"] else "no",
            ]
        )
    return [
        *([] if table["passes"].any() else [_none_passes(table)]),
        f"The best {len(grid.rows)} of {len(table):,} candidate windows, by the statuses of {table[0, 'series']:,} "
        "series. Beside each count of series is their share of the events, on which the ranking rests.",
        grid,
        "A window passes if every enrollment has two cohorts with most of their events in series that are identified. "
        "Dispersion is the mean squared weekly residual; pure counting noise gives 1. A short window has less power "
        "to show a misfit, so of windows that are alike the longer ranks first.",
        FIX_THE_WINDOW,
    ]
