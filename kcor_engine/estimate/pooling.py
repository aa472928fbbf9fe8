"""The bands' weights, and contrasts pooled with them."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats
from kcor_engine.base.errors import InputError, OptionError, listed
from kcor_engine.base.weeks import week_name
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Pairing
from kcor_engine.model.origin import Weights
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

WEIGHT_WEEKS = 4


def _early_risk_sums(risk: Floats, positive_only: bool = True) -> Floats:
    """From series × weeks, 2 × series: the sum of the early risks that count, and how many those are."""
    early = risk[:, :WEIGHT_WEEKS]
    counted = early > 0 if positive_only else early >= 0
    return np.array([np.where(counted, early, 0).sum(axis=1), counted.sum(axis=1)])


def _band_totals(panel: Panel, values: Floats) -> Floats:
    """For each series, the sum of `values` over the cohorts of its band."""
    group = panel.plan.series["_group"].to_numpy()
    return np.bincount(group, values)[group]


def _expected_events(panel: Panel, risk: Floats, total: Floats, count: Floats) -> Floats:
    """A band's mean early risk times its numbers at risk. With no such risk, it takes the smallest of its family."""
    family = panel.plan.series["_family"].to_numpy()
    pools = panel.plan.series["_pools"].to_numpy()
    early = risk[:, :WEIGHT_WEEKS]
    smallest = np.ones(family.max() + 1)
    np.minimum.at(smallest, family[pools], np.where(early > 0, early, 1).min(axis=1)[pools])
    exposure = _band_totals(panel, panel.at_risk[:, :WEIGHT_WEEKS].sum(axis=1))
    return np.where(count > 0, total / count, smallest[family]) * exposure


def expected_event_weights(panel: Panel, risk: Floats, positive_only: bool = True) -> Floats:
    """Each series' band weight: the band's mean risk in the first weeks, times its numbers at risk then."""
    return _expected_events(panel, risk, *(_band_totals(panel, sums) for sums in _early_risk_sums(risk, positive_only)))


def _weights_from_counts(panel: Panel, study: Study) -> Iterator[Floats]:
    """Each series' band weight, and then what that would be with one event more or fewer in that series."""
    if study.weighting == "events":
        events = _band_totals(panel, panel.events.sum(axis=1))
        yield from (events, events + 1, np.maximum(events - 1, 0))
        return
    method = method_of(study)
    events = panel.events[:, : WEIGHT_WEEKS + method.smoothing_reach]
    at_risk = panel.at_risk[:, : WEIGHT_WEEKS + method.smoothing_reach]
    risk = method.risk_for_weights(events / at_risk)
    yield expected_event_weights(panel, risk)
    others = np.array([_band_totals(panel, sums) - sums for sums in _early_risk_sums(risk)])
    for change in np.concatenate([np.eye(events.shape[1]), -np.eye(events.shape[1])]):
        changed = method.risk_for_weights(np.clip(events + change, 0, at_risk) / at_risk)
        yield _expected_events(panel, risk, *(others + _early_risk_sums(changed)))


def _family_totals(panel: Panel, weights: Floats) -> Floats:
    """For each series, the sum of the band weights of its family."""
    series = panel.plan.series
    first = (series["_group"].is_first_distinct() & series["_pools"]).to_numpy()
    family = series["_family"].to_numpy()
    return np.bincount(family[first], weights[first], family.max() + 1)[family]


def fragile_weights(panel: Panel, study: Study) -> Bools:
    """For each contrast, whether it is a pooled one in which one event more or fewer would move a band's weight far."""
    pools = panel.plan.series["_pools"].to_numpy()
    family = panel.plan.series["_family"].to_numpy()
    pairing = panel.plan.pairing
    fragile = np.zeros(len(pairing.numerator), bool)
    if not pools.any() or study.weights or panel.origin.weights_are_own or not panel.origin.has_sizes:
        return fragile
    weights, *changed = _weights_from_counts(panel, study)
    total = _family_totals(panel, weights)
    moves = np.abs(np.array(changed) / (total - weights + changed) - weights / total)
    moves_far = pools & (moves > study.diagnostics.weight_change).any(axis=0)
    fragile[pairing.pooled] = np.isin(family[pairing.numerator[pairing.pooled]], family[moves_far])
    return fragile


def weight_settings(study: Study) -> str | None:
    """The settings, other than the strata, on which those weights depend. None for the defaults."""
    cohorts = ",".join(sorted({label for pair in study.pairs for label in pair}))
    remark = method_of(study).weights_remark
    changed = {
        "weights by events": study.weighting == "events",
        f"only the cohorts {cohorts}": bool(cohorts),
        remark: bool(remark),
        f"bins of {study.bin_weeks} weeks": study.bin_weeks > 1,
    }
    return "; ".join(text for text, applies in changed.items() if applies) or None


