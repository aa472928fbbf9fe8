"""Survival and restricted mean survival: as observed, with depletion undone, and standardised over bands."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, at, sums_from_then_on
from kcor_engine.checks.crosscheck.models import strata_of_contrasts
from kcor_engine.estimate.fit import Fit
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.estimators import Estimate, Standard, greenwood_terms, kaplan_meier


@dataclass(frozen=True)
class Survival:
    """One row a series, or a weighted mean of series."""

    curve: Estimate  # the share free of the event at the end of each week
    mean: Estimate  # weeks free of it to the end of the report week; an event counts at its week's end

    def __getitem__(self, rows: Array) -> "Survival":
        return Survival(self.curve[rows], self.mean[rows])

    def with_rows(self, rows: Array, other: "Survival") -> "Survival":
        return Survival(self.curve.with_rows(rows, other.curve), self.mean.with_rows(rows, other.mean))

    def standardised(self, standard: Standard) -> "Survival":
        """From one row a band to one row a pooled value."""
        return Survival(standard.mean_of(self.curve), standard.mean_of(self.mean))

    def known_to(self, report: Ints) -> Bools:
        return ~np.isnan(at(self.curve.value, np.maximum(report, 0)))

    def risk(self, report: Ints) -> Estimate:
        return Estimate(1 - at(self.curve.value, report), at(self.curve.variance, report))


def observed_survival(panel: Panel, report: Ints) -> Survival:
    """By Kaplan and Meier. `report` is each series' report week."""
    curve = kaplan_meier(panel.at_risk, panel.events)
    remaining = sums_from_then_on(np.where(panel.t < report[:, None], curve.value, 0))
    mean = np.where(panel.at_risk[:, 0] > 0, 1 + remaining[:, 0], np.nan)
    mean_variance = (remaining**2 * greenwood_terms(panel.at_risk, panel.events)).sum(axis=1)
    return Survival(curve, Estimate(mean, mean_variance))


def adjusted_survival(fit: Fit, report: Ints) -> Survival:
    """exp(-H0), with a delta variance that includes the noise of the fit. Skipped weeks add no hazard."""
    hazard = fit.adjustment.cumulative
    curve = np.exp(-hazard)
    log_variance, _ = fit.log_variances(anchor=None)
    curve_variance = np.where(hazard == 0, 0, (curve * hazard) ** 2 * log_variance)
    counted = np.where(fit.panel.t < report[:, None], curve, 0)
    mean = np.where(np.isnan(curve[:, 0]), np.nan, 1 + counted.sum(axis=1))
    mean_variance = np.add.reduce([noise.of_area(counted) for noise in fit.noises])
    return Survival(Estimate(curve, curve_variance), Estimate(mean, mean_variance))


def log_rank(panel: Panel, report: Ints) -> Floats:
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


def pair_standard(panel: Panel, known: Bools) -> Standard:
    """For each pooled contrast: the people of its two cohorts, in the bands in which both have a survival."""
    pairing = panel.plan.pairing
    return Standard.of_pairs(
        target=np.repeat(np.arange(len(pairing.pooled)), pairing.sizes),
        top=pairing.numerator[pairing.members],
        bottom=pairing.denominator[pairing.members],
        people=panel.at_risk[:, 0],
        known=known,
    )


def cohort_standard(panel: Panel, everyone: Panel, known: Bools) -> tuple[Standard, Ints]:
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
