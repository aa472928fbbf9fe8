"""From the spells that leave the engine to weekly counts."""

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.weeks import week_name


def by_week(spells: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The `people` present in each `week`, and their `events`, sorted by the keys and the week.

    A spell holds `people` from `first_week` through `last_week`, and its `events` fall in that last week.
    """
    spans = spells.group_by(keys).agg(start=pl.min("first_week"), stop=pl.max("last_week")).sort(keys)
    lengths = (spans["stop"] - spans["start"] + 1).to_numpy().astype(np.int64)
    rows = int(lengths.sum())
    limits.check_output_rows(rows, "The weekly counts of doses")
    offsets = spans.select(*keys, offset=pl.Series(np.cumsum(lengths) - lengths) - pl.col("start"))
    spells = spells.join(offsets, on=keys)
    first, last = ((spells["offset"] + spells[end]).to_numpy() for end in ("first_week", "last_week"))

    def tally(places: Array, column: str) -> Array:
        return np.bincount(places, spells[column].to_numpy(), rows + 1)[:rows].astype(np.int64)

    # Everyone has left a span by the next one's first row, so one running sum serves them all.
    return spans[np.repeat(np.arange(len(spans)), lengths)].select(
        *keys,
        week=(pl.col("start") + pl.Series(ramps(lengths))).cast(pl.Int32),
        people=pl.Series(np.cumsum(tally(first, "people") - tally(last + 1, "people"))),
        events=pl.Series(tally(last, "events")),
    )


def week_names(weeks: pl.Series) -> pl.Series:
    return weeks.replace_strict({week: week_name(week) for week in weeks.unique()}, return_dtype=pl.String)