def _given_weights(panel: Panel, rows: Weights, place: str) -> Floats:
    """Each series' weight, from the row that has its keys."""
    series = panel.plan.series
    names = {week: "t0" if week is None else week_name(week) for week in panel.enrollments}
    series = series.with_columns(enrollment=pl.Series(list(names.values())).gather(panel.enrollment))
    given = pl.DataFrame(rows, infer_schema_length=None)
    if "weight" not in given.columns:
        raise InputError(f"{place}: the weights have no `weight`.", "Give each entry one.")
    spelled = {key.casefold(): key for key in panel.plan.keys}
    given = given.rename(lambda name: spelled.get(name.casefold(), name))
    keys = [name for name in given.columns if name != "weight"]
    if not keys or not set(keys) <= set(panel.plan.keys):
        raise InputError(
            f"{place}: the weights are given by {listed(keys)}, but the series by {listed(panel.plan.keys)}.",
            "Give the weights by some of those keys.",
        )
    if given.select(keys).is_duplicated().any():
        raise InputError(f"{place} gives some band two weights.", "Keep one row for each.")
    found = series.join(given, on=keys, how="left", maintain_order="left")
    weight = found["weight"].cast(pl.Float64, strict=False)
    lacking = found.filter(found["_pools"] & ~(weight.is_finite() & (weight >= 0)).fill_null(False))
    if len(lacking):
        band = ", ".join(f"{key} {listed([lacking[0, key]])}" for key in keys)
        raise InputError(f"{place} has no weight for {band}.", "Give every band a weight; 0 leaves it out.")
    return weight.to_numpy()


def _stored_weights(panel: Panel, context: Context) -> Floats:
    """Those in the sidecar of a hazard file."""
    origin = panel.origin
    apart = [name for name in panel.plan.pool_over if name not in origin.pool_over]
    if apart and not origin.has_sizes:
        raise OptionError(
            f"The weights in {origin.name} pool birth bands only within each {apart[0]}.",
            f"Give --weights, or have the file written with --pool-over {apart[0]}.",
        )
    rows = [row for row in origin.weights if row.get("outcome", panel.outcome) == panel.outcome]
    rows = [{key: value for key, value in row.items() if key != "outcome"} for row in rows]
    weights = _given_weights(panel, rows, f"The sidecar of {origin.name}")
    if not origin.weights_are_own and origin.weight_settings != weight_settings(context.study):
        context.warn(
            "Without counts, the pooling weights stay those of the study that wrote the hazard file "
            f"({origin.weight_settings or 'the default settings'})."
        )
    return weights


@np.errstate(all="ignore")
def band_weights(panel: Panel, context: Context) -> Floats:
    """Each series' band weight, summing to 1 over a family. NaN for series that are not pooled."""
    pools = panel.plan.series["_pools"].to_numpy()
    if not pools.any():
        return np.full(len(pools), np.nan)
    if given := panel.counts.given_weights:
        weights = _given_weights(panel, given, str(context.study.weights))
    elif panel.origin.has_sizes and not panel.origin.weights_are_own:
        weights = next(_weights_from_counts(panel, context.study))
    else:
        weights = _stored_weights(panel, context)
    return np.where(pools, weights / _family_totals(panel, weights), np.nan)


def member_shares(pairing: Pairing, weights: Floats, values: Array) -> Array:
    """Members × …, from `values` as contrasts × …: the weight of each that is defined, rescaled to sum to 1."""
    weight = weights[pairing.numerator[pairing.members]].astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))
    shares = weight * np.isfinite(values[pairing.members])
    return shares / np.repeat(pairing.sum_members(shares), pairing.sizes, axis=0)


def log_ratios(pairing: Pairing, weights: Floats, logs: Array) -> Array:
    """From series × … of logs to contrasts × …. A pooled contrast is the weighted mean of its defined members."""
    values = logs[pairing.numerator] - logs[pairing.denominator]
    members = values[pairing.members]
    values[pairing.pooled] = pairing.sum_members(
        member_shares(pairing, weights, values) * np.where(np.isfinite(members), members, 0)
    )
    return values


def log_variances(pairing: Pairing, weights: Floats, values: Floats, variances: Floats) -> Floats:
    """The variance of `values` (contrasts × …), from that of each series (series × …)."""
    summed = variances[pairing.numerator] + variances[pairing.denominator]
    shares = member_shares(pairing, weights, values)
    summed[pairing.pooled] = pairing.sum_members(np.where(shares == 0, 0, shares**2 * summed[pairing.members]))
    return np.where(np.isnan(values), np.nan, summed)
