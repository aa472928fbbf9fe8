"""The analysis as tidy tables, in which an undefined value is null."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Bools, Ints, at, finite
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate.analysis import Analysis
from kcor_engine.estimate.contrasts import Ratios
from kcor_engine.estimate.fit import Fit
from kcor_engine.estimate.methods import known_flags
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.spans import SpanRatios, anchor_spans, compare_spans, period_spans, reasons_in_words
from kcor_engine.estimate.status import ContrastVerdicts
from kcor_engine.model.columns import DRIFT, FIT_VALUES, KCOR_VALUES, SPANS, SUMMARY_VALUES, name_beside
from kcor_engine.model.counts import ALL, Counts, in_natural_order
from kcor_engine.model.flags import NOT_IDENTIFIED, OK
from kcor_engine.model.origin import LEDGER_SCHEMA, LedgerEntry
from kcor_engine.model.tables import week_names

Index = tuple[Ints | slice, Ints | int]
ESTIMATE = ("kcor", "lower", "upper")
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


def at_weeks(keys: pl.DataFrame, rows: Ints, t: Ints) -> pl.DataFrame:
    """Some rows of `keys`, each with a `t` and its calendar week."""
    week = keys["enrollment"].gather(rows) + pl.Series(t, dtype=pl.Int32)
    return named(keys)[rows].with_columns(t=pl.Series(t, dtype=pl.Int32), iso_week=week_names(week))


def _coded(column: pl.Series) -> pl.Series:
    return column.cast(pl.Enum(column.drop_nulls().unique()))


def _coded_at_weeks(keys: pl.DataFrame, rows: Ints, t: Ints) -> pl.DataFrame:
    """`at_weeks` with its text as codes, which a long table is much quicker to build and write in."""
    starts = keys["enrollment"].fill_null(0).to_numpy()
    first = int(starts.min(initial=0 if keys.is_empty() else starts[0]))
    place = starts[rows] - first + t
    calendar = pl.Series(np.arange(first, first + place.max(initial=0) + 1), dtype=pl.Int32)
    names = week_names(calendar.clear(len(calendar)) if keys["enrollment"].has_nulls() else calendar)
    coded = pl.DataFrame([_coded(column) for column in named(keys)])
    return coded[rows].with_columns(t=pl.Series(t, dtype=pl.Int32), iso_week=_coded(names).gather(place))


def over_time(
    keys: pl.DataFrame, followed: Bools, values: Mapping[str, Array | None], as_codes: bool = False
) -> pl.DataFrame:
    """One row for each key and followed week. `followed` and each of the `values` are keys × weeks."""
    rows, t = np.nonzero(followed)
    kept = slice(None) if len(t) == followed.size else followed.ravel()
    columns = [numbers(name, None if part is None else part.ravel()[kept], len(t)) for name, part in values.items()]
    return (_coded_at_weeks if as_codes else at_weeks)(keys, rows, t).hstack(columns)


def _series_keys(panel: Panel) -> pl.DataFrame:
    return panel.plan.series.select(*panel.plan.keys, "cohort")


def curves_table(fit: Fit, as_codes: bool = False) -> pl.DataFrame:
    panel = fit.panel
    hazards = fit.hazards
    adjustment = fit.adjustment
    with np.errstate(all="ignore"):
        values = {
            "at_risk": panel.at_risk if panel.origin.has_sizes else None,
            "events": panel.events if panel.origin.has_sizes else None,
            "hazard": hazards.weekly,
            "cum_hazard": hazards.cumulative,
            "adjusted_hazard": adjustment.weekly,
            "adjusted_cum_hazard": adjustment.cumulative,
            "fitted_cum_hazard": adjustment.fitted,
            "pearson_residual": fit.residuals,
        }
    table = over_time(_series_keys(panel), panel.followed, values, as_codes)
    smoothed = None if adjustment.smoothed_risk is None else adjustment.smoothed_risk[panel.followed]
    return table.with_columns(
        pl.Series("in_quiet_window", adjustment.in_window[panel.followed]),
        numbers("smoothed_risk", smoothed, len(table)),
    )


def _parameter_names(fit: Fit) -> list[str]:
    """Those that every table of fits has, whichever method fills them, and then any others of this method."""
    own = [name for name in fit.adjustment.estimates if name not in ("n_obs", "converged")]
    if clash := set(own) & set(fit.panel.plan.strata):
        raise OptionError(f"The stratifier {listed(clash)} is named like a parameter of this method.", "Rename it.")
    return list(dict.fromkeys([*FIT_VALUES, *own, fit.method.error_column]))


def fits_table(analysis: Analysis) -> pl.DataFrame:
    fit = analysis.fit
    count = len(analysis.weights)
    estimates = fit.adjustment.estimates | {fit.method.error_column: fit.parameter_se}
    return named(_series_keys(fit.panel)).with_columns(
        *(numbers(name, estimates.get(name), count) for name in _parameter_names(fit)),
        pl.Series("n_obs", estimates.get("n_obs", np.zeros(count)), pl.Int32),
        pl.Series("converged", estimates.get("converged", [None] * count), pl.Boolean),
        numbers("weight", analysis.weights, count),
        *fit.verdicts.as_columns(),
        analysis.plan.series["birth_range"],
    )


def kcor_table(analysis: Analysis, as_codes: bool = False) -> pl.DataFrame:
    followed = analysis.panel.followed[analysis.plan.pairing.numerator]
    values = {name: analysis.ratios.get(name) for name in KCOR_VALUES}
    table = over_time(analysis.plan.contrasts, followed, values, as_codes)
    status = analysis.verdicts.as_columns()["status"]
    rows = np.repeat(np.arange(len(status)), followed.sum(axis=1))
    return table.with_columns((_coded(status) if as_codes else status).gather(rows))


def birth_ranges_of(plan: Plan) -> pl.Series:
    """The births that each contrast's band holds. A pooled contrast has none."""
    ranges = plan.series["birth_range"].gather(plan.pairing.numerator)
    return ranges.scatter(plan.pairing.pooled, None)


