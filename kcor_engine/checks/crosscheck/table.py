"""The standard estimators beside KCOR, in one table with the keys of the KCOR table."""

import math

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats, Ints, at
from kcor_engine.base.errors import InputError, listed
from kcor_engine.checks.crosscheck.estimands import VALUES, Frames, Subjects, as_pooled, as_ratio, estimands
from kcor_engine.checks.crosscheck.models import cox_by_contrast, ds_cmrr, fit_glm
from kcor_engine.checks.crosscheck.survival import log_rank
from kcor_engine.estimate import tables
from kcor_engine.estimate.analysis import Analysis
from kcor_engine.estimate.series.panel import Panel, build_panel
from kcor_engine.estimate.series.plan import make_plan
from kcor_engine.model.counts import in_natural_order
from kcor_engine.model.estimators import Estimate, normal_quantile
from kcor_engine.model.measures import AT_ANCHOR, AT_REPORT, EXPOSED, MEASURES


class _Estimators:
    """Each method gives the rows of one estimator. `everyone` has the cohorts that are not kept too."""

    def __init__(self, analysis: Analysis, everyone: Panel) -> None:
        self.analysis = analysis
        self.panel = analysis.panel
        self.everyone = everyone
        self.report = analysis.report
        self.context = analysis.context
        self.z = normal_quantile(self.context.study.level)
        numerator = analysis.plan.pairing.numerator
        self.enrollment = self.panel.enrollment[numerator]  # of each contrast
        self.contrasts = Subjects(analysis.plan.contrasts, self.panel.followed[numerator], analysis.report_t)

    def kcor(self) -> Frames:
        values = self.analysis.ratios
        judged = self.contrasts.with_keys(self.contrasts.keys.hstack(self.analysis.verdicts.as_columns()))
        bounds = {side: values[side] for side in ("lower", "upper")}
        yield judged.weekly(("kcor", "kcor"), {"estimate": values["kcor"], **bounds})
        level = at(values["ratio_at_report"], judged.report)
        # It has the interval of the unanchored ratio, unless a band without an anchor makes the two differ.
        is_unanchored = np.isclose(level, at(values["kcor_unanchored"], judged.report))
        bounds = {
            side: np.where(is_unanchored, at(values[f"unanchored_{side}"], judged.report), np.nan) for side in bounds
        }
        yield judged.once(AT_REPORT, {"estimate": level, **bounds})
        if "ratio_at_anchor" in values:
            yield judged.once(AT_ANCHOR, {"estimate": at(values["ratio_at_anchor"], judged.report)})

    def survival(self) -> Frames:
        yield from estimands(self.analysis, self.everyone, self.contrasts, self.z)
        statistic = log_rank(self.panel, self.report[self.panel.enrollment])
        chance = np.vectorize(math.erfc, otypes=[float])(np.sqrt(statistic / 2))
        yield self.contrasts.once(("kaplan_meier", "log_rank"), {"estimate": statistic, "p_value": chance})

    def _hazard_ratio(self, first: Ints, last: Ints) -> dict[str, Floats]:
        log, error = cox_by_contrast(self.panel, first, last)
        return as_ratio(Estimate(log, error**2), self.z)

    def cox(self) -> Frames:
        start = np.zeros(len(self.report), int)
        length = self.context.study.period_weeks
        yield self.contrasts.once(("cox", "hazard_ratio"), self._hazard_ratio(start, self.report))
        followed_to = np.array(list(self.panel.enrollments.values()))
        for first in range(0, len(self.panel.t), length):
            last = np.minimum(first + length - 1, followed_to)
            t = np.where(last >= first, last, -1)[self.enrollment]
            rows = self.contrasts.once(("cox", "period_hazard_ratio"), self._hazard_ratio(start + first, last), t)
            yield rows.with_columns(first_t=first)

    def ds_cmrr(self) -> Frames:
        yield self.contrasts.weekly(("ds_cmrr", "ratio"), as_ratio(Estimate(*ds_cmrr(self.panel)), self.z))

    def _unexposed(self) -> str | None:
        if self.context.study.reference is not None:
            return self.context.study.reference
        if "0" in self.panel.plan.series["cohort"]:
            return "0"
        denominators = self.contrasts.keys["denominator"].unique()
        return denominators[0] if len(denominators) == 1 else None

    def _warn_of_cohorts_left_out(self) -> None:
        """People who move to a cohort that is not kept leave the model, and their events with them."""
        series = self.everyone.plan.series.select("enrollment", "cohort").filter(self.everyone.events.sum(axis=1) > 0)
        left_out = series.join(self.panel.plan.series, on=["enrollment", "cohort"], how="anti", nulls_equal=True)
        if self.panel.origin.design == "as-treated" and len(left_out):
            self.context.warn(
                f"People move to cohorts that are not compared ({listed(left_out['cohort'].unique().sort())}), and "
                "the GLM leaves out their events there. To count them all, give --min-cohort-share 0 and no --pairs."
            )

    def glm(self) -> Frames:
        plan = self.panel.plan
        unexposed = self._unexposed()
        if unexposed is None:
            self.context.warn("The GLM is left out, as no cohort is the unexposed one. Name it with --reference.")
            return
        self._warn_of_cohorts_left_out()
        series = plan.series.with_row_index("_series").filter(
            pl.col("_pools") == pl.col("_pools").any().over("_family")
        )
        for family in series.partition_by("_family"):
            rows = family["_series"].to_numpy().astype(np.int64)
            found = fit_glm(self.panel, rows, (family["cohort"] != unexposed).to_numpy(), self.context)
            keys = family.head(1).select(*plan.keys, numerator=pl.lit(EXPOSED), denominator=pl.lit(unexposed))
            model = Subjects(
                as_pooled(keys, plan) if family[0, "_pools"] else keys,
                np.ones((1, found.estimate.shape[1]), bool),
                self.report[self.panel.enrollment[rows[:1]]],
            )
            for row, measure in enumerate(("rr", "rr_relative")):
                values = {name: matrix[row : row + 1].astype(float) for name, matrix in vars(found).items()}
                yield model.weekly(("glm", measure), values)


