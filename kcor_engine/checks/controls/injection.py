"""A positive control on real data: each cohort is split at random, and one half's risk is multiplied for a time."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats, Ints, at
from kcor_engine.base.errors import OptionError
from kcor_engine.checks.controls.shared import compare_parts, control_curves, control_table, verdict_on
from kcor_engine.estimate.analysis import Analysis, prepare
from kcor_engine.estimate.fit import Fit, fit_series
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.shapes import SHAPES
from kcor_engine.estimate.pooling import log_ratios
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.counts import UNKNOWN, Counts
from kcor_engine.model.estimators import normal_quantile
from kcor_engine.model.flags import HOLDS_TRUTH, INJECTED, MISSES_TRUTH, POWER, REAL_COHORT, UNTOUCHED
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study
from kcor_engine.study.values import bounds


def _check_people(panel: Panel) -> None:
    origin = panel.origin
    if not origin.has_sizes:
        raise OptionError(
            f"--inject splits people, and {origin.name} holds hazards without counts.",
            "Use records, events, a cohort table, or hazards written with --with-sizes.",
        )
    if origin.design == "as-treated":
        raise OptionError(
            "--inject splits the people of a cohort at enrollment, and as-treated cohorts gain people later.",
            "Use --design fixed or censored.",
        )


def _usual_weeks(real: Fit) -> str:
    """The default weeks, or if those are not clear of every quiet window, the longest stretch like them that is."""
    study = real.context.study
    first, last = bounds(study.inject_weeks)
    quiet = real.adjustment.in_window.sum(axis=0) > 0
    if not (real.method.has_quiet_window and quiet[first : last + 1].any()):
        return study.inject_weeks
    earliest = study.skip_weeks + study.anchor_weeks
    end = int(np.argmax(quiet)) - 1
    return f"{max(earliest, end - (last - first))}:{end}" if end >= earliest else study.inject_weeks


def _check_weeks(panel: Panel, study: Study) -> None:
    first, last = bounds(study.inject_weeks)
    if first > panel.t[-1] or last < study.skip_weeks:
        raise OptionError(
            f"--inject-weeks {study.inject_weeks} misses the weeks that count, which are {study.skip_weeks} to "
            f"{panel.t[-1]} after enrollment ({timeline.coverage(panel)}).",
            "Choose weeks in that span.",
        )


def _whole(values: Floats) -> Ints:
    """Whole numbers with nearly the same running sums, for weeks that were spread from longer intervals."""
    return np.diff(np.round(np.cumsum(values, axis=1)), axis=1, prepend=0).astype(np.int64)


def _halves(panel: Panel, rows: Ints, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Events and other exits, each as [one half, the other] × series × weeks. Every person's half is a coin toss."""
    at_risk = panel.at_risk[rows]
    events = panel.events[rows]
    exits = np.maximum(at_risk - events - np.pad(at_risk[:, 1:], ((0, 0), (0, 1))), 0)

    def tossed(people: Ints) -> Ints:
        heads = random.binomial(people, 0.5)
        return np.array([heads, people - heads])

    return tossed(_whole(events)), tossed(_whole(exits))


def _hazard_factors(real: Fit, rows: Ints, factor: Floats) -> tuple[Floats, Floats]:
    """Each series' weekly hazard, and the factor on it when every person's risk is multiplied by `factor`.

    Added deaths fall on the frail as the others do, so the survivors' hazard ends a little lower than it would have.
    """
    panel = real.panel
    skipped = real.hazards.weekly[rows] == 0
    hazard = np.nan_to_num(-np.log1p(-panel.events[rows] / panel.at_risk[rows]), posinf=0)
    theta = np.fmax(real.adjustment.estimates.get("theta", np.zeros(len(panel.events)))[rows], 0)[:, None]
    shape = SHAPES[real.context.study.frailty]
    baseline = np.diff(shape.invert(np.cumsum(np.where(skipped, 0, hazard), axis=1), theta), axis=1, prepend=0)
    changed = np.cumsum(factor * baseline, axis=1)
    observed = np.diff(shape.deplete(changed, theta), axis=1, prepend=0)
    return hazard, np.where(skipped | ~np.isfinite(observed / hazard), factor, observed / hazard)