def _reasons(verdicts: ContrastVerdicts) -> pl.Expr:
    """The flags behind each contrast's status in words, from the columns `status`, `flags` and `kcor`."""
    known = known_flags()
    in_words = {
        names: " ".join(f"{name}: {known[name].meaning}" for name in names.split(",") if name)
        for names in verdicts.as_columns()["flags"].unique()
    }
    flags = pl.col("flags").replace_strict(in_words, return_dtype=pl.String)
    percent = (100 * numbers("", verdicts.unidentified_weight, 0)).round().cast(pl.Int32)
    share = pl.when(percent > 0).then(pl.format("Bands that are not identified hold {}% of the weight. ", percent))
    causes = pl.when(pl.col("status") != OK).then(pl.concat_str(share, flags, ignore_nulls=True))
    is_undefined = pl.col("kcor").is_null() & (pl.col("status") != NOT_IDENTIFIED)
    undefined = pl.when(is_undefined).then(pl.lit("KCOR is undefined in this week. "))
    return pl.concat_str(undefined, causes, ignore_nulls=True).str.strip_chars()


def _cohort_totals(analysis: Analysis) -> list[pl.Series]:
    """Each side's people, events, person-years and crude rate, from enrollment to the report week."""
    panel = analysis.panel
    pairing = analysis.plan.pairing
    counted = panel.t <= analysis.report[panel.enrollment, None]
    of_series = {
        "people": panel.at_risk[:, 0],
        "events": (panel.events * counted).sum(axis=1),
        "person_years": (panel.at_risk * counted).sum(axis=1) / WEEKS_A_YEAR,
    }
    columns = []
    for side, series in (("numerator", pairing.numerator), ("denominator", pairing.denominator)):
        sums = {name: pairing.pool_sums(values[series]) for name, values in of_series.items()}
        with np.errstate(all="ignore"):
            sums["crude_rate"] = sums["events"] / sums["person_years"]
        for name, values in sums.items():
            columns.append(numbers(f"{side}_{name}", values if panel.origin.has_sizes else None, len(series)))
    return columns


def _at_report(analysis: Analysis, names: Sequence[str], more: Ratios | None = None) -> list[pl.Series]:
    values = analysis.ratios | (more or {})
    t = analysis.report_t
    return [numbers(name, at(values[name], t) if name in values else None, len(t)) for name in names]


