"""The pages of the controls, the sensitivity analysis and the cross-checks, in a real browser."""

import polars as pl
import pytest
from support.pages import drawn, tick_labels
from support.tables import WINDOW, events_table, one

import kcor_engine as kcor
from kcor_engine.checks.controls import coverage
from kcor_engine.checks.controls import synthetic as controls


def test_synthetic_controls_draw_each_curve_with_its_truth(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(controls, "SCENARIOS", controls.SCENARIOS[:3])
    monkeypatch.setattr(coverage, "CASES", coverage.CASES[:1])
    curves = kcor.controls(output=tmp_path, coverage_runs=20).curves["control"]
    page, name = visit(tmp_path / "controls.html"), controls.SCENARIOS[2].name
    assert len(drawn(page, "coverage", "symbol")) == 12
    page.select_option("select[name=control]", name)
    truth = [point["ratio"] for point in drawn(page, "curve", "line") if point["line"] == "truth"]
    assert truth == pytest.approx(curves.filter(control=name)["truth"].drop_nulls().to_list())
    assert sorted((shade["first"], shade["last"]) for shade in drawn(page, "hazards", "rect")) == [(20, 80), (52, 148)]


def test_real_controls_name_birth_years_and_mark_their_verdicts_apart(visit, tmp_path):
    drifting = pl.when(pl.col("birth_year") == 1950, pl.col("t") < 6).then(0.3).otherwise(1)
    table = events_table(people=200_000).with_columns(pl.col("n_events") * drifting)
    result = kcor.controls(table, tmp_path, quiet_window=WINDOW, inject=1.3)
    page = visit(tmp_path / "controls.html", width=390)
    ticks = drawn(page, "injection", "rect")[-len(result.injection) :]
    assert ticks[0]["truth"] == pytest.approx(result.injection[0, "truth"])
    page.select_option("select[name=control]", "Age-shift control")
    points = drawn(page, "age-shift", "symbol")
    assert points[0]["label"].endswith("born 1940–1949 against 1930–1939")
    assert {point["verdict"] for point in points} == {"interval holds 1", "interval excludes 1"}
    marks = {
        page.locator("tr", has_text=f"interval {words} 1").first.get_attribute("class")
        for words in ("holds", "excludes")
    }
    assert len(marks) == 2 and page.evaluate("document.documentElement.scrollWidth") == 390


def test_sensitivity_draws_cells_curves_and_fits_and_marks_the_main_analysis(visit, tmp_path):
    result = kcor.sensitivity(events_table(), tmp_path, quiet_window=WINDOW)
    page, pooled = visit(tmp_path / "sensitivity.html"), result.table.filter(birth_band="pooled")
    main = one(pooled, is_main=True)["kcor"]
    *cells, frame = drawn(page, "heat-1", "rect")
    assert sorted(cell["KCOR"] for cell in cells) == pytest.approx(sorted(pooled.filter(varied="grid")["kcor"]))
    assert frame["KCOR"] == pytest.approx(main)
    pooled = pooled.filter(pl.col("status") != "not_identified")
    singles = pooled.filter(pl.col("is_main") | (pl.col("varied") != "grid"))["kcor"]
    assert [point["kcor"] for point in drawn(page, "one-at-a-time", "symbol")] == pytest.approx(singles.to_list())
    at_report = {point["setting"]: point["kcor"] for point in drawn(page, "curves", "line") if point["t"] == 148}
    assert len(at_report) == len(pooled) and at_report["main analysis"] == pytest.approx(main)
    fits = result.fits.filter("is_main", pl.col("birth_band") != "all")
    for name in ("k", "theta"):
        assert sorted(ring[name] for ring in drawn(page, name, "symbol")) == pytest.approx(sorted(fits[name]))


def test_crosscheck_axes_have_both_sides_of_one_and_the_glm_stands_apart(visit, tmp_path):
    table = events_table().with_columns(pl.col("n_events") * pl.when(cohort_id="1").then(0.4).otherwise(1))
    table = pl.concat([table, table.filter(cohort_id="1").with_columns(cohort_id=pl.lit("2"))])
    kcor.crosscheck(table, tmp_path, quiet_window=WINDOW, replicates=5, preset="likelihood")
    page = visit(tmp_path / "crosscheck.html")
    for chart, along in (("estimators", "x"), ("trends", "y"), ("periods", "y")):
        ticks = list(map(float, tick_labels(page, chart, along)))
        assert 1 in ticks and min(ticks) < 1 < max(ticks)
    assert {point["kind"] for point in drawn(page, "survival", "line")} == {"observed", "adjusted"}
    assert not page.is_visible("#figure-glm")
    phone = visit(tmp_path / "crosscheck.html", width=390)
    phone.click("#headlines summary")
    assert phone.evaluate("[...document.querySelectorAll('td')].every(td => td.getBoundingClientRect().right <= 390)")
    page.select_option("select[name=contrast]", "exposed:0")
    assert drawn(page, "glm", "line") and "together against" in page.inner_text("select[name=contrast] option:checked")