def _split(real: Fit, rows: Ints, factor: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Numbers at risk and events, each as [injected, untouched] × series × weeks."""
    events, exits = _halves(real.panel, rows, random)
    at_risk = np.cumsum((events + exits)[..., ::-1], axis=2)[..., ::-1]
    survivors = at_risk - events
    hazard, multiplier = _hazard_factors(real, rows, factor)
    kept = random.binomial(events[0], np.clip(multiplier, 0, 1))
    added = random.binomial(survivors[0], -np.expm1(-np.maximum(multiplier - 1, 0) * hazard))
    risk = np.nan_to_num(np.array([kept + added, events[1]]) / at_risk)
    staying = (1 - risk) * np.nan_to_num(1 - exits / survivors)
    people: Floats = at_risk[..., :1] * np.cumprod(
        np.pad(staying[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=1), axis=2
    )
    return people, people * risk


def _as_counts(panel: Panel, rows: Ints, at_risk: Floats, events: Floats) -> Counts:
    band = pl.col("birth_band").cast(pl.Int32, strict=False).fill_null(UNKNOWN)
    keys = panel.plan.series[rows].select(
        "enrollment", band.alias("birth_year"), *panel.plan.strata, pl.col("cohort").alias(REAL_COHORT)
    )
    series = pl.concat(keys.with_columns(cohort=pl.lit(half)) for half in (INJECTED, UNTOUCHED))
    followed = np.tile(panel.followed[rows], (2, 1, 1))
    row, t = np.nonzero(followed.reshape(len(series), -1))
    origin = replace(panel.origin, outcome=panel.outcome, birth_band_years=1, birth_years=None)
    outcomes = {panel.outcome: events[followed]}
    return Counts(series, origin, row, t, at_risk[followed], outcomes, given_weights=panel.counts.given_weights)


def _truth(real: Fit, compared: Analysis, factor: Floats) -> Floats:
    """Each contrast's KCOR if its halves differed by the factor alone, pooled over the same bands as the estimate."""
    anchor = compared.context.study.anchor
    plan = compared.plan
    keys = real.panel.plan.keys
    wholes = real.panel.plan.series.select(*keys, pl.col("cohort").alias(REAL_COHORT)).with_row_index("_whole")
    found = plan.series.join(wholes, on=[*keys, REAL_COHORT], how="left", nulls_equal=True, maintain_order="left")
    baseline = real.adjustment.weekly[found["_whole"].to_numpy()][:, : len(compared.panel.t)]
    is_injected = (found["cohort"] == INJECTED).to_numpy()[:, None]
    logs = np.log(np.cumsum(np.where(is_injected, factor[: baseline.shape[1]], 1) * baseline, axis=1))
    logs += 0 * np.log(compared.fit.adjustment.cumulative)  # undefined where the estimate is
    logs = logs if anchor is None else logs - at(logs, anchor)[:, None]
    return np.exp(log_ratios(plan.pairing, compared.weights, logs))


def _detectable(compared: Analysis, doubled: Floats) -> Floats:
    """The least factor whose interval would exclude 1 in most splits. `doubled` is the truth under a factor of 2."""
    z = normal_quantile(compared.context.study.level)
    values = compared.ratios
    error = np.log(values["upper"] / values["lower"]) / (2 * z)
    return np.where(doubled > 1 + 1e-9, 1 + np.expm1((z + NormalDist().inv_cdf(POWER)) * error) / (doubled - 1), np.nan)


def _fit_real_cohorts(counts: Counts, context: Context) -> Fit:
    """The cohorts as they are, week by week. Their θ says how added deaths deplete them."""
    weekly = context.under(context.study.with_(bin_weeks=1))
    panel = prepare(counts, weekly, compare=False)
    _check_people(panel)
    method_of(weekly.study).check(panel, weekly)
    return fit_series(panel, weekly)


def injection(counts: Counts, context: Context) -> tuple[dict[str, pl.DataFrame], str]:
    """The control's tables, and the weeks in which its factor acts."""
    real = _fit_real_cohorts(counts, context)
    study = context.study
    if not study.was_given("inject_weeks"):
        study = study.with_(inject_weeks=_usual_weeks(real))
    _check_weeks(real.panel, study)
    first, last = bounds(study.inject_weeks)
    acts = (real.panel.t >= first) & (real.panel.t <= last)
    in_anchor = study.anchor is not None and first <= study.anchor
    if in_anchor:
        context.warn(
            f"--inject-weeks {study.inject_weeks} includes anchor weeks, and anchoring divides that part away."
        )
    if real.method.has_quiet_window and real.adjustment.in_window[:, acts].any():
        context.warn(
            f"--inject-weeks {study.inject_weeks} reaches into the quiet window. That biases the fit, and no "
            "detectable factor is given where it does."
        )

    factor = np.where(acts, study.inject or 1, 1)
    rows = np.flatnonzero(real.panel.plan.is_part)
    with np.errstate(all="ignore"):
        halves = _as_counts(real.panel, rows, *_split(real, rows, factor, np.random.default_rng(study.seed)))
    as_halves = study.with_(pairs=((INJECTED, UNTOUCHED),), birth_years="0:9999", outcome=None)
    compared = compare_parts(halves, as_halves, context)

    with np.errstate(all="ignore"):
        truth = _truth(real, compared, factor)
        detectable = _detectable(compared, _truth(real, compared, np.where(acts, 2.0, 1.0)))
    # An effect in the anchor weeks or in the quiet window does not move KCOR in proportion to its size.
    quiet_weeks = compared.fit.adjustment.in_window[:, first : last + 1].sum(axis=1)
    in_window = compared.plan.pairing.pool_sums(quiet_weeks[compared.plan.pairing.numerator]) > 0
    detectable[in_anchor | (in_window & real.method.has_quiet_window)] = np.nan
    shown = compared.plan.is_headline
    table = control_table(compared, shown, truth=truth, detectable_factor=detectable)
    curves = control_curves(compared, shown, truth=truth)
    found = {
        "injection": table.with_columns(verdict=verdict_on(pl.col("truth"), HOLDS_TRUTH, MISSES_TRUTH)),
        "injection_curves": curves.with_columns(in_effect=pl.col("t").is_between(first, last)),
    }
    return found, study.inject_weeks
