"""The Cox model of two cohorts on weekly counts, with Efron's handling of ties."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.series.panel import Panel

_MOST_STEPS = 40


def strata_of_contrasts(panel: Panel) -> tuple[Array, Array, Array]:
    """For each stratum: its contrast and its two series. A pooled contrast has one stratum a band."""
    pairing = panel.plan.pairing
    single = np.setdiff1d(np.arange(len(pairing.numerator)), pairing.pooled)
    sizes = np.diff(pairing.starts, append=len(pairing.members))
    source = np.concatenate([single, pairing.members]).astype(int)
    contrast = np.concatenate([single, np.repeat(pairing.pooled, sizes)]).astype(int)
    return contrast, pairing.numerator[source], pairing.denominator[source]


def fit_cox(model: Array, models: int, n1: Floats, d1: Floats, n0: Floats, d0: Floats) -> tuple[Floats, Floats]:
    """The log hazard ratio and its standard error for each model, from one row a risk set.

    Efron's sums over the tied events have closed forms in the digamma and trigamma functions, so a week costs
    the same however many die in it.
    """
    from scipy.special import digamma, zeta

    telling = (d1 + d0 > 0) & (n1 > 0) & (n0 > 0)
    model, n1, d1, n0, d0 = (values[telling] for values in (model, n1, d1, n0, d0))
    events, log = d1 + d0, np.zeros(models)
    solvable = (np.bincount(model, d1, models) > 0) & (np.bincount(model, d0, models) > 0)
    information: Array = np.ones(models)
    for _ in range(_MOST_STEPS):
        ratio = np.exp(log)[model]
        at_risk, tied = n1 * ratio + n0, d1 * ratio + d0
        share, reach = d1 * ratio / tied, at_risk * events / tied
        excess = (n1 * ratio - at_risk * share) * events / tied
        first = digamma(reach + 1) - digamma(reach + 1 - events)
        second = zeta(2, reach + 1 - events) - zeta(2, reach + 1)
        expected = events * share + excess * first
        squares = events * share**2 + 2 * share * excess * first + excess**2 * second
        information = np.bincount(model, expected - squares, models)
        move = np.divide(np.bincount(model, d1 - expected, models), information, out=np.zeros(models), where=solvable)
        log += np.clip(move, -2, 2)
        if not (np.abs(move) > 1e-8).any():
            break
    solved = solvable & (np.abs(move) < 1e-5)
    return np.where(solved, log, np.nan), np.where(solved, np.where(solved, information, 1) ** -0.5, np.nan)


def cox_by_contrast(panel: Panel, first: Array, last: Array) -> tuple[Floats, Floats]:
    """Each contrast's model over the weeks `first` to `last` of its enrollment."""
    contrast, top, bottom = strata_of_contrasts(panel)
    enrollment = panel.enrollment[top, None]
    row, t = np.nonzero((panel.t >= first[enrollment]) & (panel.t <= last[enrollment]))
    counts = (values[side[row], t] for side in (top, bottom) for values in (panel.at_risk, panel.events))
    return fit_cox(contrast[row], len(panel.plan.contrasts), *counts)
