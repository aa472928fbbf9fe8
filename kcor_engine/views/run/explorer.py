"""The views of a run: one for each contrast."""

from collections.abc import Mapping

import polars as pl

from kcor_engine.model.counts import POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.views import headline
from kcor_engine.views.chart_style import Chart, Time
from kcor_engine.views.explorer import (
    PART_LENGTH,
    SIDES,
    Explorer,
    Key,
    Parts,
    Slice,
    View,
    chosen,
    contrast_keys,
    contrast_view,
    enrolled_at,
    key_of,
    with_headline_marks,
    within_page_budget,
)
from kcor_engine.views.run import charts, count_charts, overview, ratio_charts, span_charts
from kcor_engine.views.run.reading import Reading
from kcor_engine.views.run.series import PageSeries, family_keys
from kcor_engine.views.run.stored import Excerpts, full_summary, spans
from kcor_engine.views.wording import interval_name, shown_estimate, week_of
from kcor_engine.views.words import Row, Words, capitalized

_FOREST = ("kcor", "lower", "upper", "kcor_unanchored", "unanchored_lower", "unanchored_upper")
_DRIFT = ("drift", "drift_lower", "drift_upper")
_SPANS = {
    "periods": ("first_t", "last_t", "ratio", "lower", "upper"),
    "anchors": ("anchor_t", "kcor", "lower", "upper"),
}
_KCOR = ("t", "kcor", "lower", "upper", "kcor_unadjusted", *_FOREST[3:], "unanchored_unadjusted")
_FOREST_ROWS = 120
# What each thing adds to a page, in values of four bytes.
_CONTRAST_A_WEEK = 8.5
_SERIES_A_WEEK = 10
_POOLED_A_WEEK = 12
_WORDS_OF_A_VIEW = 520  # with its periods and anchors


def _charts(findings: Findings, words: Words) -> dict[str, Chart]:
    study = findings.study
    method = findings.method
    has_counts = findings.facts.has_counts
    time = Time(not findings.tables["fits"]["enrollment"].has_nulls())
    interval = interval_name(findings) if has_counts else None
    shaded = f" {method.shading}".rstrip()
    found = {
        "kcor": ratio_charts.over_time(time, interval, words, findings),
    }
    if "periods" in findings.tables:
        found["periods"] = span_charts.by_period(words, method.has_model)
    if "anchors" in findings.tables:
        found["anchors"] = span_charts.by_anchor()
    if "periods" in findings.tables and study.anchor is not None:
        found["drift"] = span_charts.drift_by_band(words)
    found["forest"] = ratio_charts.by_band(interval, words)
    if has_counts:
        if study.design != "as-treated":  # whose cohorts are not the same people from week to week
            found["survival"] = count_charts.survival(time, words)
        found["early_events"] = count_charts.early_events(time, words)
        found["early_hazards"] = count_charts.early_hazards(time, words)
    found["hazards"] = charts.hazards(time, shaded, study.skip_weeks)
    found["cumulative"] = charts.cumulative(time, shaded, method.has_model)
    if has_counts:
        found["cumulative_events"] = count_charts.cumulative_events(time, words)
    if method.has_model:
        found["residuals"] = charts.residuals(time, has_counts, words)
    found["headlines"] = overview.headlines_chart(words, interval, "alternatives" in findings.tables)
    return found


def section_of(row: Row, keys: list[str]) -> str:
    return repr([row[key] for key in keys])


def _within_budget(findings: Findings, contrasts: pl.DataFrame, wanted: Mapping[str, str]) -> tuple[pl.DataFrame, str]:
    keys = contrast_keys(findings)
    contrasts = with_headline_marks(contrasts, findings)
    # A series serves many contrasts, so it is counted at its first use.
    new_series = sum(pl.struct(*keys[:-2], side).is_first_distinct() for side in SIDES)
    per_week = pl.when(pl.col("birth_band") == POOLED).then(_POOLED_A_WEEK).otherwise(_SERIES_A_WEEK * new_series)
    cost = PART_LENGTH * (_CONTRAST_A_WEEK + per_week) + _WORDS_OF_A_VIEW
    return within_page_budget(chosen(contrasts, wanted), findings, cost)


