"""Weekly risks to hazards and cumulative hazards, as a lazy Polars query."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats
from kcor_engine.estimate.series.panel import Panel

Risks = TypeVar("Risks", pl.Expr, Floats)


@dataclass(frozen=True)
class Hazards:
    """Series × weeks, with NaN from the week in which a series is exhausted."""

    risk: Floats
    weekly: Floats
    cumulative: Floats


def hazard_of(risk: Risks, kind: str, log1p: Callable[[Risks], Risks]) -> Risks:
    """One formula for Polars expressions and for arrays, each with its own `log1p`."""
    if kind == "midpoint":
        return log1p(-0.5 * risk) - log1p(-1.5 * risk)
    return -log1p(-risk) if kind == "exact" else risk


def risk_of(hazard: Floats, kind: str) -> Floats:
    """The inverse of `hazard_of`."""
    if kind == "nelson-aalen":
        return hazard
    lost = -np.expm1(-hazard)
    return lost / (1 + 0.5 * lost) if kind == "midpoint" else lost


def hazard_per_risk(risk: Floats, kind: str) -> Floats:
    """The derivative of `hazard_of`."""
    if kind == "midpoint":
        return 1 / ((1 - 1.5 * risk) * (1 - 0.5 * risk))
    return 1 / (1 - risk) if kind == "exact" else np.ones_like(risk)


def hazard_query(weeks: pl.LazyFrame, kind: str, skip_weeks: int) -> pl.LazyFrame:
    """From `series`, `t` and `risk`, in that order, to `hazard` and `cum_hazard`."""
    hazard = hazard_of(pl.col("risk"), kind, pl.Expr.log1p)
    counted = pl.when(pl.col("t") < skip_weeks).then(pl.col("risk") * 0).otherwise(hazard)
    return (
        # An undefined week becomes NaN, which the running sum then carries to every later week.
        weeks.with_columns(hazard=pl.when(counted.is_finite()).then(counted + 0.0).otherwise(float("nan")))
        .with_columns(cum_hazard=pl.col("hazard").cum_sum().over("series"))
        .select(hazard=pl.col("hazard") + pl.col("cum_hazard") * 0, cum_hazard="cum_hazard")
    )


def accumulate(risk: Floats, kind: str, skip_weeks: int) -> Hazards:
    """From weekly risks as series × weeks."""
    count, weeks = risk.shape
    rows = pl.LazyFrame(
        {
            "series": pl.Series(np.repeat(np.arange(count, dtype=np.int32), weeks)).set_sorted(),
            "t": np.tile(np.arange(weeks, dtype=np.int32), count),
            "risk": risk.ravel(),
        }
    )
    # The in-memory engine keeps the rows in order, and adds them in that order on any number of threads.
    found = hazard_query(rows, kind, skip_weeks).collect(engine="in-memory")
    weekly, cumulative = (column.to_numpy(writable=True).reshape(risk.shape) for column in found.iter_columns())
    return Hazards(np.where(np.isnan(cumulative), np.nan, risk), weekly, cumulative)


def accumulate_replicates(risk: Floats, kind: str, skip_weeks: int) -> Hazards:
    """`accumulate` for the bootstrap, whose thousands of small blocks would each pay for planning a query."""
    weekly = np.array(hazard_of(risk, kind, np.log1p))
    weekly[:, :skip_weeks] = risk[:, :skip_weeks] * 0
    weekly[np.isinf(weekly)] = np.nan
    cumulative = np.cumsum(weekly, axis=1)
    return Hazards(np.where(np.isnan(cumulative), np.nan, risk), weekly, cumulative)


def hazards_of(panel: Panel, kind: str, skip_weeks: int) -> Hazards:
    """The hazards of a panel's series. A week with nobody at risk has none."""
    risk = np.divide(panel.events, panel.at_risk, out=np.full_like(panel.events, np.nan), where=panel.at_risk > 0)
    return accumulate(np.minimum(risk, 1), kind, skip_weeks)
