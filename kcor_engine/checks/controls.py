"""Synthetic controls: each goes through the ordinary pipeline, noise-free and with random deaths."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.checks.cox import cox_by_contrast
from kcor_engine.checks.scenarios import SCENARIOS, Scenario
from kcor_engine.estimate import analysis
from kcor_engine.estimate.contrasts import normal_quantile
from kcor_engine.model.counts import Counts
from kcor_engine.model.flags import STATUSES
from kcor_engine.runtime.context import Context
from kcor_engine.study.files import flag, resolve
from kcor_engine.study.sections.analysis import Intervals
from kcor_engine.study.sections.machine import Machine, Seed
from kcor_engine.synthetic.cohorts import cohort_counts

PASS, KNOWN_BIAS, FAIL = "pass", "known bias", "fail"
TOLERANCE = 0.02
_COX_BREAKS = "Cox takes no account of depletion"
# A quantity's estimate, interval and status.
Estimate = tuple[float, float, float, str | None]


def control_context(context: Context, **options: Any) -> Context:
    """A control's own settings, with the user's seed, kind of interval and share of the machine."""
    kept = {
        name: getattr(context.study, name) for section in (Intervals, Seed, Machine) for name in section.model_fields
    }
    return context.under(resolve("run", None, kept | options)).unheard()


def _estimates(counts: Counts, scenario: Scenario, context: Context) -> dict[str, Estimate]:
    panel, t, z = analysis.prepare(counts, context), scenario.t, normal_quantile(context.study.level)
    fitted = analysis.fit(panel, context, analysis.pooling_weights(panel, context))
    values = analysis.contrast(fitted, context, np.array([t]))
    kcor, lower, upper, plain = (values[name][0, t] for name in ("kcor", "lower", "upper", "kcor_unadjusted"))
    found: dict[str, Estimate] = {"KCOR": (kcor, lower, upper, STATUSES[fitted.verdicts.status[0]])}
    found["unadjusted"] = (plain, np.nan, np.nan, None)
    for side, series in (("numerator", 1), ("denominator", 0)):
        theta, margin = fitted.adjustment.estimates["theta"][series], z * fitted.parameter_se[series]
        status = STATUSES[fitted.verdicts.series_status[series]]
        found[f"θ, {side}"] = (theta, max(theta - margin, 0), theta + margin, status)
    if scenario.cox:
        log, error = (values[0] for values in cox_by_contrast(panel, np.array([0]), np.array([t])))
        found["Cox hazard ratio"] = (np.exp(log), np.exp(log - z * error), np.exp(log + z * error), None)
    return found


def _truths(scenario: Scenario, context: Context) -> Iterator[tuple[str, float, str]]:
    """Each quantity that is judged, its true value, and the assumption that its estimator breaks here."""
    study = context.study
    first, second = (np.cumsum(arm.baseline(scenario.weeks)[study.skip_weeks :]) for arm in scenario.arms)
    ratio = first / second
    anchor = 1.0 if scenario.unanchored_truth else ratio[study.anchor_weeks - 1]
    yield "KCOR", ratio[scenario.t - study.skip_weeks] / anchor, scenario.breaks
    for side, theta in zip(("numerator", "denominator"), scenario.thetas or (), strict=False):
        yield f"θ, {side}", theta, scenario.breaks
    if scenario.cox:
        yield "Cox hazard ratio", 1.0, _COX_BREAKS


def verdict(truth: float, noise_free: float, breaks: str) -> str:
    if abs(noise_free - truth) <= TOLERANCE * (truth or 1):
        return PASS
    return KNOWN_BIAS if breaks and np.isfinite(noise_free) else FAIL


def synthetic_controls(context: Context) -> pl.DataFrame:
    rows = []
    for number, scenario in enumerate(SCENARIOS):
        context.progress(number / len(SCENARIOS))
        own = control_context(context, **scenario.options)
        random = np.random.default_rng([context.study.seed, *scenario.name.encode()])
        exact, drawn = (
            _estimates(cohort_counts([scenario.arms], scenario.people, scenario.weeks, source), scenario, own)
            for source in (None, random)
        )
        options = [f"{flag(name)} {value}" for name, value in scenario.options.items() if name != "preset"]
        for quantity, truth, breaks in _truths(scenario, own):
            noise_free = exact[quantity][0]
            rows.append(
                {
                    "control": scenario.name,
                    "settings": " ".join([own.study.preset, *options]),
                    "quantity": quantity,
                }
                | {
                    "t": scenario.t,
                    "truth": float(truth),
                    "noise_free": noise_free,
                    "bias": noise_free - truth,
                }
                | {"unadjusted": exact["unadjusted"][0] if quantity == "KCOR" else np.nan}
                | dict(zip(("estimate", "lower", "upper", "status"), drawn[quantity], strict=True))
                | {"verdict": verdict(truth, noise_free, breaks), "broken_assumption": breaks}
            )
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)
