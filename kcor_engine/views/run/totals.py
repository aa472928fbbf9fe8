"""People at risk, events and Kaplan–Meier survival, for single series and for a cohort pooled over its bands."""

from statistics import NormalDist

import numpy as np
import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.views.run.stored import rows_of_runs

COLUMNS = ("t", "at_risk", "events", "cum_events", "survival", "survival_lower", "survival_upper")
_SERIES_AT_ONCE = 4000


def _weighted_sums(findings: Findings, members: pl.DataFrame) -> pl.DataFrame:
    member = np.repeat(np.arange(len(members)), members["_length"].to_numpy())
    weeks = rows_of_runs(findings, "curves", members, ["t", "at_risk", "events"])
    weeks = weeks.hstack(members.select("_curve", "_share")[member]).with_columns(_member=member)
    at_risk = pl.col("at_risk")
    events = pl.col("events")
    survival = pl.when(at_risk > 0).then(1 - events / at_risk).otherwise(1).cum_prod().over("_member")
    greenwood = pl.when(at_risk > events).then(events / (at_risk * (at_risk - events))).otherwise(0)
    return weeks.with_columns(survival=pl.col("_share") * survival).select(
        "_curve",
        "t",
        "at_risk",
        "events",
        "survival",
        variance=pl.col("survival") ** 2 * greenwood.cum_sum().over("_member"),
    )


def totals(findings: Findings, members: pl.DataFrame) -> pl.DataFrame:
    """One row for each `_curve` and week, in that order.

    `members` has the `_start` and `_length` of each series in a curve, and the `_share` that its survival gets.
    """
    parts = [
        _weighted_sums(findings, some).group_by("_curve", "t").sum() for some in members.iter_slices(_SERIES_AT_ONCE)
    ]
    sums = (pl.concat(parts).group_by("_curve", "t").sum() if len(parts) > 1 else parts[0]).sort("_curve", "t")
    is_known = (pl.col("at_risk") > 0) & (pl.col("survival").first().over("_curve") > 0)
    sums = sums.with_columns(survival=pl.when(is_known).then(pl.col("survival").clip(0, 1)))
    # The band is symmetric in ln(−ln S), which keeps it between 0 and 1. It has no width before the first event.
    survival = pl.col("survival")
    z = NormalDist().inv_cdf((1 + findings.study.level) / 2)
    spread = (z * pl.col("variance").sqrt() / (survival * survival.log().abs())).exp()
    power = pl.when(pl.col("variance") > 0).then(spread).otherwise(1)
    return sums.with_columns(
        cum_events=pl.col("events").cum_sum().over("_curve"),
        survival_lower=survival.pow(power),
        survival_upper=survival.pow(1 / power),
    ).select(COLUMNS)
