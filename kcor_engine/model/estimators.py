"""The plain estimators that both a table and a page need, so that they cannot disagree."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """Values with their variances, in arrays of one shape."""

    value: Floats
    variance: Floats

    def __getitem__(self, rows: Array) -> "Estimate":
        return Estimate(self.value[rows], self.variance[rows])

    def with_rows(self, rows: Array, other: "Estimate") -> "Estimate":
        value = self.value.copy()
        spread = self.variance.copy()
        value[rows] = other.value
        spread[rows] = other.variance
        return Estimate(value, spread)

    def minus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.variance + other.variance)

    def log_over(self, other: "Estimate") -> "Estimate":
        relative = self.variance / self.value**2 + other.variance / other.value**2
        return Estimate(np.log(self.value / other.value), relative)

    def interval(self, z: float, low: float = -np.inf, high: float = np.inf) -> tuple[Floats, Floats]:
        """The value less and plus `z` standard errors, kept between `low` and `high`."""
        margin = z * np.sqrt(self.variance)
        return np.maximum(self.value - margin, low), np.minimum(self.value + margin, high)


def kaplan_meier(at_risk: Floats, events: Floats) -> Estimate:
    """The share free of the event at the end of each week, with Greenwood's variance. All are series × weeks.

    It is undefined once the last survivors have been censored.
    """
    curve = np.cumprod(1 - np.where(at_risk > 0, events / at_risk, 0), axis=1)
    curve[np.logical_or.accumulate(at_risk <= 0, axis=1) & (curve > 0)] = np.nan
    return Estimate(curve, curve**2 * np.cumsum(greenwood_terms(at_risk, events), axis=1))


def greenwood_terms(at_risk: Floats, events: Floats) -> Floats:
    """What each week adds to the variance of the log of survival."""
    return np.where(at_risk > events, events / (at_risk * (at_risk - events)), 0)


@dataclass(frozen=True)
class Standard:
    """Direct standardisation: a pooled value is a mean over bands, weighted by their people at enrollment.

    The arrays have one entry a band, for the bands of some pooled values end to end.
    """

    target: Ints  # the pooled value that each band belongs to, counted from 0
    people: Floats
    usable: Bools

    @classmethod
    def of_pairs(cls, target: Ints, top: Ints, bottom: Ints, people: Floats, known: Bools) -> "Standard":
        """The people of two cohorts, in the bands in which both have a survival.

        `top` and `bottom` are the two series of each band. `people` and `known` have one entry a series.
        """
        return cls(target, people[top] + people[bottom], known[top] & known[bottom])

    def share(self, marked: Bools) -> Floats:
        """The share of each pooled value's people who are in the marked bands."""
        return np.bincount(self.target, self.people * marked) / np.bincount(self.target, self.people)

    def mean_of(self, bands: Estimate) -> Estimate:
        """From bands × … to pooled values × …."""
        totals = np.bincount(self.target, self.people * self.usable)
        target = self.target[self.usable]
        weight = (self.people[self.usable] / totals[target]).reshape(-1, *[1] * (bands.value.ndim - 1))
        value, variance = np.zeros((2, len(totals), *bands.value.shape[1:]))
        np.add.at(value, target, weight * bands.value[self.usable])
        np.add.at(variance, target, weight**2 * bands.variance[self.usable])
        value[totals == 0] = np.nan
        return Estimate(value, variance)


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def with_ratio(table: pl.DataFrame, level: float) -> pl.DataFrame:
    """`events` over `expected` as `ratio`, with the exact Poisson interval `lower` to `upper`."""
    from scipy.special import gammaincinv  # slow to import, and a run does not need it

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
