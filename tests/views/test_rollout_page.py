"""The page of `kcor rollout`, in a browser."""

import polars as pl
import pytest
from support.pages import drawn, tick_labels

import kcor_engine as kcor

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def folder(registry, tmp_path_factory):
    path = tmp_path_factory.mktemp("rollout")
    kcor.rollout(registry, path, enroll="2021-W24")
    return path


@pytest.mark.parametrize("width", [1200, 390])
def test_the_charts_draw_the_stored_counts(folder, visit, width):
    result, page = kcor.load(folder), visit(folder / "rollout.html", width)
    assert "healthy start" in page.text_content("#about") and "What KCOR estimates" not in page.content()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert {"0", "1"} < set(tick_labels(page, "since_dose", "y"))
    last = max(drawn(page, "crossover", "line"), key=lambda row: (row["name"] == "2 doses", row["t"]))
    assert last["share"] == pytest.approx(result.crossover.filter(cohort="2")["share"][-1])
    assert sum(row["share"] for row in drawn(page, "uptake", "area") if row["t"] == 90) == pytest.approx(1)

    page.select_option("select[name=birth_band]", label="born 1930–1939")
    page.select_option("select[name=dose]", "2")
    points, stored = (
        drawn(page, "long_term", "symbol"),
        result.since_dose.filter(pl.col("week") > 0, birth_band="1930", dose=2),
    )
    assert sum(point["events"] for point in points) == stored["events"].sum()
    for point in points:
        weeks = stored.filter(pl.col("week").is_between(point["week"], point["end"]))
        assert point["ratio"] == pytest.approx(weeks["events"].sum() / weeks["expected"].sum(), rel=1e-5)
        assert point["lower"] < point["ratio"] < point["upper"] and point["expected"] > 10


def test_every_chart_can_be_plotted(folder):
    result = kcor.load(folder, "rollout")
    for name in ("since_dose", "long_term", "uptake", "crossover"):
        assert result.plot(name).to_dict()["title"]["text"]


def test_a_tiny_registry_with_awkward_names_draws(write, tmp_path, visit):
    layout = write("layout.yaml", "death: died\ndoses: [dosed]\nstrata: [share]\n")
    rows = f"died,dosed,share\n2021-07-01,2021-06-01,{HOSTILE}\n,2021-06-10,{HOSTILE}\n,,b\n"
    result = kcor.rollout(write("p.csv", rows), tmp_path / "out", layout=layout, by="share")
    assert set(result.uptake["birth_band"]) == {"all"} and set(result.uptake["stratum_share"]) == {HOSTILE, "b"}
    page = visit(tmp_path / "out/rollout.html")
    assert page.locator("img").count() == 0 and len(drawn(page, "since_dose", "symbol")) == 1
    page.select_option("select[name=stratum_share]", "b")
    assert drawn(page, "uptake", "area") and page.locator("#figure-since_dose").is_hidden()
