"""Ratios of adjusted cumulative hazards, with their intervals."""

from statistics import NormalDist

import numpy as np

from kcor_engine.base.arrays import Array, Floats, at, finite
from kcor_engine.estimate import variance
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.pooling import log_ratios, log_variances
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

REFERENCE_Z = 1.96
_REFERENCE_FLOOR = 1e-6
_REFERENCE_CEILING = 10.0
Columns = dict[str, Floats]  # contrasts × weeks


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def _logs(cumulative: Floats) -> Floats:
    return finite(np.log(cumulative))


def _anchored(logs: Floats, anchor: int | None) -> Floats:
    return logs if anchor is None else logs - at(logs, anchor)[:, None]


def _enough_events(panel: Panel, values: Floats, context: Context) -> Array:
    """An anchored interval needs some events after the anchor in each cohort."""
    pairing = panel.plan.pairing
    anchor = context.study.anchor
    if anchor is None:
        return np.ones(values.shape, bool)
    since = np.cumsum(panel.events * (panel.t > anchor), axis=1)
    enough = np.broadcast_to(panel.t > anchor, values.shape)
    for side in (pairing.numerator, pairing.denominator):
        events = np.where(np.isnan(values), 0, since[side])
        events[pairing.pooled] = pairing.sum_members(events[pairing.members])
        enough = enough & (events >= context.study.diagnostics.min_interval_events - 1e-9)
    return enough


def _reference_bounds(fitted: Fitted, values: Floats, anchor: int) -> Columns:
    pairing = fitted.panel.plan.pairing
    weights = fitted.weights
    single, pooled = variance.reference_variances(fitted.panel, fitted.hazards, fitted.adjustment, anchor)
    spread = log_variances(pairing, weights, values, single)
    spread[pairing.pooled] = log_variances(pairing, weights, values, pooled)[pairing.pooled]
    margin = np.where(fitted.panel.t > anchor, REFERENCE_Z * np.sqrt(spread), np.nan)
    return {
        "lower": values + np.maximum(-margin, np.log(_REFERENCE_FLOOR)),
        "upper": values + np.minimum(margin, np.log(_REFERENCE_CEILING)),
    }


def _delta_bounds(fitted: Fitted, logs: Columns, study: Study) -> tuple[list[Floats], list[Floats]]:
    """The lower and the upper bounds, each as [anchored, unanchored]."""
    unanchored, anchored = variance.delta_variances(fitted.adjustment, fitted.noise, study.anchor)
    lower = []
    upper = []
    for values, spread in ((logs["kcor"], anchored), (logs["kcor_unanchored"], unanchored)):
        error = np.sqrt(log_variances(fitted.panel.plan.pairing, fitted.weights, values, spread))
        margin = normal_quantile(study.level) * error
        lower.append(values - margin)
        upper.append(values + margin)
    return lower, upper


def _log_bounds(fitted: Fitted, logs: Columns, context: Context, weeks: Array | None) -> tuple[Columns, Floats | None]:
    """The bounds that the kind of interval gives, and for the bootstrap the share of defined replicates."""
    study = context.study
    panel = fitted.panel
    share = None
    if not panel.origin.has_sizes:
        context.warn(f"{panel.origin.name} holds no counts, so there are no intervals and fewer diagnostics.")
        return {}, None
    if study.interval == "reference" and study.anchor is not None:
        context.warn("The reference interval is too narrow: in simulations it holds the truth far less often than 95%.")
        return _reference_bounds(fitted, logs["kcor"], study.anchor), None
    if study.interval == "bootstrap":
        from kcor_engine.estimate.bootstrap import bootstrap

        found = bootstrap(panel, fitted.adjustment, fitted.weights, context, weeks)
        lower = list(found.lower)
        upper = list(found.upper)
        share = found.defined[0]
    else:
        lower, upper = _delta_bounds(fitted, logs, study)
    shown = (_enough_events(panel, logs["kcor"], context) & ~np.isnan(logs["kcor"]), ~np.isnan(logs["kcor_unanchored"]))
    bounds = {}
    for kind, prefix in enumerate(("", "unanchored_")):
        bounds[f"{prefix}lower"] = np.where(shown[kind], lower[kind], np.nan)
        bounds[f"{prefix}upper"] = np.where(shown[kind], upper[kind], np.nan)
    return bounds, share


def _log_ratio_at_anchor(fitted: Fitted, logs: Floats, anchored: Floats, anchor: int) -> Floats:
    """What each week's KCOR was divided by. A pooled one is over the bands that are in that week's KCOR."""
    pairing = fitted.panel.plan.pairing
    at_anchor = at(logs, anchor)[:, None]
    return log_ratios(pairing, fitted.weights, np.where(np.isnan(anchored), np.nan, at_anchor))


def _force_final_value(panel: Panel, logs: Columns, context: Context) -> None:
    study = context.study
    pairing = panel.plan.pairing
    if study.final_min is None or study.final_week is None:
        return
    week = timeline.named_week("--final-week", study.final_week, panel, context)[panel.enrollment[pairing.numerator]]
    final = at(logs["kcor"], week)
    shift = np.where(final < np.log(study.final_min), final, 0)
    shift[pairing.pooled] = 0
    for name in {"kcor", "lower", "upper"} & set(logs):
        logs[name] = logs[name] - shift[:, None]
    logs["final_scale"] = np.repeat(-shift[:, None], len(panel.t), axis=1)
    context.warn(
        f"--final-min forces the answer: a band whose KCOR is under {study.final_min:g} in {study.final_week} is "
        "rescaled to 1 there, by the factor in the summary's final_scale. Pooled values are not."
    )


def compare(fitted: Fitted, context: Context, weeks: Array | None = None) -> Columns:
    """The value columns of the KCOR table and the summary. A bootstrap is worked out only at `weeks`, if given."""
    study = context.study
    anchor = context.study.anchor
    panel = fitted.panel
    adjusted = _logs(fitted.adjustment.cumulative)
    observed = _logs(fitted.hazards.cumulative)
    curves = {
        "kcor": _anchored(adjusted, anchor),
        "kcor_unanchored": adjusted,
        "kcor_unadjusted": _anchored(observed, anchor),
        "unanchored_unadjusted": observed,
    }
    if panel.origin.has_sizes:
        events = np.cumsum(panel.events * (panel.t >= study.skip_weeks), axis=1)
        curves["event_ratio"] = _anchored(_logs(np.where(np.isnan(fitted.hazards.cumulative), np.nan, events)), anchor)
    logs = {name: log_ratios(panel.plan.pairing, fitted.weights, curve) for name, curve in curves.items()}
    if anchor is None:
        logs["ratio_at_report"] = logs["kcor"].copy()
    else:
        logs["ratio_at_anchor"] = _log_ratio_at_anchor(fitted, adjusted, curves["kcor"], anchor)
        logs["ratio_at_report"] = logs["kcor"] + logs["ratio_at_anchor"]
    del curves
    bounds, share = _log_bounds(fitted, logs, context, weeks)
    logs |= bounds
    _force_final_value(panel, logs, context)
    for values in logs.values():
        np.exp(values, out=values)
        values[(values == 0) | np.isinf(values)] = np.nan
    return logs if share is None else logs | {"defined_share": share}
