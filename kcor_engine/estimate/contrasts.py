"""Ratios of adjusted cumulative hazards, with their intervals."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kcor_engine.base.arrays import Bools, Floats, Ints, at, finite
from kcor_engine.estimate.fit import Fit
from kcor_engine.estimate.pooling import log_ratios, log_variances
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.estimators import normal_quantile
from kcor_engine.study.context import Context

REFERENCE_Z = 1.96
_REFERENCE_FLOOR = 1e-6
_REFERENCE_CEILING = 10.0
Ratios = dict[str, Floats]  # by the names of their columns, each as contrasts × weeks


@dataclass(frozen=True)
class _Bounds:
    """The logs of one interval's ends, as contrasts × weeks."""

    lower: Floats
    upper: Floats

    def widened(self, values: Floats, widening: Floats) -> "_Bounds":
        """Each end further from the `values`, by each contrast's factor."""
        extra = widening[:, None] - 1
        return _Bounds(self.lower + extra * (self.lower - values), self.upper + extra * (self.upper - values))

    def where(self, shown: Bools) -> "_Bounds":
        return _Bounds(np.where(shown, self.lower, np.nan), np.where(shown, self.upper, np.nan))


def _logs(cumulative: Floats) -> Floats:
    return finite(np.log(cumulative))


def _anchored(logs: Floats, anchor: int | None) -> Floats:
    """From series × weeks of logs, their change since the anchor."""
    return logs if anchor is None else logs - at(logs, anchor)[:, None]


def _enough_events(panel: Panel, values: Floats, context: Context) -> Bools:
    """Contrasts × weeks, as `values` is: whether each cohort has the events since the anchor that an interval needs."""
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


def _reference_variances(fit: Fit, anchor: int) -> tuple[Floats, Floats]:
    """The published variance, as series × weeks: in its form for single bands, and in its form for pooling."""
    panel = fit.panel
    hazards = fit.hazards
    adjustment = fit.adjustment
    steps = np.where(
        hazards.weekly == 0, 0, panel.events / panel.at_risk**2 * (adjustment.weekly / hazards.weekly) ** 2
    )
    running = np.cumsum(steps, axis=1)
    gained = (adjustment.cumulative - at(adjustment.cumulative, anchor)[:, None]) ** 2
    since = running - at(running, anchor)[:, None]
    return (running - at(steps, anchor)[:, None]) / gained, np.where((since == 0) & (gained == 0), 0, since / gained)


def _reference_bounds(fit: Fit, weights: Floats, values: Floats, anchor: int) -> _Bounds:
    pairing = fit.panel.plan.pairing
    single, pooled = _reference_variances(fit, anchor)
    spread = log_variances(pairing, weights, values, single)
    spread[pairing.pooled] = log_variances(pairing, weights, values, pooled)[pairing.pooled]
    margin = np.where(fit.panel.t > anchor, REFERENCE_Z * np.sqrt(spread), np.nan)
    return _Bounds(
        lower=values + np.maximum(-margin, np.log(_REFERENCE_FLOOR)),
        upper=values + np.minimum(margin, np.log(_REFERENCE_CEILING)),
    )


def _delta_bounds(fit: Fit, weights: Floats, values: Floats, series_variances: Floats, widening: Floats) -> _Bounds:
    error = np.sqrt(log_variances(fit.panel.plan.pairing, weights, values, series_variances))
    margin = normal_quantile(fit.context.study.level) * widening[:, None] * error
    return _Bounds(values - margin, values + margin)


def _intervals(fit: Fit, weights: Floats, logs: Ratios, widening: Floats, weeks: Ints | None) -> Ratios:
    """The logs of the bounds that the kind of interval gives. The bootstrap adds its `defined_share`."""
    context = fit.context
    study = context.study
    if not fit.panel.origin.has_sizes:
        context.warn(f"{fit.panel.origin.name} holds no counts, so there are no intervals and fewer diagnostics.")
        return {}
    if study.interval == "reference" and study.anchor is not None:
        context.warn("The reference interval is too narrow: in simulations it holds the truth far less often than 95%.")
        return dict(vars(_reference_bounds(fit, weights, logs["kcor"], study.anchor)))

    found = {}
    if study.interval == "bootstrap":
        from kcor_engine.estimate.bootstrap import bootstrap

        drawn = bootstrap(fit, weights, weeks)
        anchored = _Bounds(drawn.lower[0], drawn.upper[0]).widened(logs["kcor"], widening)
        unanchored = _Bounds(drawn.lower[1], drawn.upper[1]).widened(logs["kcor_unanchored"], widening)
        found["defined_share"] = drawn.defined[0]
    else:
        of_level, of_change = fit.log_variances(study.anchor)
        anchored = _delta_bounds(fit, weights, logs["kcor"], of_change, widening)
        unanchored = _delta_bounds(fit, weights, logs["kcor_unanchored"], of_level, widening)
    anchored = anchored.where(_enough_events(fit.panel, logs["kcor"], context) & ~np.isnan(logs["kcor"]))
    unanchored = unanchored.where(~np.isnan(logs["kcor_unanchored"]))
    return found | {
        "lower": anchored.lower,
        "upper": anchored.upper,
        "unanchored_lower": unanchored.lower,
        "unanchored_upper": unanchored.upper,
    }


def _log_ratios(fit: Fit, weights: Floats) -> Ratios:
    """The logs of KCOR and of its relatives, without their intervals."""
    study = fit.context.study
    anchor = study.anchor
    compared = partial(log_ratios, fit.panel.plan.pairing, weights)
    adjusted = _logs(fit.adjustment.cumulative)
    change = _anchored(adjusted, anchor)
    observed = _logs(fit.hazards.cumulative)
    logs = {
        "kcor": compared(change),
        "kcor_unanchored": compared(adjusted),
        "kcor_unadjusted": compared(_anchored(observed, anchor)),
        "unanchored_unadjusted": compared(observed),
    }
    if fit.panel.origin.has_sizes:
        events = np.cumsum(fit.panel.events * (fit.panel.t >= study.skip_weeks), axis=1)
        events[np.isnan(fit.hazards.cumulative)] = np.nan
        logs["event_ratio"] = compared(_anchored(_logs(events), anchor))
    if anchor is None:
        return logs | {"ratio_at_report": logs["kcor"].copy()}
    # What each week's KCOR was divided by. A pooled one is over the bands that are in that week's KCOR.
    at_anchor = compared(np.where(np.isnan(change), np.nan, at(adjusted, anchor)[:, None]))
    return logs | {"ratio_at_anchor": at_anchor, "ratio_at_report": logs["kcor"] + at_anchor}


def _force_final_value(panel: Panel, logs: Ratios, context: Context) -> None:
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


def compare(fit: Fit, weights: Floats, widening: Floats, weeks: Ints | None = None) -> Ratios:
    """The value columns of the KCOR table and the summary. A bootstrap is worked out only at `weeks`, if given."""
    ratios = _log_ratios(fit, weights)
    ratios |= _intervals(fit, weights, ratios, widening, weeks)
    _force_final_value(fit.panel, ratios, fit.context)
    for name, values in ratios.items():
        if name != "defined_share":
            np.exp(values, out=values)
            values[(values == 0) | np.isinf(values)] = np.nan
    return ratios
