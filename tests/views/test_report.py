"""The pages, in a real browser where there is one, and the figures."""

import numpy as np
import polars as pl
import pytest
from support.pages import drawn
from support.tables import WINDOW, events_table

import kcor_engine as kcor
from kcor_engine.estimate.methods import known_flags

CHARTS = (
    "kcor", "forest", "survival", "early_events", "early_hazards", "hazards", "cumulative", "cumulative_events",
    "residuals", "periods", "anchors", "drift", "headlines",
)  # fmt: skip
MARKUP = '</script><img src=x onerror="document.title=1">'


def test_each_selector_changes_the_plotted_values_to_those_stored(visit, registry, tmp_path):
    kcor.run(registry, tmp_path, enroll="2021-W24,2022-W06", by="sex")
    stored, curves = (pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("kcor", "curves"))
    stored = stored.with_columns(contrast=pl.format("{}:{}", "numerator", "denominator"))
    page, chosen = (
        visit(tmp_path / "report.html"),
        {"enrollment": "2021-W24", "sex": "F", "contrast": "1:0", "birth_band": "pooled"},
    )

    def assert_plotted(column):
        plotted = [row["ratio"] for row in drawn(page, "kcor", "line") if row["line"] == "KCOR"]
        assert len(plotted) > 100
        np.testing.assert_allclose(plotted, stored.filter(**chosen)[column].drop_nulls(), rtol=1e-6)

    assert_plotted("kcor")
    for name, value in {"contrast": "2:0", "enrollment": "2022-W06", "birth_band": "all", "sex": "M"}.items():
        page.select_option(f"select[name={name}]", value)
        chosen[name] = value
        assert_plotted("kcor")
    series = curves.filter(enrollment="2022-W06", sex="M", birth_band="all", cohort="2")
    np.testing.assert_allclose(
        [row["hazard"] for row in drawn(page, "hazards", "line") if row["cohort"] == "2"],
        series["hazard"][2:],
        rtol=1e-6,
    )
    forest = {row["band"]: row["kcor"] for row in drawn(page, "forest", "symbol")}
    assert forest["all"] == pytest.approx(stored.filter(**chosen, iso_week="2024-W16")["kcor"].item())
    page.uncheck("#anchored")
    assert_plotted("kcor_unanchored")
    assert page.locator("[data-section]:not([hidden])").count() == 3

    page.select_option("select[name=birth_band]", "2000")
    assert drawn(page, "kcor", "text") and page.inner_text("#status") == "not identified"
    assert page.inner_text("#figure") == known_flags()["too_few_events"].meaning
    assert all(
        "NOT IDENTIFIED" in page.text_content(f"#chart-{name}")
        for name in ("kcor", "hazards", "cumulative", "residuals")
    )


def test_the_first_screen_shows_every_headline_and_a_click_chooses_one(visit, registry, tmp_path):
    result = kcor.run(registry, tmp_path, enroll="2021-W24,2022-W06", band_years=30, preset="likelihood")
    page = visit(tmp_path / "report.html")
    box = page.locator("#chart-headlines").bounding_box()
    assert box["y"] + box["height"] < 900 and page.locator("details[open], table:visible").count() == 0
    shown = result.headline.drop_nulls("kcor")
    points = list({(point["kind"], point["view"]): point for point in drawn(page, "headlines", "symbol")}.values())
    assert len(shown) > 1 and len(points) == 2 * len(shown)
    assert [point["level"] for point in points[: len(shown)]] == pytest.approx(shown["level"].to_list(), rel=1e-6)
    assert [point["kcor"] for point in points[len(shown) :]] == pytest.approx(shown["kcor"].to_list(), rel=1e-6)

    page.locator("#chart-headlines .mark-rect.role-mark path").last.click()
    page.wait_for_selector("body[data-ready]")
    chosen = [page.input_value(f"select[name={name}]") for name in ("enrollment", "contrast", "birth_band")]
    assert chosen == [*result.headline.row(-1)[:2], "pooled"]
    periods, curve = (page.locator(f"#figure-{name}").bounding_box() for name in ("periods", "kcor"))
    assert periods["y"] == curve["y"] and periods["x"] < curve["x"]


