"""The workbook's sheets that have a row a week, in the column names that the reference's pivot tables use."""

import polars as pl

from kcor_engine.base.week_columns import monday_of
from kcor_engine.model.counts import ALL, ALL_BIRTHS, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.run.series import family_keys

_YEAR_OF_BIRTH = pl.col("birth_band").replace({POOLED: "0", ALL: str(ALL_BIRTHS)}).cast(pl.Int32)
ENROLLMENT = pl.col("enrollment").str.replace("-W", "_")
_WEEK, _MONDAY = pl.col("iso_week").str.replace("W", ""), monday_of(pl.col("iso_week"))
_PAIR = {
    "EnrollmentDate": ENROLLMENT, "ISOweekDied": _WEEK, "Date": _MONDAY, "YearOfBirth": _YEAR_OF_BIRTH,
    "Dose_num": pl.col("numerator"), "Dose_den": pl.col("denominator"),
}  # fmt: skip
_HIGHEST_RISK = 0.999  # at which the slope method caps an adjusted risk


def _group_keys(findings: Findings) -> list[str]:
    return ["enrollment", "birth_band", *findings.strata]


def _scale_factor(findings: Findings) -> pl.Expr:
    """What the method multiplies a week by. In a week without hazard, the frailty model's factor is its limit."""
    if not findings.method.adjusts:
        return pl.lit(1.0)
    if "slope" in findings.method.parameters:
        return (-pl.col("slope") * pl.col("t")).exp()
    limit = (pl.col("theta") * pl.col("cum_hazard")).exp()
    return pl.when(pl.col("hazard") > 0).then(pl.col("adjusted_hazard") / pl.col("hazard")).otherwise(limit)


def series_weeks(findings: Findings) -> pl.DataFrame:
    """The curves, with each series' fit and the workbook's rates and running sums."""
    keys = [*_group_keys(findings), "cohort"]
    fits = findings.tables["fits"].select(*keys, "status", "theta", "slope", "weight")
    weeks = findings.tables["curves"].join(fits, on=keys, nulls_equal=True, maintain_order="left")
    weeks = weeks.with_columns(
        MR=(pl.col("events") / pl.col("at_risk")).fill_nan(None),
        MR_smooth="smoothed_risk" if "smoothed_risk" in weeks.columns else pl.lit(None, pl.Float64),
        Scale_Factor=_scale_factor(findings),
    )

    def so_far(weekly: pl.Expr) -> pl.Expr:
        return (weekly * (pl.col("t") >= findings.study.skip_weeks)).cum_sum().over(keys)

    adjusted = pl.col("MR") * pl.col("Scale_Factor")
    return weeks.with_columns(
        MR_adj=pl.when(pl.col("slope").is_null()).then(adjusted).otherwise(adjusted.clip(None, _HIGHEST_RISK)),
        Cum_deaths=so_far(pl.col("events")),
        Cum_adj_deaths=so_far(pl.col("events") * pl.col("Scale_Factor")),
        Cum_person_weeks=so_far(pl.col("at_risk")),
    )


def by_dose(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    first = weeks.select(
        EnrollmentDate=ENROLLMENT, Date=_MONDAY, ISOweek=_WEEK, YearOfBirth=_YEAR_OF_BIRTH, Dose="cohort",
        Alive="at_risk", Dead="events", MR="MR", Hazard="hazard", Hazard_adj="adjusted_hazard",
    )  # fmt: skip
    more = weeks.select(
        "status", "t", *findings.strata, "MR_adj", "MR_smooth", pl.col("slope").alias("Slope"), "Scale_Factor",
        "Cum_deaths", "Cum_adj_deaths", "Cum_person_weeks", CH_obs="cum_hazard", CH_adj="adjusted_cum_hazard",
    )  # fmt: skip
    return first.hstack(more)


def _with_both_sides(findings: Findings, weeks: pl.DataFrame, **columns: str) -> pl.DataFrame:
    """The table of contrasts, with these columns of its two series as `NAME_num` and `NAME_den`."""
    keys = [*_group_keys(findings), "t"]
    pairs = findings.tables["kcor"]
    for side, short in zip(SIDES, ("num", "den"), strict=True):
        renamed = {side: "cohort"} | {f"{name}_{short}": column for name, column in columns.items()}
        values = weeks.select(*keys, **renamed)
        pairs = pairs.join(values, on=[*keys, side], how="left", nulls_equal=True, maintain_order="left")
    return pairs


def dose_pairs(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    pairs = _with_both_sides(findings, weeks, CH="adjusted_cum_hazard", hazard="adjusted_hazard")
    more = pairs.select(
        "CH_num", "CH_den", "hazard_num", "hazard_den", "status", "t", *findings.strata,
        KCOR_unanchored="kcor_unanchored",
    )  # fmt: skip
    return pairs.select(**_PAIR, KCOR="kcor", CI_lower="lower", CI_upper="upper").hstack(more)


def dose_pair_deaths(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    """The ratio of cumulative adjusted deaths, anchored and pooled as KCOR is."""
    pairs = _with_both_sides(findings, weeks, Cum_adj_deaths="Cum_adj_deaths", _weight="weight")
    level = (pl.col("Cum_adj_deaths_num") / pl.col("Cum_adj_deaths_den")).log()
    level = pl.when(level.is_finite()).then(level)
    change: pl.Expr = level
    if findings.study.anchor is not None:
        at_anchor = pl.when(pl.col("t") == findings.study.anchor).then(level).max()
        change = level - at_anchor.over(*_group_keys(findings), *SIDES)
    pairs = pairs.with_columns(_change=change, _level=level)

    def ratio(log: pl.Expr) -> pl.Expr:
        weight = pl.when(log.is_not_null()).then("_weight_num")
        pooled = ((weight * log).sum() / weight.sum()).over(*family_keys(findings), *SIDES, "t")
        return pl.when(pl.col("birth_band") == POOLED).then(pooled.fill_nan(None)).otherwise(log).exp()

    ratios = {"Death_ratio": ratio(pl.col("_change")), "Death_ratio_unanchored": ratio(pl.col("_level"))}
    more = pairs.select("Cum_adj_deaths_num", "Cum_adj_deaths_den", "status", "t", *findings.strata)
    return pairs.select(**_PAIR, **ratios).hstack(more)
