"""The analysis as tidy tables, in which an undefined value is null."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, at, finite
from kcor_engine.base.week_columns import week_names
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate.contrasts import Columns
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.status import flag_names, status_names
from kcor_engine.model.columns import FIT_VALUES, KCOR_VALUES, SUMMARY_VALUES
from kcor_engine.model.counts import ALL, LEDGER_SCHEMA, POOLED, Counts, LedgerEntry, in_natural_order
from kcor_engine.model.flags import FLAGS, NOT_IDENTIFIED, OK

_LEDGER_ORDER = (
    "died_before", "outcome_before", "not_observed", "not_yet_born", "unknown_birth_year", "outside_birth_years",
    "outside_subgroup", "cohort_too_small", "not_in_pairs", "analysed",
)  # fmt: skip


def numbers(name: str, values: Array | None, rows: int) -> pl.Series:
    if values is None:
        return pl.repeat(None, rows, dtype=pl.Float64, eager=True).alias(name)
    return pl.Series(name, finite(values), nan_to_null=True)


def named(keys: pl.DataFrame) -> pl.DataFrame:
    return keys.with_columns(week_names(keys["enrollment"]))


def at_weeks(keys: pl.DataFrame, rows: Array, t: Array) -> pl.DataFrame:
    """Some rows of `keys`, each with a `t` and its calendar week."""
    week = keys["enrollment"].gather(rows) + pl.Series(t, dtype=pl.Int32)
    return named(keys)[rows].with_columns(t=pl.Series(t, dtype=pl.Int32), iso_week=week_names(week))


def _coded(column: pl.Series) -> pl.Series:
    return column.cast(pl.Enum(column.drop_nulls().unique()))


def _coded_at_weeks(keys: pl.DataFrame, rows: Array, t: Array) -> pl.DataFrame:
    """`at_weeks` with its text as codes, which a long table is much quicker to build and write in."""
    starts = keys["enrollment"].fill_null(0).to_numpy()
    first = int(starts.min(initial=0 if keys.is_empty() else starts[0]))
    place = starts[rows] - first + t
    calendar = pl.Series(np.arange(first, first + place.max(initial=0) + 1), dtype=pl.Int32)
    names = week_names(calendar.clear(len(calendar)) if keys["enrollment"].has_nulls() else calendar)
    coded = pl.DataFrame([_coded(column) for column in named(keys)])
    return coded[rows].with_columns(t=pl.Series(t, dtype=pl.Int32), iso_week=_coded(names).gather(place))


def over_time(
    keys: pl.DataFrame, followed: Array, values: Mapping[str, Array | None], as_codes: bool = False
) -> pl.DataFrame:
    """One row for each key and followed week."""
    rows, t = np.nonzero(followed)
    kept = slice(None) if len(t) == followed.size else followed.ravel()
    columns = [numbers(name, None if part is None else part.ravel()[kept], len(t)) for name, part in values.items()]
    return (_coded_at_weeks if as_codes else at_weeks)(keys, rows, t).hstack(columns)


def _series_keys(panel: Panel) -> pl.DataFrame:
    return panel.plan.series.select(*panel.plan.keys, "cohort")


def curves_table(fitted: Fitted, as_codes: bool = False) -> pl.DataFrame:
    panel = fitted.panel
    hazards = fitted.hazards
    adjustment = fitted.adjustment
    with np.errstate(all="ignore"):
        values = {
            "at_risk": panel.at_risk if panel.origin.has_sizes else None,
            "events": panel.events if panel.origin.has_sizes else None,
            "hazard": hazards.weekly,
            "cum_hazard": hazards.cumulative,
            "adjusted_hazard": adjustment.weekly,
            "adjusted_cum_hazard": adjustment.cumulative,
            "fitted_cum_hazard": adjustment.fitted,
            "pearson_residual": fitted.residuals,
        }
    table = over_time(_series_keys(panel), panel.followed, values, as_codes)
    smoothed = None if adjustment.smoothed_risk is None else adjustment.smoothed_risk[panel.followed]
    return table.with_columns(
        pl.Series("in_quiet_window", adjustment.in_window[panel.followed]),
        numbers("smoothed_risk", smoothed, len(table)),
    )


def fits_table(fitted: Fitted) -> pl.DataFrame:
    estimates = dict(fitted.adjustment.estimates)
    count = len(fitted.weights)
    estimates[fitted.method.error_column] = fitted.parameter_se
    return named(_series_keys(fitted.panel)).with_columns(
        *(numbers(name, estimates.get(name), count) for name in FIT_VALUES),
        pl.Series("n_obs", estimates.get("n_obs", np.zeros(count)), pl.Int32),
        pl.Series("converged", estimates.get("converged", [None] * count), pl.Boolean),
        numbers("weight", fitted.weights, count),
        status_names(fitted.verdicts.series_status),
        flag_names(fitted.verdicts.series_flags),
        fitted.panel.plan.series["birth_range"],
    )


def kcor_table(fitted: Fitted, columns: Columns, as_codes: bool = False) -> pl.DataFrame:
    plan = fitted.panel.plan
    followed = fitted.panel.followed[plan.pairing.numerator]
    table = over_time(plan.contrasts, followed, {name: columns.get(name) for name in KCOR_VALUES}, as_codes)
    status = status_names(fitted.verdicts.status)
    rows = np.repeat(np.arange(len(status)), followed.sum(axis=1))
    return table.with_columns((_coded(status) if as_codes else status).gather(rows))


def verdict_columns(fitted: Fitted) -> pl.DataFrame:
    """Each contrast's status, the flags behind it, and those flags in words."""
    verdicts = fitted.verdicts
    flags = flag_names(verdicts.flags)
    words = {
        names: " ".join(f"{name}: {FLAGS[name].meaning}" for name in names.split(",") if name)
        for names in flags.unique()
    }
    percent = (100 * numbers("", verdicts.unidentified_weight, 0)).round().cast(pl.Int32)
    share = pl.when(percent > 0).then(pl.format("Bands that are not identified hold {}% of the weight. ", percent))
    reasons = share.otherwise(pl.lit("")) + pl.col("flags").replace_strict(words, return_dtype=pl.String)
    table = pl.DataFrame([status_names(verdicts.status), flags])
    return table.with_columns(reasons=pl.when(pl.col("status") == OK).then(pl.lit("")).otherwise(reasons))


