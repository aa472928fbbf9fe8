"""Synthetic controls: each goes through the ordinary pipeline, noise-free and with random deaths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats
from kcor_engine.checks.controls.scenarios import SCENARIOS, Scenario
from kcor_engine.checks.controls.shared import control_curves
from kcor_engine.checks.crosscheck.models import cox_by_contrast
from kcor_engine.estimate.analysis import Analysis, analyse, prepare
from kcor_engine.model.estimators import normal_quantile
from kcor_engine.model.flags import FAIL, KNOWN_BIAS, PASS, STATUSES
from kcor_engine.study.context import Context
from kcor_engine.study.files import flag, resolve
from kcor_engine.study.sections.analysis import Intervals
from kcor_engine.study.sections.output import Machine, Seed
from kcor_engine.study.settings import Study
from kcor_engine.synthetic.cohorts import cohort_counts, true_ratio

TOLERANCE = 0.02
_COX_BREAKS = "Cox takes no account of depletion"


@dataclass(frozen=True)
class _Found:
    """What one run says of a quantity."""

    estimate: float
    lower: float
    upper: float
    status: str | None


def control_context(context: Context, **options: object) -> Context:
    """A control's own settings, with the user's seed, kind of interval and share of the machine."""
    kept = {
        name: getattr(context.study, name) for section in (Intervals, Seed, Machine) for name in section.model_fields
    }
    return context.under(resolve("run", None, kept | options)).unheard()


def _estimates(analysis: Analysis, scenario: Scenario) -> dict[str, _Found]:
    fit = analysis.fit
    z = normal_quantile(analysis.context.study.level)
    kcor, lower, upper = (analysis.ratios[name][0, scenario.t] for name in ("kcor", "lower", "upper"))
    found = {"KCOR": _Found(kcor, lower, upper, STATUSES[analysis.verdicts.status[0]])}
    for side, series in (("numerator", 1), ("denominator", 0)) if scenario.thetas else ():
        theta = fit.adjustment.estimates["theta"][series]
        margin = z * fit.parameter_se[series]
        status = STATUSES[fit.verdicts.status[series]]
        found[f"θ, {side}"] = _Found(theta, max(theta - margin, 0), theta + margin, status)
    if scenario.cox:
        log, error = (values[0] for values in cox_by_contrast(fit.panel, np.array([0]), np.array([scenario.t])))
        found["Cox hazard ratio"] = _Found(np.exp(log), np.exp(log - z * error), np.exp(log + z * error), None)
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


def _effect_weeks(scenario: Scenario) -> Bools:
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


def _analyse_scenario(scenario: Scenario, random: np.random.Generator | None, context: Context) -> Analysis:
    """Without `random`, the counts are their expected values."""
    counts = cohort_counts([scenario.arms], scenario.people, scenario.weeks, random)
    return analyse(prepare(counts, context), context)


def _run_control(scenario: Scenario, context: Context) -> tuple[list[dict[str, object]], pl.DataFrame]:
    """A scenario's rows of the table, and its curves."""
    study = context.study
    exact = _analyse_scenario(scenario, None, context)
    drawn = _analyse_scenario(scenario, np.random.default_rng([study.seed, *scenario.name.encode()]), context)
    options = [f"{flag(name)} {value}" for name, value in scenario.options.items() if name != "preset"]
    labels = {"control": scenario.name, "settings": " ".join([study.preset, *options])}

    without_noise = _estimates(exact, scenario)
    with_noise = _estimates(drawn, scenario)
    rows = []
    for quantity, truth, breaks in _truths(scenario, study):
        noise_free = without_noise[quantity].estimate
        row: dict[str, object] = {
            **labels,
            "quantity": quantity,
            "t": scenario.t,
            "truth": float(truth),
            "noise_free": noise_free,
            "bias": noise_free - truth,
            "unadjusted": exact.ratios["kcor_unadjusted"][0, scenario.t] if quantity == "KCOR" else np.nan,
            **vars(with_noise[quantity]),
            "verdict": verdict(truth, noise_free, breaks),
            "broken_assumption": breaks,
        }
        rows.append(row)

    true_curve = _true_kcor(scenario, study)[None]
    curves = control_curves(drawn, np.array([True]), truth=true_curve, noise_free=exact.ratios["kcor"])
    values = curves.columns[curves.columns.index("truth") :]
    named = [pl.lit(text).alias(name) for name, text in labels.items()]
    return rows, curves.select(*named, "t", *values, in_effect=_effect_weeks(scenario))


def synthetic_controls(context: Context) -> dict[str, pl.DataFrame]:
    rows = []
    curves = []
    for number, scenario in enumerate(SCENARIOS):
        context.progress(number / len(SCENARIOS))
        new_rows, new_curves = _run_control(scenario, control_context(context, **scenario.options))
        rows += new_rows
        curves.append(new_curves)
    return {
        "controls": pl.DataFrame(rows, infer_schema_length=None).fill_nan(None),
        "control_curves": pl.concat(curves),
    }
