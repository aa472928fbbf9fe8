"""Survival and restricted mean survival: as observed, with depletion undone, and standardised over bands."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats, at
from kcor_engine.checks.crosscheck.models import strata_of_contrasts
from kcor_engine.estimate import variance
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.methods.method import Adjustment
from kcor_engine.estimate.series.panel import Panel


@dataclass(frozen=True)
class Estimate:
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


@dataclass(frozen=True)
class Survival:
    """One row a series, or a weighted mean of series."""

    curve: Estimate  # the share free of the event at the end of each week
    mean: Estimate  # weeks free of it to the end of the report week; an event counts at its week's end

    def __getitem__(self, rows: Array) -> "Survival":
        return Survival(self.curve[rows], self.mean[rows])

    def with_rows(self, rows: Array, other: "Survival") -> "Survival":
        return Survival(self.curve.with_rows(rows, other.curve), self.mean.with_rows(rows, other.mean))

    def known_to(self, report: Array) -> Array:
        return ~np.isnan(at(self.curve.value, np.maximum(report, 0)))

    def risk(self, report: Array) -> Estimate:
        return Estimate(1 - at(self.curve.value, report), at(self.curve.variance, report))


def _from_then_on(values: Floats) -> Floats:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def kaplan_meier(panel: Panel, report: Array) -> Survival:
    """With Greenwood's variance. Survival is undefined once the last survivors have been censored."""
    left = panel.at_risk - panel.events
    noise = np.where(left > 0, panel.events / (panel.at_risk * left), 0)
    curve = np.cumprod(1 - np.where(panel.at_risk > 0, panel.events / panel.at_risk, 0), axis=1)
    curve[np.logical_or.accumulate(panel.at_risk <= 0, axis=1) & (curve > 0)] = np.nan
    remaining = _from_then_on(np.where(panel.t < report[:, None], curve, 0))
    return Survival(
        Estimate(curve, curve**2 * np.cumsum(noise, axis=1)),
        Estimate(np.where(panel.at_risk[:, 0] > 0, 1 + remaining[:, 0], np.nan), (remaining**2 * noise).sum(axis=1)),
    )


def adjusted_survival(fitted: Fitted, report: Array) -> Survival:
    """exp(-H0), with a delta variance that includes the noise of the fit. Skipped weeks add no hazard."""
    panel = fitted.panel
    adjustment = fitted.adjustment

    def noise_of(moved: Adjustment) -> variance.Noise:
        return variance.noise_of(panel, fitted.hazards, moved, fitted.method.first_noisy_week, None)

    hazard = adjustment.cumulative
    counted = panel.t < report[:, None]
    curve = np.exp(-hazard)
    log_variance, _ = variance.delta_variances(adjustment, noise_of(adjustment), None)
    curve_variance = np.where(hazard == 0, 0, (curve * hazard) ** 2 * log_variance)
    # A week's hazard shortens the mean through every later week, and through the fitted parameter.
    direct = adjustment.gain * _from_then_on(np.where(counted, curve * adjustment.scale, 0))
    by_fit = adjustment.influence * np.where(counted, curve * adjustment.response, 0).sum(axis=1, keepdims=True)
    mean = np.where(np.isnan(curve[:, 0]), np.nan, 1 + np.where(counted, curve, 0).sum(axis=1))
    mean_variance = noise_of(replace(adjustment, influence=direct + by_fit)).parameter
    return Survival(Estimate(curve, curve_variance), Estimate(mean, mean_variance))


def log_rank(panel: Panel, report: Array) -> Floats:
    """Each contrast's χ² on one degree of freedom; pooled ones are stratified by band."""
    contrast, top, bottom = strata_of_contrasts(panel)
    at_risk = panel.at_risk[top] + panel.at_risk[bottom]
    events = panel.events[top] + panel.events[bottom]
    counted = (panel.t <= report[top, None]) & (at_risk > 1)
    share = panel.at_risk[top] / at_risk
    excess = np.where(counted, panel.events[top] - events * share, 0).sum(axis=1)
    variance = np.where(counted, events * share * (1 - share) * (at_risk - events) / (at_risk - 1), 0).sum(axis=1)
    contrasts = len(panel.plan.contrasts)
    return np.bincount(contrast, excess, contrasts) ** 2 / np.bincount(contrast, variance, contrasts)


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
        totals = np.bincount(self.target, self.people * self.usable)
        target = self.target[self.usable]
        weight = (self.people[self.usable] / totals[target]).reshape(-1, *[1] * (bands.value.ndim - 1))
        value, variance = np.zeros((2, len(totals), *bands.value.shape[1:]))
        np.add.at(value, target, weight * bands.value[self.usable])
        np.add.at(variance, target, weight**2 * bands.variance[self.usable])
        value[totals == 0] = np.nan
        return Estimate(value, variance)


def pair_standard(panel: Panel, known: Array) -> Standard:
    """For each pooled contrast: the people of its two cohorts, in the bands in which both have a survival."""
    pairing = panel.plan.pairing
    people = panel.at_risk[:, 0]
    top = pairing.numerator[pairing.members]
    bottom = pairing.denominator[pairing.members]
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
    series = bands["_series"].to_numpy().astype(np.int64)
    target = bands["_target"].to_numpy().astype(np.int64)
    return Standard(target, bands["_people"].fill_null(0).to_numpy(), known[series]), series
