"""Estimates as rows of the cross-check table."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats, finite
from kcor_engine.checks.survival import Estimate
from kcor_engine.estimate import tables
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.model.counts import POOLED
from kcor_engine.model.measures import Key

VALUES = ("estimate", "lower", "upper", "p_value")
Values = dict[str, Floats]


def as_ratio(log: Estimate, z: float) -> Values:
    value, margin = finite(log.value), z * np.sqrt(finite(log.variance))
    return {"estimate": np.exp(value), "lower": np.exp(value - margin), "upper": np.exp(value + margin)}


def as_is(estimate: Estimate, z: float, low: float = -np.inf, high: float = np.inf) -> Values:
    value, margin = estimate.value, z * np.sqrt(estimate.variance)
    return {"estimate": value, "lower": np.maximum(value - margin, low), "upper": np.minimum(value + margin, high)}


def as_pooled(keys: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    return keys.with_columns(pl.lit(POOLED).alias(name) for name in ("birth_band", *plan.pool_over))


def _labelled(table: pl.DataFrame, key: Key) -> pl.DataFrame:
    return table.with_columns(method=pl.lit(key[0]), measure=pl.lit(key[1]))


@dataclass(frozen=True)
class Subjects:
    """The cohorts or contrasts that some estimates are of, one a row."""

    keys: pl.DataFrame  # may also hold a `status`, `flags` and `reasons`, which every row then carries
    followed: Array
    report: Array

    def __getitem__(self, rows: Array) -> "Subjects":
        return Subjects(self.keys[rows], self.followed[rows], self.report[rows])

    def with_keys(self, keys: pl.DataFrame) -> "Subjects":
        return Subjects(keys, self.followed, self.report)

    def weekly(self, key: Key, values: Values) -> pl.DataFrame:
        return _labelled(tables.over_time(self.keys, self.followed, {name: values.get(name) for name in VALUES}), key)

    def once(self, key: Key, values: Values, t: Array | None = None) -> pl.DataFrame:
        """At the report week, or at `t`. A negative week gives no row."""
        t = self.report if t is None else t
        rows = np.flatnonzero(t >= 0)
        columns = [tables.numbers(name, values[name][rows] if name in values else None, len(rows)) for name in VALUES]
        return _labelled(tables.at_weeks(self.keys, rows, t[rows]).with_columns(columns), key)