def require_counts(panel: Panel) -> None:
    if not panel.origin.has_sizes:
        raise InputError(
            f"{panel.origin.name} holds hazards without counts, and the standard estimators need counts.",
            "Use events, a cohort table, or hazards written with --with-sizes.",
        )


def crosscheck_table(analysis: Analysis) -> pl.DataFrame:
    panel = analysis.panel
    counts = panel.counts
    context = analysis.context
    everyone = build_panel(counts, make_plan(counts, context.unheard(), every_cohort=True), context.study.outcome)
    work = _Estimators(analysis, everyone)
    keys = panel.plan.contrast_keys
    with np.errstate(all="ignore"):
        parts = [*work.kcor(), *work.survival(), *work.cox(), *work.ds_cmrr(), *work.glm()]
    table = pl.concat([*parts, pl.DataFrame(schema={"reasons": pl.String})], how="diagonal")
    order = pl.concat_str("method", "measure", separator=" ").replace_strict(
        [" ".join(key) for key in MEASURES], range(len(MEASURES))
    )
    names = tables.named(pl.DataFrame({"enrollment": list(panel.enrollments)}, {"enrollment": pl.Int32}))
    table = table.join(names.with_columns(_report=analysis.report), on="enrollment", nulls_equal=True)
    table = table.join(panel.plan.series.select("birth_band", "birth_range").unique(), on="birth_band", how="left")
    why_blank = pl.col("_order").replace_strict(range(len(MEASURES)), [row.why_blank for row in MEASURES.values()])
    reasons = pl.when(pl.col("estimate").is_null()).then(why_blank).otherwise(pl.col("reasons").str.strip_chars())
    return in_natural_order(table.with_columns(_order=order), [*keys, "_order", "t"]).select(
        *keys, "t", "iso_week", "method", "measure", *VALUES, pl.col("first_t").cast(pl.Int32), "status", "flags",
        at_report_week=(pl.col("t") == pl.col("_report")) & pl.col("first_t").is_null(),
        reasons=reasons.replace("", None), birth_range="birth_range",
    )  # fmt: skip