def _cohort_totals(panel: Panel, t: Array) -> list[pl.Series]:
    """Each side's people, events, person-years and crude rate, from enrollment to each series' week `t`."""
    pairing = panel.plan.pairing
    counted = panel.t <= t[:, None]
    columns = []
    totals = np.column_stack(
        [
            panel.at_risk[:, 0],
            (panel.events * counted).sum(axis=1),
            (panel.at_risk * counted).sum(axis=1) / WEEKS_A_YEAR,
        ]
    )
    for side in ("numerator", "denominator"):
        sums = totals[getattr(pairing, side)] * (1 if panel.origin.has_sizes else np.nan)
        sums[pairing.pooled] = pairing.sum_members(sums[pairing.members])
        with np.errstate(all="ignore"):
            values = [*sums.T, sums[:, 1] / sums[:, 2]]
        names = ("people", "events", "person_years", "crude_rate")
        columns += [numbers(f"{side}_{name}", value, 0) for name, value in zip(names, values, strict=True)]
    return columns


def _columns_at(columns: Columns, t: Array, names: tuple[str, ...]) -> list[pl.Series]:
    return [numbers(name, at(columns[name], t) if name in columns else None, len(t)) for name in names]


def values_at(fitted: Fitted, columns: Columns, report: Array, names: tuple[str, ...] = KCOR_VALUES) -> pl.DataFrame:
    """Every contrast at its enrollment's report week, which is negative for an enrollment that has none."""
    plan = fitted.panel.plan
    t = report[fitted.panel.enrollment[plan.pairing.numerator]]
    return at_weeks(plan.contrasts, np.arange(len(t)), t).hstack(_columns_at(columns, t, names))


def summary_table(fitted: Fitted, columns: Columns, report: Array) -> pl.DataFrame:
    panel = fitted.panel
    verdicts = verdict_columns(fitted)
    ranges = panel.plan.series["birth_range"].gather(panel.plan.pairing.numerator)
    table = values_at(fitted, columns, report).with_columns(
        verdicts["status"],
        *_cohort_totals(panel, report[panel.enrollment]),
        *verdicts.drop("status"),
        birth_range=pl.when(pl.col("birth_band") != POOLED).then(ranges),
    )
    table = table.with_columns(
        *_columns_at(columns, table["t"].to_numpy(), SUMMARY_VALUES),
        numbers("unidentified_weight", fitted.verdicts.unidentified_weight, 0),
    )
    undefined = pl.col("kcor").is_null() & (pl.col("status") != NOT_IDENTIFIED)
    note = pl.when(undefined).then(pl.lit("KCOR is undefined in this week. ")).otherwise(pl.lit(""))
    return table.filter(pl.col("t") >= 0).with_columns(reasons=(note + pl.col("reasons")).str.strip_chars())


def ledger_table(entries: list[LedgerEntry]) -> pl.DataFrame:
    """The file's rows first, then each enrollment's people, in the order in which they are left out."""
    rank = pl.col("reason").replace_strict(_LEDGER_ORDER, range(len(_LEDGER_ORDER)), default=-1)
    table = pl.DataFrame(entries, LEDGER_SCHEMA, orient="row")
    table = table.group_by("enrollment", "reason", maintain_order=True).sum()
    return table.sort("enrollment", rank, maintain_order=True)


def baseline_table(counts: Counts, plan: Plan) -> pl.DataFrame:
    """People by enrollment, characteristic, level and cohort. It is empty without counts."""
    analysed = plan.cell_of_source >= 0 if counts.origin.has_sizes else plan.cell_of_source < -1
    cells = plan.cells[plan.cell_of_source[analysed]].select("birth_band", "cohort")
    people = pl.Series("people", counts.at_risk[counts.first_rows][analysed], pl.Float64)
    sources = counts.series.filter(analysed).with_columns(*cells, people)
    described = [name for name in ("sex", "dcci") if name in counts.strata]
    levels = {"people": pl.lit(ALL), "birth_band": pl.col("birth_band")} | {name: pl.col(name) for name in described}
    parts = [
        in_natural_order(
            sources.with_columns(_level=level)
            .group_by("enrollment", "_level", "cohort")
            .agg(pl.sum("people").round(6)),
            ["enrollment", "_level", "cohort"],
        ).select(
            "enrollment",
            pl.lit(name).alias("characteristic"),
            pl.col("_level").alias("level"),
            "cohort",
            "people",
        )
        for name, level in levels.items()
    ]
    return named(pl.concat(parts).sort("enrollment", maintain_order=True))
