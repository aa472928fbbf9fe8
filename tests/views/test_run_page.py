"""What a run's page and figures show beside KCOR: the banner, the counts, survival and the early weeks."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import vl_convert
from scipy import stats
from support.pages import drawn, tick_labels
from support.tables import WINDOW, events_table, one

import kcor_engine as kcor
from kcor_engine.model.tables import Tables
from kcor_engine.store import long_tables as held
from kcor_engine.views import chart_style as style
from kcor_engine.views.run.explorer import run_explorer

# Elements of the headline tables that reach past the screen, or that a box around them cuts off.
CUT_OFF = """() => [...document.querySelectorAll("#headlines :is(.scroll, table, td), #at-risk")].filter((part) =>
    part.getBoundingClientRect().right > innerWidth || part.scrollWidth > part.clientWidth + 1 ||
    part.scrollHeight > part.clientHeight + 2).length"""


def rows_behind(result, chart, **wanted):
    explorer = run_explorer(result._findings, wanted)
    return explorer.rows(explorer.views[0], chart)


def test_the_national_page_on_a_phone_and_with_the_switch_off(visit, national, tmp_path):
    page = visit(national.save(tmp_path) / "report.html", width=390)
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    assert page.locator("#headlines tbody tr").count() == 9 and page.evaluate(CUT_OFF) == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.select_option("select[name=enrollment]", "2022-W06")
    page.select_option("select[name=contrast]", label="3 doses against none")
    assert "born 1940–1949" in page.inner_text("select[name=birth_band]")
    assert page.inner_text("#figure") == "KCOR at 2024-W16: 1.661 [1.579, 1.747]"
    assert "1.661 = 0.465 ÷ 0.280" in page.inner_text("#facts") and "Likelihood" in page.inner_text("#facts")
    assert {row["name"] for row in drawn(page, "kcor", "text") if "name" in row} == {"3 doses", "no dose"}
    assert all(people in page.text_content("#chart-kcor") for people in ("3,342,808", "2,284,065"))
    assert "DCCI 1 †" in page.inner_text("main")

    def assert_ticks_on_both_sides():
        for chart, along in (("kcor", "y"), ("forest", "x")):
            ticks = [float(text) for text in tick_labels(page, chart, along)]
            assert min(ticks) < 1 < max(ticks) and 1 in ticks

    assert_ticks_on_both_sides()
    assert "KCOR: the change" in page.text_content("#chart-kcor")
    page.uncheck("#anchored")
    assert_ticks_on_both_sides()
    assert "0.465 [0.454, 0.477]" in page.inner_text("#verdict") and "1.661" not in page.inner_text("#verdict")
    assert all("Unanchored ratio" in page.text_content(f"#chart-{name}") for name in ("kcor", "forest"))
    assert "KCOR" not in page.inner_text("#figure-kcor")


def test_every_window_and_the_skipped_and_anchor_weeks_are_shaded(visit, tmp_path):
    result = kcor.run(events_table(), tmp_path, preset="likelihood", quiet_window="t10:30,t52:148", skip_weeks=3)
    page = visit(tmp_path / "report.html")

    def shades(chart):
        return [(part["first"], part["last"]) for part in drawn(page, chart, "rect")]

    assert shades("hazards") == shades("cumulative") == [(10, 30), (52, 148)]
    assert shades("early_events") == shades("early_hazards") == [(0, 2), (3, 6)]
    weeks = result.curves.filter(pl.col("t") < 26, birth_band="all")
    weeks = weeks.group_by("t").agg(pl.sum("events", "at_risk")).sort("t")
    for chart, expected in (("early_events", weeks["events"]), ("early_hazards", weeks["events"] / weeks["at_risk"])):
        together = [row["value"] for row in drawn(page, chart, "line") if row["series"] == "all cohorts"]
        np.testing.assert_allclose(together, expected, rtol=1e-6)
    pooled = one(result.summary, birth_band="pooled")
    so_far = {(row["cohort"], row["t"]): row["cum_events"] for row in drawn(page, "cumulative_events", "line")}
    assert (so_far["1", 148], so_far["0", 148]) == (pooled["numerator_events"], pooled["denominator_events"])
    assert len(drawn(page, "survival", "area")) == 2 * 174 and "60,000" in page.text_content("#chart-survival")


@pytest.mark.parametrize("values", [(1.001, 1.002), (0.2, 0.3), (1.5, 9), (0.93, 1.4), (3, 1e4), (1e-9, 0.5)])
def test_a_ratio_axis_labels_1_and_both_sides_whatever_the_range(values):
    for along, size in (("x", 160), ("y", 220)):
        points = {"mark": "point", "encoding": {along: style.ratio_axis("ratio", None, along=along)}}
        spec = style.chart("", "", [points, style.line_at(along, 1)], [], size).spec | {"width": size}
        drawing = vl_convert.vegalite_to_svg(spec | {"data": {"values": [{"ratio": value} for value in values]}})
        ticks = [float(text) for text in re.findall(r">([^<]+)</text>", drawing)]
        assert min(ticks) < 1 < max(ticks) and ticks.count(1) == 1


def test_survival_and_its_band_match_scipy():
    result = kcor.run(events_table(people=300), quiet_window=WINDOW, level=0.9)
    events = result.curves.filter(birth_band="1930", cohort="1")["events"].to_numpy().astype(int)
    times = stats.CensoredData(np.repeat(np.arange(174), events), right=np.full(300 - events.sum(), 174))
    curve = stats.ecdf(times).sf
    band = curve.confidence_interval(0.9, method="linear")
    shown = rows_behind(result, "survival", birth_band="1930").filter(pl.col("cum_events") > 0, cohort="1")
    for column, expected in (("survival", curve), ("survival_lower", band.low), ("survival_upper", band.high)):
        np.testing.assert_allclose(shown[column], expected.evaluate(shown["t"].to_numpy()), rtol=1e-9)


@pytest.mark.parametrize("band", ["1930", "pooled"])
def test_a_survival_curve_has_one_interval_on_the_page_and_in_the_cross_check(band):
    table = events_table(people=300)
    shown = rows_behind(kcor.run(table, quiet_window=WINDOW), "survival", birth_band=band).filter(cohort="1")
    measure = "paired_survival" if band == "pooled" else "survival"
    stored = kcor.crosscheck(table, quiet_window=WINDOW, replicates=2).table
    stored = stored.filter(birth_band=band, numerator="1", measure=measure)
    for drawn_as, column in (("survival", "estimate"), ("survival_lower", "lower"), ("survival_upper", "upper")):
        np.testing.assert_allclose(shown[drawn_as], stored[column], rtol=1e-12)


def test_pooled_survival_gives_both_cohorts_the_same_ages():
    # Within each band the cohorts are alike, but cohort 1 is mostly old.
    bands = [(1930, "0", 100, 0.1), (1930, "1", 900, 0.1), (1960, "0", 2900, 0.01), (1960, "1", 100, 0.01)]
    rows = [
        (year, cohort, "Dead", t, people * (1 - risk) ** t, people * (1 - risk) ** t * risk)
        for year, cohort, people, risk in bands
        for t in range(10)
    ]
    table = pl.DataFrame(rows, ["birth_year", "cohort_id", "outcome", "t", "n_at_risk", "n_events"], orient="row")
    shown = rows_behind(kcor.run(table, normalize="none"), "survival", birth_band="pooled").filter(t=9)
    assert shown["survival"].to_list() == pytest.approx([0.25 * 0.9**10 + 0.75 * 0.99**10] * 2)


def test_exported_figures_follow_the_switch_and_survive_control_characters(tmp_path):
    name = "\x1b[31m\x00\uffff"
    table = events_table(bands=(1930,), site=name).with_columns(pl.col("cohort_id").replace("1", name))
    result = kcor.run(table, tmp_path, quiet_window=WINDOW, reference="0", by="site", no_report=True)
    kcor.report(tmp_path, figures="svg")
    anchored, unanchored = (
        next(tmp_path.glob(f"figures/*_{form}.svg")).read_text() for form in ("kcor", "kcor_unanchored")
    )
    row = one(result.summary, birth_band="pooled")
    assert f"KCOR at t148: {row['kcor']:.3f}" in anchored and r"\x1b[31m\x00" in anchored
    assert f"Unanchored ratio at t148: {row['kcor_unanchored']:.3f}" in unanchored
    assert "KCOR: the change" in anchored and "KCOR: the change" not in unanchored


def test_a_page_never_loads_the_long_tables(tmp_path, monkeypatch):
    kcor.run(events_table(), tmp_path, quiet_window=WINDOW)
    from_memory = (tmp_path / "report.html").read_text()
    monkeypatch.setattr(held, "SMALL_FILE_BYTES", 0)
    loaded = kcor.load(tmp_path)
    assert not isinstance(loaded._findings.tables.as_held["curves"], pl.DataFrame)
    assert (loaded.save(tmp_path / "again") / "report.html").read_text() == from_memory
    assert not {"kcor", "curves"} & set(loaded._findings.tables._loaded)


def test_the_later_dose_share_at_the_report_week(registry):
    result = kcor.run(registry, enroll="2021-W24", pairs="2:0")
    shares = dict(result.later_doses.filter(iso_week="2024-W16").select("cohort", "share").iter_rows())
    said = f"was {shares['0']:.0%} in the cohort with no dose and {shares['2']:.0%} in the cohort with 2 doses"
    assert said in " ".join(str(result).split())


def test_the_curves_stay_with_their_contrasts_when_the_summary_is_sorted_or_lacks_some():
    result = kcor.run(events_table(), quiet_window=WINDOW, no_alternatives=True)
    for summary in (result.summary.reverse(), result.summary.tail(2)):
        findings = replace(result._findings, tables=Tables({**result._findings.tables, "summary": summary}))
        shown = rows_behind(type(result)(findings), "kcor", birth_band="1930")
        assert shown["kcor"].equals(result.kcor.filter(birth_band="1930")["kcor"])


def test_series_without_events_draw_without_an_error(visit, tmp_path):
    quiet = events_table(bands=(1950,), weeks=30).with_columns(n_at_risk=5.0, n_events=0.0)
    table = pl.concat([events_table(bands=(1930,), weeks=30), quiet])
    kcor.run(table, tmp_path, preset="likelihood", harmonics=0, quiet_window="t8:29", no_alternatives=True)
    page = visit(tmp_path / "report.html")
    page.select_option("select[name=birth_band]", "1950")
    assert drawn(page, "residuals", "symbol") == [] and "NOT IDENTIFIED" in page.text_content("#chart-residuals")
    assert {row["survival"] for row in drawn(page, "survival", "line")} == {1}