def _contrasts_shown(findings: Findings, wanted: Mapping[str, str]) -> tuple[pl.DataFrame, str]:
    """The summary lists the contrasts in the long table's order, which spares reading that table's keys."""
    keys = [*contrast_keys(findings), "status"]
    places = spans(findings, "kcor")
    if len(summary := findings.tables["summary"]) == len(places):
        shown, subset = _within_budget(findings, summary.select(keys).hstack(places), wanted)
        if findings.tables.rows("kcor", shown["_start"].to_numpy(), keys).equals(shown.select(keys)):
            return shown, subset
    # Some enrollment has no report week, or someone has sorted the summary's file.
    return _within_budget(findings, findings.tables.runs("kcor", keys), wanted)


def _forest(findings: Findings, words: Words, rows: pl.DataFrame) -> tuple[pl.DataFrame, dict[Key, Slice]]:
    """The bands at the report week, and those of each pair of cohorts in a family."""
    pair = [*family_keys(findings), *SIDES]
    pool_over = findings.facts.pool_over
    weights = findings.tables["fits"].select(*contrast_keys(findings)[:-2], "weight", numerator="cohort")
    rows = rows.join(weights, on=contrast_keys(findings)[:-1], how="left", nulls_equal=True, maintain_order="left")
    rows = rows.sort(pair, maintain_order=True).filter(pl.int_range(pl.len()).reverse().over(pair) < _FOREST_ROWS)
    labels = [words.group(row, pool_over) for row in rows.select("birth_band", *pool_over).iter_rows(named=True)]
    parts = Parts("forest", rows.with_columns(_label=pl.Series(labels, dtype=pl.String)), pair)
    return parts.table.select(
        pl.col("birth_band").alias("band"),
        *_FOREST,
        *_DRIFT,
        "status",
        "numerator_events",
        "denominator_events",
        "weight",
        label="_label",
    ), parts.by_keys()


def _span_parts(findings: Findings, contrasts: pl.DataFrame) -> dict[str, Parts]:
    """The periods and the anchors of the contrasts that are shown."""
    keys = contrast_keys(findings)
    found = {}
    for name in _SPANS.keys() & findings.tables.keys():
        table = findings.tables[name]
        named = table.select(
            **dict(zip(keys, table.columns, strict=False)), **{f"_{column}": column for column in _SPANS[name]}
        )
        shown = named.join(contrasts, on=keys, how="semi", nulls_equal=True, maintain_order="left")
        found[name] = Parts(name, shown, keys)
    return found


def _add_banner(view: View, reading: Reading, row: Row) -> None:
    unanchored = {"status": row["status"], "kcor": row["kcor_unanchored"]}
    unanchored |= {bound: row[f"unanchored_{bound}"] for bound in ("lower", "upper")}
    view.figure = f"KCOR at {week_of(row)}: {shown_estimate(row)}"
    view.sentence = reading.sentence(row)
    view.unanchored_figure = f"Unanchored ratio at {week_of(row)}: {shown_estimate(unanchored)}"
    view.unanchored_sentence = headline.unanchored_sentence(reading.words, row)
    view.facts = reading.facts(row)


