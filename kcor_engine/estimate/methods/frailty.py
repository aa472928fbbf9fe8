"""The gamma-frailty normalization: fit the quiet window, then invert."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats, finite
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.adjustment import Adjustment
from kcor_engine.estimate.methods.solver import fit_windows
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.runtime.context import Context
from kcor_engine.study.settings import Study

_SMALL = 1e-4  # below this, a series replaces a difference that would cancel


def model_time(t: Array, study: Study) -> Floats:
    """x(t): the baseline's cumulative shape on the chosen clock."""
    u = (t if study.clock == "enrollment" else t - study.skip_weeks + 1).astype(float)
    growth = study.baseline_rate / WEEKS_A_YEAR
    if study.baseline == "constant" or growth == 0:
        return u
    return np.expm1(growth * u) / growth if study.baseline == "gompertz" else u + growth * u * u / 2


def invert(cumulative: Floats, theta: Floats) -> Floats:
    """H0 = (exp(θ H) - 1) / θ."""
    return finite(np.where(theta == 0, cumulative, np.expm1(theta * cumulative) / theta))


def _theta_weights(x: Floats, k: Floats, theta: Floats, in_window: Array) -> Floats:
    """The θ row of (JᵀJ)⁻¹ Jᵀ: what is left of J's θ column once its k column is projected out."""
    z = theta * k * x
    bend = np.where(z < _SMALL, -0.5 + 2 * z / 3 - 0.75 * z * z, (z / (1 + z) - np.log1p(z)) / (z * z))
    by_k, by_theta = np.where(in_window, x / (1 + z), 0), np.where(in_window, (k * x) ** 2 * bend, 0)
    by_theta -= by_k * ((by_k * by_theta).sum(axis=1) / (by_k * by_k).sum(axis=1))[:, None]
    return by_theta / (by_theta * by_theta).sum(axis=1)[:, None]


def normalize_frailty(panel: Panel, hazards: Hazards, first: Array, last: Array, context: Context) -> Adjustment:
    first, last = first[panel.enrollment], last[panel.enrollment]
    x, observed = np.maximum(model_time(panel.t, context.study), 0), hazards.cumulative
    fit = fit_windows(x, observed, first, last, context.threads)
    k, theta = fit.k[:, None], fit.theta[:, None]
    in_window = (panel.t >= first[:, None]) & (panel.t <= last[:, None]) & ~np.isnan(observed)
    weights = _theta_weights(x, k, theta, in_window)
    adjusted, y = invert(observed, theta), theta * observed
    scale = np.exp(y)
    response = np.where(y < _SMALL, observed**2 * (0.5 + y / 3 + y * y / 8), (observed * scale - adjusted) / theta)
    return Adjustment(
        adjusted,
        first,
        last,
        in_window,
        scale=scale,
        influence=np.cumsum(weights[:, ::-1], axis=1)[:, ::-1],
        response=response,
        fitted=np.where(np.isnan(observed), np.nan, np.where(theta == 0, k * x, np.log1p(theta * k * x) / theta)),
        theta_weights=weights,
        estimates={
            "k": fit.k,
            "theta": fit.theta,
            "rmse": fit.rmse,
            "n_obs": fit.n_obs,
            "converged": fit.converged,
        },
    )
