"""Which rows each chart shows."""

from typing import Any

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.measures import AT_ANCHOR, AT_REPORT, MEASURES, Key
from kcor_engine.views import explorer
from kcor_engine.views.chart_style import Time
from kcor_engine.views.crosscheck import charts
from kcor_engine.views.crosscheck.summary import GLM, GLM_RELATIVE, KCOR, SURVIVAL, Lookup, glm_names
from kcor_engine.views.explorer import Explorer, Slice, View
from kcor_engine.views.headline import has_figure, sentence
from kcor_engine.views.wording import shown_estimate, week_of
from kcor_engine.views.words import Row, Words

_CHANGES = (KCOR, ("ds_cmrr", "ratio"))
_LEVELS = (
    AT_ANCHOR,
    AT_REPORT,
    ("cox", "hazard_ratio"),
    ("kaplan_meier", "risk_ratio"),
)
_VALUES_A_WEEK = 24  # six curves of four columns


def _whole_run(run: Row, **constants: Any) -> Slice:
    return Slice(
        "rows", run["_start"], run["_length"], explorer.enrolled_at(run) | {"status": run["status"] or ""} | constants
    )


def _curves(found: Lookup, row: Row, keys: tuple[Key, ...]) -> list[Slice]:
    return [_whole_run(run, name=MEASURES[key].name) for key in keys if (run := found.of_contrast(row, key))]


def _contrast_view(found: Lookup, row: Row, findings: Findings, words: Words) -> View:
    runs = {key: found.of_contrast(row, key) for key in (*_CHANGES, *_LEVELS)}
    survivals = [
        _whole_run(run, name=words.cohort(cohort), kind=kind)
        for kind in ((charts.OBSERVED, charts.ADJUSTED) if findings.method.adjusts else (charts.OBSERVED,))
        for cohort in (row["numerator"], row["denominator"])
        if (run := found.of_cohort(row, cohort, SURVIVAL, kind == charts.ADJUSTED)) and run["status"] != NOT_IDENTIFIED
    ]
    slices = {
        "estimators": [
            Slice("rows", run["_reported"], 1, {"status": run["status"] or "", "estimator": MEASURES[key].name})
            for key, run in runs.items()
            if run and run["_reported"] is not None
        ],
        "trends": _curves(found, row, _CHANGES),
        "survival": survivals,
        "periods": _curves(found, row, (("cox", "period_hazard_ratio"),)),
    }
    view = View(explorer.selector_keys(findings, row), slices, row["_headline"], row["status"], flags=row["flags"])
    view.labels = explorer.selector_labels(findings, words, row)
    if row["t"] is not None:
        kcor = found.headline(row)
        view.figure = f"KCOR {shown_estimate(kcor)} at {week_of(row)}"
        view.sentence = sentence(words, kcor) if has_figure(kcor) and kcor["ratio_at_report"] else ""
    return view


def _glm_view(found: Lookup, row: Row, name: str, findings: Findings, words: Words) -> View:
    """The GLM compares other people than any one contrast does, so it is a choice of its own."""
    labels = explorer.selector_labels(findings, words, row) | {"contrast": f"{name} (GLM)"}
    return View(explorer.selector_keys(findings, row), {"glm": _curves(found, row, (GLM, GLM_RELATIVE))}, labels=labels)


def crosscheck_explorer(findings: Findings) -> Explorer:
    keys = explorer.contrast_keys(findings)
    table = findings.tables["crosscheck"]
    words = Words.of(findings)
    table = table.with_columns(_reported=pl.when("at_report_week").then(pl.int_range(pl.len())))
    identity = [*keys, "method", "measure"]
    runs = explorer.runs_of(table.select(*identity, "status", "flags"), identity)
    reported = table.filter("at_report_week").select(
        *identity, "_reported", "t", "iso_week", "estimate", "lower", "upper"
    )
    runs = runs.join(reported, on=identity, how="left", nulls_equal=True, maintain_order="left")
    contrasts, subset = explorer.within_page_budget(
        explorer.with_headline_marks(runs.filter(method="kcor"), findings), findings, _VALUES_A_WEEK * pl.col("_length")
    )
    runs = runs.join(contrasts, on=keys[:-2], how="semi", nulls_equal=True, maintain_order="left")
    found = Lookup.of(runs, findings)
    names = glm_names(findings, words)
    views = [_contrast_view(found, row, findings, words) for row in contrasts.iter_rows(named=True)]
    for row in runs.filter(method=GLM[0], measure=GLM[1]).iter_rows(named=True):
        views.append(_glm_view(found, row, names[row["enrollment"]], findings, words))
    time = Time(not table["enrollment"].has_nulls())
    drawn = {
        "estimators": charts.estimators(),
        "trends": charts.trends(time),
        "survival": charts.survival(time),
        "periods": charts.periods(time),
        "glm": charts.glm(time),
    }
    return Explorer(drawn, {"rows": table.select("t", "estimate", "lower", "upper")}, views, subset)