def _add_series(view: View, words: Words, series: PageSeries, row: Row, found: Mapping[str, Chart]) -> None:
    when = enrolled_at(row)
    compared = [row[side] for side in SIDES]

    def of_cohort(part: Slice, cohort: str, side: int, **more: object) -> Slice:
        return part.with_(**when, cohort=cohort, name=words.cohort(cohort), side=side, **more)

    def show(names: tuple[str, ...], parts: list[Slice], note: str) -> None:
        for name in found.keys() & names:
            view.slices[name] = parts
            if row["birth_band"] == POOLED:
                view.notes[name] = note

    fitted = series.fitted(row)
    curves = [of_cohort(part, one["cohort"], side, status=one["status"]) for side, (one, part) in enumerate(fitted)]
    weightiest = words.group(fitted[0][0], [name for name in words.strata if row[name] == POOLED])
    show(
        ("hazards", "cumulative", "residuals"),
        curves,
        f"{capitalized(weightiest)}, the band with the most weight in the pool",
    )
    if "cumulative_events" not in found:
        return
    sums = [of_cohort(part, compared[side], side) for side, part in enumerate(series.totals(row))]
    show(("survival",), sums, "Both standardised to the same mix of birth bands")
    show(("cumulative_events",), sums, "Summed over the birth bands")
    cohorts = series.cohorts(row)
    others = [cohort for cohort in cohorts if cohort not in compared]
    shown = compared + others if len(cohorts) <= count_charts.MOST_COHORTS else compared
    all_name = "all cohorts" if len(shown) == len(cohorts) else "both cohorts"
    early = []
    for side, cohort in enumerate(shown):
        first_weeks = series.counts(cohorts[cohort]).head(count_charts.EARLY_WEEKS)
        early.append(of_cohort(first_weeks, cohort, side, all_name=all_name))
    show(("early_events", "early_hazards"), early, "All ages together: compare shapes, not levels")


def run_explorer(findings: Findings, wanted: Mapping[str, str] | None = None) -> Explorer:
    keys = contrast_keys(findings)
    family = family_keys(findings)
    pair = [*family, *SIDES]
    contrasts, subset = _contrasts_shown(findings, wanted or {})
    summary = full_summary(findings).join(contrasts, on=pair, how="semi", nulls_equal=True, maintain_order="left")
    reading = Reading(findings, summary)
    words = reading.words
    forest, forests = _forest(findings, words, summary)
    rows = contrasts.join(summary.drop("status"), on=keys, how="left", nulls_equal=True, maintain_order="left")
    found = _charts(findings, words)
    series = PageSeries(findings, contrasts)
    span_parts = _span_parts(findings, contrasts)
    span_slices = {name: parts.by_keys() for name, parts in span_parts.items()}
    views: list[View] = []
    headlines = []
    ratios = Excerpts(findings, "kcor", _KCOR)
    for row in rows.iter_rows(named=True):
        view = contrast_view(findings, words, row)
        view.status = row["status"]
        view.slices["kcor"] = [ratios.take(row).with_(**enrolled_at(row), status=row["status"], report_t=row["t"])]
        view.sections = [section_of(row, family), section_of(row, ["enrollment"])]
        if row["t"] is not None:  # an enrollment that starts after the report week has none
            view.flags = row["flags"] or ""
            view.slices["forest"] = [forests[key_of(row, pair)]]
            if "drift" in found:
                view.slices["drift"] = view.slices["forest"]
            for name, slices in span_slices.items():
                if part := slices.get(key_of(row, keys)):
                    view.slices[name] = [part.with_(status=row["status"])]
            _add_banner(view, reading, row)
            if view.is_headline:
                headlines.append((len(views), row))
        _add_series(view, words, series, row, found)
        views.append(view)
    tables = {"kcor": ratios.table(), "forest": forest, **series.tables()}
    tables["headlines"] = overview.headlines_table(words, headlines[: overview.MOST_HEADLINES])
    for view in views if headlines else ():
        view.slices["headlines"] = [Slice("headlines", 0, len(tables["headlines"]))]
        if len(headlines) > overview.MOST_HEADLINES:
            view.notes["headlines"] = f"The first {overview.MOST_HEADLINES} of {len(headlines):,}"
    for name, parts in span_parts.items():
        tables[name] = parts.table.select(**{column: f"_{column}" for column in _SPANS[name]})
    return Explorer(words, found, tables, views, subset)
