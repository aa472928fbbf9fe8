"""Estimates as rows of the cross-check, above all those of survival, risk and restricted mean survival."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Floats, Ints, finite
from kcor_engine.checks.crosscheck.survival import (
    Survival,
    adjusted_survival,
    cohort_standard,
    observed_survival,
    pair_standard,
)
from kcor_engine.estimate import tables
from kcor_engine.estimate.analysis import Analysis
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.model.counts import POOLED
from kcor_engine.model.estimators import Estimate, Standard
from kcor_engine.model.measures import ADJUSTED, Key

VALUES = ("estimate", "lower", "upper", "p_value")
Values = dict[str, Floats]

Frames = Iterator[pl.DataFrame]
_LEFT_OUT = (
    "Bands with {} of the people are left out, as a cohort has nobody there under observation to the report week. "
)
_UNADJUSTED = "Bands with {} of the people enter unadjusted, as a cohort has no adjusted hazard there. "


def as_ratio(log: Estimate, z: float) -> Values:
    value = finite(log.value)
    margin = z * np.sqrt(finite(log.variance))
    return {"estimate": np.exp(value), "lower": np.exp(value - margin), "upper": np.exp(value + margin)}


def as_is(estimate: Estimate, z: float, low: float = -np.inf, high: float = np.inf) -> Values:
    lower, upper = estimate.interval(z, low, high)
    return {"estimate": estimate.value, "lower": lower, "upper": upper}


def as_pooled(keys: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    return keys.with_columns(pl.lit(POOLED).alias(name) for name in ("birth_band", *plan.pool_over))


def _labelled(table: pl.DataFrame, key: Key) -> pl.DataFrame:
    return table.with_columns(method=pl.lit(key[0]), measure=pl.lit(key[1]))


@dataclass(frozen=True)
class Subjects:
    """The cohorts or contrasts that some estimates are of, one a row."""

    keys: pl.DataFrame  # may also hold a `status`, `flags` and `reasons`, which every row then carries
    followed: Bools  # subjects × weeks
    report: Ints

    def __getitem__(self, rows: Array) -> "Subjects":
        return Subjects(self.keys[rows], self.followed[rows], self.report[rows])

    def with_keys(self, keys: pl.DataFrame) -> "Subjects":
        return Subjects(keys, self.followed, self.report)

    def weekly(self, key: Key, values: Values) -> pl.DataFrame:
        return _labelled(tables.over_time(self.keys, self.followed, {name: values.get(name) for name in VALUES}), key)

    def once(self, key: Key, values: Values, t: Ints | None = None) -> pl.DataFrame:
        """At the report week, or at `t`. A negative week gives no row."""
        t = self.report if t is None else t
        rows = np.flatnonzero(t >= 0)
        columns = [tables.numbers(name, values[name][rows] if name in values else None, len(rows)) for name in VALUES]
        return _labelled(tables.at_weeks(self.keys, rows, t[rows]).with_columns(columns), key)


def _remark(sentence: str, share: Floats) -> pl.Series:
    """The sentence with each share in it, and nothing where the share is 0."""
    percent = (100 * pl.col("share")).round().cast(pl.Int32, strict=False)
    words = pl.when(percent == 0).then(pl.lit("under 1%")).otherwise(pl.format("{}%", percent))
    remark = pl.when(pl.col("share") > 0).then(pl.format(sentence, words)).otherwise(pl.lit(""))
    return pl.DataFrame(tables.numbers("share", share, 0)).select(reasons=remark).to_series()


@dataclass(frozen=True)
class _Writer:
    z: float
    is_adjusted: bool

    def _key(self, method: str, measure: str) -> Key:
        return ADJUSTED[method, measure] if self.is_adjusted else (method, measure)

    def levels(self, subjects: Subjects, survival: Survival, prefix: str = "") -> Frames:
        yield subjects.weekly(self._key("kaplan_meier", f"{prefix}survival"), as_is(survival.curve, self.z, 0, 1))
        yield subjects.once(self._key("rmst", f"{prefix}mean"), as_is(survival.mean, self.z))

    def contrasts(self, subjects: Subjects, top: Survival, bottom: Survival) -> Frames:
        for method, prefix, first, second in (
            ("kaplan_meier", "risk_", top.risk(subjects.report), bottom.risk(subjects.report)),
            ("rmst", "", top.mean, bottom.mean),
        ):
            yield subjects.once(self._key(method, f"{prefix}ratio"), as_ratio(first.log_over(second), self.z))
            yield subjects.once(self._key(method, f"{prefix}difference"), as_is(first.minus(second), self.z))

    def single_bands(self, panel: Panel, series: Subjects, contrasts: Subjects, survival: Survival) -> Frames:
        pairing = panel.plan.pairing
        single = pairing.single
        yield from self.levels(series, survival)
        top = survival[pairing.numerator[single]]
        bottom = survival[pairing.denominator[single]]
        yield from self.contrasts(contrasts[single], top, bottom)

    def pairs(self, panel: Panel, pooled: Subjects, survival: Survival, standard: Standard) -> Frames:
        """The pooled contrasts, and the two values behind each. The cohort of a value is its row's numerator."""
        pairing = panel.plan.pairing
        top = survival[pairing.numerator[pairing.members]].standardised(standard)
        bottom = survival[pairing.denominator[pairing.members]].standardised(standard)
        yield from self.contrasts(pooled, top, bottom)
        yield from self.levels(pooled, top, "paired_")
        turned = pooled.with_keys(pooled.keys.with_columns(numerator="denominator", denominator="numerator"))
        labels = panel.plan.contrast_keys
        unseen = turned.keys.with_row_index("_row").join(pooled.keys, on=labels, how="anti", nulls_equal=True)
        rows = unseen["_row"].to_numpy()
        yield from self.levels(turned[rows], bottom[rows], "paired_")


