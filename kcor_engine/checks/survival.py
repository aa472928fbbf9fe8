"""Kaplan–Meier survival, the log-rank test and restricted mean survival, on weekly counts."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.checks.cox import strata_of_contrasts
from kcor_engine.estimate.series.panel import Panel


@dataclass(frozen=True)
class Estimate:
    value: Floats
    variance: Floats


def _greenwood_terms(panel: Panel) -> Floats:
    left = panel.at_risk - panel.events
    return np.where(left > 0, panel.events / (panel.at_risk * left), 0)


def kaplan_meier(panel: Panel) -> Estimate:
    """Survival to the end of each week. It is undefined once the last survivors have been censored."""
    risk = np.where(panel.at_risk > 0, panel.events / panel.at_risk, 0)
    survival = np.cumprod(1 - risk, axis=1)
    survival[np.logical_or.accumulate(panel.at_risk <= 0, axis=1) & (survival > 0)] = np.nan
    return Estimate(survival, survival**2 * np.cumsum(_greenwood_terms(panel), axis=1))


def restricted_mean(panel: Panel, survival: Floats, report: Array) -> Estimate:
    """Weeks lived from enrollment to the end of each series' report week, an event counting at its week's end."""
    later = np.where(panel.t < report[:, None], survival, 0)
    remaining = np.cumsum(later[:, ::-1], axis=1)[:, ::-1]
    return Estimate(
        np.where(panel.at_risk[:, 0] > 0, 1 + remaining[:, 0], np.nan),
        (remaining**2 * _greenwood_terms(panel)).sum(axis=1),
    )


def standard_shares(panel: Panel) -> Floats:
    """Each series' weight in its family's standard population: the bands in which every cohort has people."""
    series, people = panel.plan.series, panel.at_risk[:, 0]
    group, family, pools = (series[name].to_numpy() for name in ("_group", "_family", "_pools"))
    complete = (np.bincount(group, people <= 0) == 0)[group] & pools
    return np.where(complete, np.bincount(group, people)[group] / np.bincount(family, people * complete)[family], 0)


def standardised(estimate: Estimate, shares: Floats, target: Array, targets: int) -> Estimate:
    """Weighted sums of the series' estimates. `target` is -1 for series that are in no sum."""
    used = (target >= 0) & (shares > 0)
    weight = shares[used].reshape(-1, *[1] * (estimate.value.ndim - 1))
    value, variance = np.zeros((2, targets, *estimate.value.shape[1:]))
    np.add.at(value, target[used], weight * estimate.value[used])
    np.add.at(variance, target[used], weight**2 * estimate.variance[used])
    value[np.bincount(target[used], minlength=targets) == 0] = np.nan
    return Estimate(value, variance)


def log_rank(panel: Panel, report: Array) -> Floats:
    """Each contrast's χ² on one degree of freedom; pooled ones are stratified by band."""
    contrast, top, bottom = strata_of_contrasts(panel)
    at_risk, events = panel.at_risk[top] + panel.at_risk[bottom], panel.events[top] + panel.events[bottom]
    counted, share = (panel.t <= report[top, None]) & (at_risk > 1), panel.at_risk[top] / at_risk
    excess = np.where(counted, panel.events[top] - events * share, 0).sum(axis=1)
    variance = np.where(counted, events * share * (1 - share) * (at_risk - events) / (at_risk - 1), 0).sum(axis=1)
    contrasts = len(panel.plan.contrasts)
    return np.bincount(contrast, excess, contrasts) ** 2 / np.bincount(contrast, variance, contrasts)
