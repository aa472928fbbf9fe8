"""The standard estimators beside KCOR, in one table with the keys of the KCOR table."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats, at
from kcor_engine.base.errors import InputError
from kcor_engine.checks import survival
from kcor_engine.checks.cox import cox_by_contrast
from kcor_engine.checks.ds_cmrr import ds_cmrr
from kcor_engine.checks.glm import fit_glm
from kcor_engine.checks.survival import Estimate
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.analysis import Fitted
from kcor_engine.estimate.contrasts import REFERENCE_Z, normal_quantile
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.counts import POOLED, in_natural_order
from kcor_engine.model.measures import MEASURES
from kcor_engine.runtime.context import Context

EXPOSED = "exposed"
_VALUES = ("estimate", "lower", "upper", "p_value")
Frames = Iterator[pl.DataFrame]


class Crosscheck:
    def __init__(self, fitted: Fitted, report: Array, context: Context) -> None:
        self.fitted, self.report, self.context, self.panel = fitted, report, context, fitted.panel
        self.z, plan = normal_quantile(context.study.level), self.panel.plan
        self.contrasts, self.pairing = plan.contrasts, plan.pairing
        self.enrollment = self.panel.enrollment[self.pairing.numerator]  # of each contrast

    def _at(self, method: str, measure: str, t: Array, keys: pl.DataFrame, **values: Floats) -> pl.DataFrame:
        rows = np.flatnonzero(t >= 0)
        columns = [tables.numbers(name, values[name][rows] if name in values else None, len(rows)) for name in _VALUES]
        return tables.at_weeks(keys, rows, t[rows]).with_columns(
            *columns, method=pl.lit(method), measure=pl.lit(measure)
        )

    def _weekly(self, method: str, measure: str, followed: Array, keys: pl.DataFrame, **values: Floats) -> pl.DataFrame:
        table = tables.over_time(keys, followed, {name: values.get(name) for name in _VALUES})
        return table.with_columns(method=pl.lit(method), measure=pl.lit(measure))

    def _reported(self, method: str, measure: str, **values: Floats) -> pl.DataFrame:
        return self._at(method, measure, self.report[self.enrollment], self.contrasts, **values)

    def _ratio(self, log: Floats, error: Floats, z: float | None = None) -> dict[str, Floats]:
        log, margin = (
            np.where(np.isfinite(log), log, np.nan),
            (z or self.z) * np.where(np.isfinite(error), error, np.nan),
        )
        return {"estimate": np.exp(log), "lower": np.exp(log - margin), "upper": np.exp(log + margin)}

    def _linear(self, estimate: Estimate, low: float = -np.inf, high: float = np.inf) -> dict[str, Floats]:
        value, margin = estimate.value, self.z * np.sqrt(estimate.variance)
        return {
            "estimate": value,
            "lower": np.maximum(value - margin, low),
            "upper": np.minimum(value + margin, high),
        }

    def kcor(self) -> Frames:
        values = analysis.contrast(self.fitted, self.context)
        bounds = {side: values[side] for side in ("lower", "upper")}
        followed = self.panel.followed[self.pairing.numerator]
        table = self._weekly("kcor", "kcor", followed, self.contrasts, estimate=values["kcor"], **bounds)
        verdicts = tables.verdict_columns(self.fitted)[np.nonzero(followed)[0]]
        yield table.hstack(verdicts.select("status", "flags"))

    def survival(self) -> Frames:
        panel, plan, pairing = self.panel, self.panel.plan, self.pairing
        # Each cohort of a family also gets a curve standardised over its bands; those rows follow the series.
        cohorts = plan.series.with_columns(_pooled=pl.when("_pools").then(pl.struct("_family", "cohort")).rank("dense"))
        target = cohorts["_pooled"].fill_null(0).to_numpy().astype(int) - 1
        first = np.unique(target, return_index=True)[1][int((target < 0).any()) :]
        pooled = cohorts[first].with_columns(pl.lit(POOLED).alias(name) for name in ("birth_band", *plan.pool_over))
        keys = pl.concat([cohorts, pooled]).select(*plan.keys, numerator="cohort", denominator=pl.lit(None, pl.String))
        shares, like = survival.standard_shares(panel), np.concatenate([np.arange(len(cohorts)), first])
        report = self.report[panel.enrollment]

        def with_standardised(own: Estimate) -> Estimate:
            summed = survival.standardised(own, shares, target, len(first))
            return Estimate(np.concatenate([own.value, summed.value]), np.concatenate([own.variance, summed.variance]))

        crude = survival.kaplan_meier(panel)
        curves, means = (
            with_standardised(crude),
            with_standardised(survival.restricted_mean(panel, crude.value, report)),
        )
        yield self._weekly("kaplan_meier", "survival", panel.followed[like], keys, **self._linear(curves, 0, 1))
        yield self._at("rmst", "mean", report[like], keys, **self._linear(means))

        top, bottom = pairing.numerator.copy(), pairing.denominator.copy()
        for side in (top, bottom):
            side[pairing.pooled] = len(cohorts) + target[side[pairing.pooled]]
        risks = Estimate(1 - at(curves.value, report[like]), at(curves.variance, report[like]))
        for method, measure, own in (("kaplan_meier", "risk_ratio", risks), ("rmst", "ratio", means)):
            relative = own.variance / own.value**2
            log, error = np.log(own.value[top] / own.value[bottom]), np.sqrt(relative[top] + relative[bottom])
            yield self._reported(method, measure, **self._ratio(log, error))
        difference = Estimate(means.value[top] - means.value[bottom], means.variance[top] + means.variance[bottom])
        yield self._reported("rmst", "difference", **self._linear(difference))
        statistic = survival.log_rank(panel, report)
        chance = np.vectorize(math.erfc, otypes=[float])(np.sqrt(statistic / 2))
        yield self._reported("kaplan_meier", "log_rank", estimate=statistic, p_value=chance)

    def cox(self) -> Frames:
        panel, start = self.panel, np.zeros(len(self.report), int)
        yield self._reported("cox", "hazard_ratio", **self._ratio(*cox_by_contrast(panel, start, self.report)))
        followed_to = np.array(list(panel.enrollments.values()))
        for first in range(0, len(panel.t), self.context.study.period_weeks):
            last = np.minimum(first + self.context.study.period_weeks - 1, followed_to)
            values = self._ratio(*cox_by_contrast(panel, start + first, last))
            t = np.where(last >= first, last, -1)[self.enrollment]
            yield self._at("cox", "period_hazard_ratio", t, self.contrasts, **values).with_columns(first_t=first)

    def ds_cmrr(self) -> Frames:
        log, variance = ds_cmrr(self.panel)
        values = self._ratio(log, np.sqrt(variance), REFERENCE_Z if self.context.study.level == 0.95 else None)
        yield self._weekly("ds_cmrr", "ratio", self.panel.followed[self.pairing.numerator], self.contrasts, **values)

    def _unexposed(self) -> str | None:
        if self.context.study.reference is not None:
            return self.context.study.reference
        if "0" in self.panel.plan.series["cohort"]:
            return "0"
        denominators = self.contrasts["denominator"].unique()
        return denominators[0] if len(denominators) == 1 else None

    def glm(self) -> Frames:
        plan, unexposed = self.panel.plan, self._unexposed()
        if unexposed is None:
            self.context.warn("The GLM is left out, as no cohort is the unexposed one. Name it with --reference.")
            return
        series = plan.series.with_row_index("_series").filter(
            pl.col("_pools") == pl.col("_pools").any().over("_family")
        )
        for family in series.partition_by("_family"):
            rows = family["_series"].to_numpy().astype(np.int64)
            found = fit_glm(self.panel, rows, (family["cohort"] != unexposed).to_numpy(), self.context)
            keys = family.head(1).select(*plan.keys, numerator=pl.lit(EXPOSED), denominator=pl.lit(unexposed))
            if family[0, "_pools"]:
                keys = keys.with_columns(pl.lit(POOLED).alias(name) for name in ("birth_band", *plan.pool_over))
            for row, measure in enumerate(("rr", "rr_relative")):
                values = {name: matrix[row : row + 1].astype(float) for name, matrix in vars(found).items()}
                yield self._weekly("glm", measure, np.ones_like(values["estimate"], bool), keys, **values)


def require_counts(panel: Panel) -> None:
    if not panel.origin.has_sizes:
        raise InputError(
            f"{panel.origin.name} holds hazards without counts, and the standard estimators need counts.",
            "Use events, a cohort table, or hazards written with --with-sizes.",
        )


def crosscheck_table(fitted: Fitted, report: Array, context: Context) -> pl.DataFrame:
    work, keys = Crosscheck(fitted, report, context), [*fitted.panel.plan.keys, "numerator", "denominator"]
    with np.errstate(all="ignore"):
        parts = [*work.kcor(), *work.survival(), *work.cox(), *work.ds_cmrr(), *work.glm()]
    names = tables.named(pl.DataFrame({"enrollment": list(fitted.panel.enrollments)}, {"enrollment": pl.Int32}))
    order = pl.concat_str("method", "measure", separator=" ").replace_strict(
        [" ".join(key) for key in MEASURES], range(len(MEASURES))
    )
    table = pl.concat(parts, how="diagonal").with_columns(_order=order, first_t=pl.col("first_t").cast(pl.Int32))
    table = table.join(names.with_columns(_report=report), on="enrollment", nulls_equal=True)
    return in_natural_order(table, [*keys, "_order", "t"]).select(
        *keys, "t", "iso_week", "method", "measure", *_VALUES, "first_t", "status", "flags",
        at_report_week=(pl.col("t") == pl.col("_report")) & pl.col("first_t").is_null(),
    )  # fmt: skip
