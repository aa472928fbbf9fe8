"""Synthetic controls: each goes through the ordinary pipeline, noise-free and with random deaths."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.checks.controls.scenarios import SCENARIOS, Scenario
from kcor_engine.checks.controls.shared import control_curves
from kcor_engine.checks.crosscheck.models import cox_by_contrast
from kcor_engine.estimate import analysis
from kcor_engine.estimate.contrasts import Columns, normal_quantile
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.model.flags import FAIL, KNOWN_BIAS, PASS, STATUSES
from kcor_engine.study.context import Context
from kcor_engine.study.files import flag, resolve
from kcor_engine.study.sections.analysis import Intervals
from kcor_engine.study.sections.output import Machine, Seed
from kcor_engine.study.settings import Study
from kcor_engine.synthetic.cohorts import cohort_counts, true_ratio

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


def _estimates(fitted: Fitted, values: Columns, scenario: Scenario, context: Context) -> dict[str, Estimate]:
    t = scenario.t
    z = normal_quantile(context.study.level)
    kcor = values["kcor"][0, t]
    lower = values["lower"][0, t]
    upper = values["upper"][0, t]
    found: dict[str, Estimate] = {"KCOR": (kcor, lower, upper, STATUSES[fitted.verdicts.status[0]])}
    for side, series in (("numerator", 1), ("denominator", 0)) if scenario.thetas else ():
        theta = fitted.adjustment.estimates["theta"][series]
        margin = z * fitted.parameter_se[series]
        status = STATUSES[fitted.verdicts.series_status[series]]
        found[f"θ, {side}"] = (theta, max(theta - margin, 0), theta + margin, status)
    if scenario.cox:
        log, error = (values[0] for values in cox_by_contrast(fitted.panel, np.array([0]), np.array([t])))
        found["Cox hazard ratio"] = (np.exp(log), np.exp(log - z * error), np.exp(log + z * error), None)
    return found


def _true_kcor(scenario: Scenario, study: Study) -> Floats:
    ratio = true_ratio(scenario.arms, scenario.weeks, study.skip_weeks)
    return ratio if scenario.unanchored_truth else ratio / ratio[study.anchor]


def _truths(scenario: Scenario, study: Study) -> Iterator[tuple[str, float, str]]:
    """Each quantity that is judged, its true value, and the assumption that its estimator breaks here."""
    yield "KCOR", _true_kcor(scenario, study)[scenario.t], scenario.breaks
    for side, theta in zip(("numerator", "denominator"), scenario.thetas or (), strict=False):
        yield f"θ, {side}", theta, scenario.breaks
    if scenario.cox:
        yield "Cox hazard ratio", 1.0, _COX_BREAKS


def _effect_weeks(scenario: Scenario) -> Array:
    """The weeks in which a factor acts on one arm and not alike on the other."""
    t = np.arange(scenario.weeks)
    marked = np.zeros(scenario.weeks, bool)
    for _, first, last in set(scenario.arms[0].factors) ^ set(scenario.arms[1].factors):
        marked |= (t >= first) & (t <= last)
    return marked


def verdict(truth: float, noise_free: float, breaks: str) -> str:
    if abs(noise_free - truth) <= TOLERANCE * (truth or 1):
        return PASS
    return KNOWN_BIAS if breaks and np.isfinite(noise_free) else FAIL


def _analysed(scenario: Scenario, random: np.random.Generator | None, context: Context) -> tuple[Fitted, Columns]:
    panel = analysis.prepare(cohort_counts([scenario.arms], scenario.people, scenario.weeks, random), context)
    fitted = analysis.fit(panel, context, analysis.pooling_weights(panel, context))
    return fitted, analysis.contrast(fitted, context)


def _control(scenario: Scenario, context: Context) -> tuple[list[dict[str, Any]], pl.DataFrame]:
    """A scenario's rows of the table, and its curves."""
    study = context.study
    random = np.random.default_rng([context.study.seed, *scenario.name.encode()])
    exact_fit, exact_values = _analysed(scenario, None, context)
    drawn_fit, drawn_values = _analysed(scenario, random, context)
    exact = _estimates(exact_fit, exact_values, scenario, context)
    drawn = _estimates(drawn_fit, drawn_values, scenario, context)
    options = [f"{flag(name)} {value}" for name, value in scenario.options.items() if name != "preset"]
    labels = {"control": scenario.name, "settings": " ".join([study.preset, *options])}
    rows = []
    for quantity, truth, breaks in _truths(scenario, study):
        noise_free = exact[quantity][0]
        rows.append(
            labels
            | {"quantity": quantity, "t": scenario.t, "truth": float(truth), "noise_free": noise_free}
            | {"bias": noise_free - truth}
            | {"unadjusted": exact_values["kcor_unadjusted"][0, scenario.t] if quantity == "KCOR" else np.nan}
            | dict(zip(("estimate", "lower", "upper", "status"), drawn[quantity], strict=True))
            | {"verdict": verdict(truth, noise_free, breaks), "broken_assumption": breaks}
        )
    known = {"truth": _true_kcor(scenario, study)[None], "noise_free": exact_values["kcor"]}
    curves = control_curves(drawn_fit, drawn_values, np.array([True]), context, **known)
    named = (pl.lit(text).alias(name) for name, text in labels.items())
    return rows, curves.select(*named, "t", *curves.columns[curves.columns.index("truth") :]).with_columns(
        in_effect=_effect_weeks(scenario)
    )


def synthetic_controls(context: Context) -> dict[str, pl.DataFrame]:
    rows = []
    curves = []
    for number, scenario in enumerate(SCENARIOS):
        context.progress(number / len(SCENARIOS))
        new_rows, new_curves = _control(scenario, control_context(context, **scenario.options))
        rows += new_rows
        curves.append(new_curves)
    return {
        "controls": pl.DataFrame(rows, infer_schema_length=None).fill_nan(None),
        "control_curves": pl.concat(curves),
    }