def _with(subjects: Subjects, *columns: pl.Series) -> Subjects:
    return subjects.with_keys(subjects.keys.with_columns(columns))


def estimands(analysis: Analysis, everyone: Panel, contrasts: Subjects, z: float) -> Frames:
    """`everyone` has the cohorts that are not kept too."""
    panel = analysis.panel
    plan = analysis.plan
    keys = plan.series.select(*plan.keys, numerator="cohort", denominator=pl.lit(None, pl.String))
    series = Subjects(keys, panel.followed, analysis.report[panel.enrollment])
    observed = observed_survival(panel, series.report)
    adjusted = adjusted_survival(analysis.fit, series.report)
    as_observed = _Writer(z, is_adjusted=False)
    as_adjusted = _Writer(z, is_adjusted=True)
    judged_series = _with(series, *analysis.fit.verdicts.as_columns())
    judged = _with(contrasts, *analysis.verdicts.as_columns())
    yield from as_observed.single_bands(panel, series, contrasts, observed)
    yield from as_adjusted.single_bands(panel, judged_series, judged, adjusted)

    known = observed.known_to(series.report)
    if plan.series["_pools"].any():
        standard, bands = cohort_standard(panel, everyone, known)
        cohorts = series[bands[np.unique(standard.target, return_index=True)[1]]]
        left_out = _remark(_LEFT_OUT, standard.share(~standard.usable))
        cohorts = _with(cohorts.with_keys(as_pooled(cohorts.keys, plan)), left_out)
        yield from as_observed.levels(cohorts, observed[bands].standardised(standard))

    pairing = plan.pairing
    if len(pairing.pooled):
        standard = pair_standard(panel, known)
        left_out = _remark(_LEFT_OUT, standard.share(~standard.usable))
        yield from as_observed.pairs(panel, _with(contrasts[pairing.pooled], left_out), observed, standard)
        # Adjusted values are pooled over the same people as the observed ones, so that the two can be compared.
        unfitted = ~adjusted.known_to(series.report)
        lacking = (unfitted[pairing.numerator] | unfitted[pairing.denominator])[pairing.members]
        remarks = left_out + _remark(_UNADJUSTED, standard.share(lacking & standard.usable))
        has_any = standard.share(~lacking & standard.usable) > 0
        standard = Standard(standard.target, standard.people, standard.usable & has_any[standard.target])
        filled = adjusted.with_rows(unfitted, observed[unfitted])
        yield from as_adjusted.pairs(panel, _with(judged[pairing.pooled], remarks), filled, standard)
