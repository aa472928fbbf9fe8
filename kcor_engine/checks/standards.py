"""Direct standardisation: a pooled survival is a mean over bands, weighted by people at enrollment."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.checks.survival import Estimate, Survival
from kcor_engine.estimate.series.panel import Panel


@dataclass(frozen=True)
class Standard:
    """The bands of some pooled values, end to end."""

    target: Array  # the pooled value that each band belongs to, counted from 0
    people: Floats
    usable: Array

    def share(self, marked: Array) -> Floats:
        """The share of each pooled value's people who are in the marked bands."""
        return np.bincount(self.target, self.people * marked) / np.bincount(self.target, self.people)

    def pooled(self, bands: Survival) -> Survival:
        return Survival(self._mean(bands.curve), self._mean(bands.mean))

    def _mean(self, bands: Estimate) -> Estimate:
        totals, target = np.bincount(self.target, self.people * self.usable), self.target[self.usable]
        weight = (self.people[self.usable] / totals[target]).reshape(-1, *[1] * (bands.value.ndim - 1))
        value, variance = np.zeros((2, len(totals), *bands.value.shape[1:]))
        np.add.at(value, target, weight * bands.value[self.usable])
        np.add.at(variance, target, weight**2 * bands.variance[self.usable])
        value[totals == 0] = np.nan
        return Estimate(value, variance)


def pair_standard(panel: Panel, known: Array) -> Standard:
    """For each pooled contrast: the people of its two cohorts, in the bands in which both have a survival."""
    pairing, people = panel.plan.pairing, panel.at_risk[:, 0]
    top, bottom = pairing.numerator[pairing.members], pairing.denominator[pairing.members]
    target = np.repeat(np.arange(len(pairing.pooled)), np.diff(pairing.starts, append=len(pairing.members)))
    return Standard(target, people[top] + people[bottom], known[top] & known[bottom])


def cohort_standard(panel: Panel, everyone: Panel, known: Array) -> tuple[Standard, Array]:
    """For each cohort: everyone enrolled, in the bands in which it has a survival. Also gives those bands' series."""
    keys = panel.plan.keys
    sizes = everyone.plan.series.select(*keys, _people=everyone.at_risk[:, 0]).group_by(keys).sum()
    bands = (
        panel.plan.series.with_row_index("_series").filter("_pools")
        .join(sizes, on=keys, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(_target=pl.struct("_family", "cohort").rank("dense") - 1)
    )  # fmt: skip
    series, target = (bands[name].to_numpy().astype(np.int64) for name in ("_series", "_target"))
    return Standard(target, bands["_people"].fill_null(0).to_numpy(), known[series]), series
