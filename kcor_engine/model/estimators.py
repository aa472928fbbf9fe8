"""Observed over expected events, for a table and for the sums of it that a view makes."""

import numpy as np
import polars as pl
from scipy.special import gammaincinv


def with_ratio(table: pl.DataFrame, level: float) -> pl.DataFrame:
    """`events` over `expected` as `ratio`, with the exact Poisson interval `lower` to `upper`."""
    counts, places = np.unique(table["events"].to_numpy(), return_inverse=True)
    tail = (1 - level) / 2
    lower = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), tail), 0)
    upper = gammaincinv(counts + 1, 1 - tail)
    expected = pl.when(pl.col("expected") > 0).then("expected")
    return table.with_columns(
        ratio=pl.col("events") / expected,
        lower=pl.Series(lower[places]) / expected,
        upper=pl.Series(upper[places]) / expected,
    )