def test_markup_in_labels_and_file_names_shows_as_text(visit, tmp_path):
    table = events_table(**{"<b>region": MARKUP}).with_columns(pl.col("cohort_id").replace("1", MARKUP))
    table.write_csv(path := tmp_path / "<img src=x>.csv")
    options = {"quiet_window": WINDOW, "reference": "0", "by": ["<b>region"], "replicates": 20}
    for command, name in (
        (kcor.run, "report"),
        (kcor.sensitivity, "sensitivity"),
        (kcor.crosscheck, "crosscheck"),
    ):
        assert "<img" not in command(path, tmp_path / "out", **options)._repr_html_()
        page = visit(tmp_path / f"out/{name}.html", width=390)
        assert MARKUP in page.inner_text("main") and path.name in page.inner_text("main")
        assert page.locator("img").count() == 0 and page.title() != "1"
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_page_draws_without_counts(visit, tmp_path):
    hazards = kcor.convert(events_table(), tmp_path / "h.csv", to="hazard")
    for options in (
        {"quiet_window": WINDOW},
        {"normalize": "none"},
        {"normalize": "slope", "slope_anchors": "t50,t100"},
    ):
        kcor.run(hazards, tmp_path / "c", **options)
        assert drawn(visit(tmp_path / "c/report.html"), "cumulative", "line")


def test_thousands_of_strata_give_a_stated_subset_and_a_small_page(tmp_path):
    table = events_table(bands=(1930,)).join(pl.DataFrame({"site": range(2000)}), how="cross")
    kcor.run(table, tmp_path, quiet_window=WINDOW, by="site")
    assert (tmp_path / "report.html").stat().st_size < 8e6
    assert "of 2,000 strata" in (tmp_path / "report.html").read_text()


def test_a_result_without_contrasts_still_has_a_page(tmp_path):
    table = events_table().filter(cohort_id="0")
    for command in (kcor.run, kcor.sensitivity, kcor.crosscheck):
        assert any("only one cohort" in text for text in command(table, tmp_path, quiet_window=WINDOW).warnings)
    assert len(list(tmp_path.glob("*.html"))) == 3


def test_the_methods_paragraph_follows_the_settings(tmp_path):
    options = {
        "quiet_window": "t40:150",
        "baseline": "gompertz",
        "interval": "bootstrap",
        "replicates": 25,
        "level": 0.9,
    }
    page = (kcor.run(events_table(), **options).save(tmp_path) / "report.html").read_text()
    methods = page.partition('id="methods">')[2].partition("</p>")[0]
    assert all(
        words in methods for words in ("t40 to 150", "Gompertz", "8.5%", "90% intervals", "25 bootstrap", "descriptive")
    )


def test_plot_gives_a_valid_altair_chart():
    result = kcor.run(events_table(enrollment="2021-W24"))
    assert result.plot("headlines").to_dict()["layer"]
    for chart in CHARTS[:-1]:
        spec = result.plot(chart, birth_band=1940).to_dict()
        assert spec["layer"] and ("1940" in str(spec["title"]) or chart in ("forest", "drift"))


def test_the_checks_plot_too():
    for command in (kcor.sensitivity, kcor.crosscheck):
        assert command(events_table(), quiet_window=WINDOW, replicates=5).plot().to_dict()["layer"]
    with pytest.raises(kcor.OptionError, match="Choose among: 1:0"):
        kcor.run(events_table(), quiet_window=WINDOW).plot(contrast="2:0")


@pytest.mark.slow
@pytest.mark.parametrize(("container", "magic"), [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_figures_come_with_their_data(tmp_path, container, magic):
    result = kcor.run(events_table(enrollment="2021-W24"), tmp_path, no_report=True)
    figures = [path for path in kcor.report(tmp_path, figures=container) if path.suffix == f".{container}"]
    assert len(figures) == len(CHARTS) + 2 and all(
        path.read_bytes().startswith(magic) and path.with_suffix(".csv").exists() for path in figures
    )
    behind = pl.read_csv(tmp_path / "figures/2021-W24_1-vs-0_pooled_kcor.csv")
    assert behind["kcor"].equals(result.kcor.filter(birth_band="pooled")["kcor"]) and behind[1, "date"] == "2021-06-21"
    assert kcor.load(tmp_path).kcor.equals(result.kcor)