def report_rows(analysis: Analysis, names: Sequence[str] = ESTIMATE, more: Ratios | None = None) -> pl.DataFrame:
    """Every contrast at its report week, with some of its ratios or of `more` such values, and its verdict.

    `t` is negative where an enrollment has no report week.
    """
    t = analysis.report_t
    keys = at_weeks(analysis.plan.contrasts, np.arange(len(t)), t)
    return keys.hstack(_at_report(analysis, names, more)).hstack(analysis.verdicts.as_columns())


def _span_columns(analysis: Analysis, ratios: SpanRatios, names: Sequence[str], cells: Index) -> list[pl.Series]:
    """Some cells of the ratios as four columns: the value, its two bounds, and the reason for a null."""
    *figures, reason = names
    values = ratios.with_bounds(analysis.context.study.level)
    columns = [numbers(name, part[cells], 0) for name, part in zip(figures, values, strict=True)]
    return [*columns, reasons_in_words(reason, ratios.reason[cells])]


def summary_table(analysis: Analysis) -> pl.DataFrame:
    """One row for each contrast that has a report week."""
    rows = report_rows(analysis, KCOR_VALUES)
    table = rows.select(
        pl.exclude("flags"),
        *_cohort_totals(analysis),
        "flags",
        _reasons(analysis.verdicts).alias("reasons"),
        birth_ranges_of(analysis.plan),
        *_at_report(analysis, SUMMARY_VALUES),
        numbers("unidentified_weight", analysis.verdicts.unidentified_weight, 0),
        *_span_columns(analysis, analysis.drift, DRIFT, np.s_[:, 0]),
        numbers("dispersion", analysis.scatter.dispersion, 0),
        analysis.scatter.reasons.alias("dispersion_reason"),
    )
    return table.filter(pl.col("t") >= 0)


def _span_rows(analysis: Analysis, ratios: SpanRatios, value: str, listed: Bools, **weeks: Ints) -> pl.DataFrame:
    """A row for each span that is `listed`. That and the `weeks` are enrollments × spans."""
    plan = analysis.plan
    enrollment = analysis.panel.enrollment[plan.pairing.numerator]
    rows, spans = np.nonzero(listed[enrollment])
    keys = named(plan.contrasts).rename(partial(name_beside, SPANS))
    return keys[rows].with_columns(
        *(pl.Series(name, t[enrollment[rows], spans], pl.Int32) for name, t in weeks.items()),
        *_span_columns(analysis, ratios, (value, "lower", "upper", "reasons"), (rows, spans)),
        analysis.verdicts.as_columns()["status"].gather(rows),
        _contrast=rows,
    )


def periods_table(analysis: Analysis) -> pl.DataFrame:
    """Each contrast's ratio within each period. `_contrast` is its place in the plan."""
    spans = period_spans(analysis.report, analysis.context.study)
    ratios = compare_spans(analysis.fit, analysis.weights, analysis.scatter.widening, spans)
    first = spans[..., 0]
    last = spans[..., 1]
    return _span_rows(analysis, ratios, "ratio", first <= last, first_t=first, last_t=last)


def anchors_table(analysis: Analysis) -> pl.DataFrame:
    """Each contrast's KCOR at the report week, by the first of the anchor weeks. It has `_contrast` too."""
    spans, anchors = anchor_spans(analysis.fit, analysis.report)
    ratios = compare_spans(analysis.fit, analysis.weights, analysis.scatter.widening, spans, anchors)
    first = spans[..., 0]
    return _span_rows(
        analysis, ratios, "kcor", np.broadcast_to(analysis.report[:, None] >= 0, first.shape), anchor_t=first
    )


def ledger_table(entries: list[LedgerEntry]) -> pl.DataFrame:
    """The file's rows first, then each enrollment's people, in the order in which they are left out."""
    rank = pl.col("reason").replace_strict(_LEDGER_ORDER, range(len(_LEDGER_ORDER)), default=-1)
    table = pl.DataFrame(entries, LEDGER_SCHEMA, orient="row")
    table = table.group_by("enrollment", "reason", maintain_order=True).sum()
    return table.sort("enrollment", rank, maintain_order=True)


def baseline_table(counts: Counts, plan: Plan) -> pl.DataFrame:
    """People by enrollment, characteristic, level and cohort. It is empty without counts."""
    analysed = (plan.cell_of_source >= 0) & counts.origin.has_sizes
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
