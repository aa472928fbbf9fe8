"""A study as one thing: its checks from one reading, its folder, and its result in Python."""

import json
import re
import shutil
import struct

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import events_table

import kcor_engine as kcor
from kcor_engine.api.wording import with_keywords
from kcor_engine.read.containers.delimited import DelimitedTable

OPTIONS = {"enroll": "2021-W24", "birth_years": "1930:1959", "pairs": "2:0"}
TRIAL = {
    "duration": "days",
    "duration_unit": "days",
    "status": "died",
    "status_codes": {"death": [1], "censored": [0]},
    "cohort": "arm",
}


@pytest.fixture(scope="module")
def study(registry, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return kcor.run(registry, folder, checks=True, xlsx=True, **OPTIONS), folder


@pytest.fixture
def table(registry, tmp_path):
    return kcor.aggregate(registry, tmp_path / "table.parquet", enroll="2021-W24").path


def links(page):
    return re.findall(r'href="(\w+)\.html"', re.search(r'<nav id="pages".*?</nav>', page.read_text(), re.DOTALL)[0])


def test_the_checks_equal_their_own_commands(study, registry):
    result, folder = study
    assert list(result.checks) and set(result.checks) == set(kcor.load(folder).checks)
    assert_frame_equal(result.summary, kcor.run(registry, **OPTIONS).summary)
    for name in ("windows", "sensitivity", "crosscheck"):
        assert_frame_equal(result.checks[name].table, getattr(kcor, name)(registry, **OPTIONS).table)
    assert_frame_equal(result.checks["controls"].table, kcor.controls(registry, inject=1.2, **OPTIONS).table)
    alone = kcor.rollout(registry, enroll="2021-W24", birth_years="1930:1959")
    for name in ("since_dose", "uptake", "crossover"):
        assert_frame_equal(getattr(result.checks["rollout"], name), getattr(alone, name))
    assert links(folder / "report.html") == ["report", "windows", "sensitivity", "crosscheck", "controls", "rollout"]
    assert "grid of settings" in result.methods and "Kirsch" in result.methods


def test_the_checks_read_nothing_more(registry, monkeypatch):
    readings = []
    parts = DelimitedTable.parts
    monkeypatch.setattr(DelimitedTable, "parts", lambda *given: readings.append(1) or parts(*given))
    result = kcor.run(registry, **OPTIONS)
    plain = len(readings)
    kcor.crosscheck(result)
    kcor.run(registry, checks=True, **OPTIONS)
    assert len(readings) == 2 * plain > 0


def test_a_check_that_the_input_cannot_support_is_skipped(table):
    result = kcor.run(table, checks=True, normalize="none", **OPTIONS)
    assert set(result.checks) == {"sensitivity", "crosscheck", "controls"}
    assert "Rollout: Skipped: the input holds counts" in str(result) and "Quiet windows: Skipped" in str(result)
    assert "uptake" not in result.methods


def test_a_check_takes_a_result(study):
    result, folder = study
    for source in (result, kcor.load(folder)):
        assert_frame_equal(kcor.crosscheck(source).table, result.checks["crosscheck"].table)
    assert kcor.crosscheck(result, preset="likelihood").settings["fit"] == "likelihood"
    assert_frame_equal(kcor.rollout(result).since_dose, result.checks["rollout"].since_dose)
    assert {"F", "M"} <= set(kcor.crosscheck(result, by="sex").table["sex"])
    with pytest.raises(kcor.OptionError, match="--enroll cannot change"):
        kcor.crosscheck(result, enroll="2021-W30")


def test_another_study_is_marked_and_nothing_is_deleted(table, tmp_path):
    folder = tmp_path / "out"
    kcor.crosscheck(kcor.run(table, folder, **OPTIONS), folder)
    kcor.report(folder, figures="svg")
    before = set(folder.rglob("*"))
    assert links(folder / "report.html") == ["report", "crosscheck"]

    rerun = kcor.run(table, folder, skip_weeks=4, **OPTIONS)
    assert set(folder.rglob("*")) == before | {folder / "OUTDATED.txt"}
    assert "marked as outdated" in rerun.warnings[-1]
    assert (links(folder / "report.html"), links(folder / "crosscheck.html")) == (["report"], ["crosscheck"])
    assert "is outdated" in kcor.load(folder, "crosscheck").warnings[-1]
    with pytest.raises(kcor.InputError, match="holds no result of controls"):
        kcor.load(folder, "controls")
    figures = {f"figures/{path.name}" for path in (folder / "figures").iterdir()}
    assert figures | {"crosscheck.html"} < set((folder / "OUTDATED.txt").read_text().splitlines())

    kcor.crosscheck(rerun, folder)
    kcor.report(folder, figures="svg")
    assert not (folder / "OUTDATED.txt").exists() and links(folder / "report.html") == ["report", "crosscheck"]


def test_other_data_under_the_same_settings_is_another_study(study, table, tmp_path):
    folder = shutil.copytree(study[1], tmp_path / "out")
    kcor.crosscheck(folder / "cohorts.parquet", folder, study=folder / "study.toml")
    assert not (folder / "OUTDATED.txt").exists()
    other = kcor.simulate(tmp_path / "other.csv", people=20_000).path
    kcor.crosscheck(other, folder, study=folder / "study.toml")
    assert "crosscheck" not in links(folder / "report.html")


def test_bare_figures_have_their_width_and_their_captions(table, tmp_path):
    kcor.run(table, tmp_path / "out", **OPTIONS)
    kcor.report(tmp_path / "out", figures="svg", figure_width=85)
    figures = tmp_path / "out/figures"
    drawing = (figures / "2021-W24_2-vs-0_pooled_kcor_85mm.svg").read_text()
    assert 'width="85mm"' in drawing and "descriptive" not in drawing
    assert all(f">{words}<" in drawing for words in ("anchor", "quiet window", "report week", "2 doses", "no dose"))
    assert ">weight<" in (figures / "2021-W24_2-vs-0_pooled_forest_85mm.svg").read_text()
    captions = (figures / "captions.txt").read_text()
    assert captions.count("KCOR is descriptive, not causal.") == len(list(figures.glob("*.svg")))


def test_a_bare_picture_has_its_width_in_dots(table, tmp_path):
    kcor.windows(table, tmp_path / "out")
    kcor.report(tmp_path / "out", figures="png", figure_width=170)
    (picture,) = (tmp_path / "out/figures").glob("*.png")
    assert struct.unpack(">I", picture.read_bytes()[16:20])[0] == pytest.approx(170 / 25.4 * 600, abs=8)


def test_the_workbook_opens_on_its_headlines_and_holds_no_literals(study):
    book = openpyxl.load_workbook(study[1] / "kcor.xlsx")
    assert book.active.title == "headlines" and book.active["A2"].value == "2021-W24"
    settings = dict(book["about"].iter_rows(values_only=True))
    assert (settings["enroll"], settings["checks"], settings["where"]) == ("2021-W24", "yes", "none")
    assert not [value for value in settings.values() if re.search(r"\['|\{'|^(True|False|None)$", value)]


def test_the_headline_is_the_pooled_rows(national):
    assert national.headline.columns == ["enrollment", "contrast", "level", "kcor", "lower", "upper", "status"]
    row = national.headline.filter(enrollment="2022-W06", contrast="3:0").row(0)
    assert row[2:4] == pytest.approx((0.465, 1.661), abs=5e-4) and len(national.headline) == 9


def test_the_terminal_is_brief(national, cli):
    assert len(re.findall(r"\S*\w\S*", str(national))) < 560 and "use the preset likelihood" in str(national)
    brief, whole = cli("run", "--help").out, cli("run", "--help-all").out
    assert len(brief.splitlines()) <= 60 and "--skip-weeks" not in brief and "--skip-weeks" in whole


def test_a_time_a_status_and_an_arm_need_no_calendar(tmp_path):
    trial = pl.DataFrame({"days": [3, 20, 40, 40, 10, 40], "died": [1, 1, 0, 0, 1, 0], "arm": list("aaaabb")})
    result = kcor.run(
        trial, tmp_path, layout=TRIAL, normalize="none", skip_weeks=0, anchor_weeks=0, end="t4", reference="b"
    )
    curve = result.curves.filter(cohort="a")
    assert curve["enrollment"].null_count() == 5
    assert (curve["at_risk"].to_list(), curve["events"].to_list()) == ([4, 3, 3, 2, 2], [1, 0, 1, 0, 0])
    assert "2100" not in str(result) + result.methods + (tmp_path / "study.toml").read_text()
    assert_frame_equal(kcor.run(trial, study=tmp_path / "study.toml").summary, result.summary)


def test_the_lengths_of_windows_follow_a_long_follow_up():
    weeks = pl.DataFrame({"t": range(1560)}).with_columns(
        n_at_risk=10**6 - 100 * pl.col("t"), n_events=100, outcome=pl.lit("Dead")
    )
    events = weeks.join(pl.DataFrame({"cohort_id": ["a", "b"]}), how="cross").sort("cohort_id", "t")
    found = kcor.windows(events)
    assert set(found.table["weeks"]) == {468, 702, 936}
    assert found.hazard["hazard"][0] == pytest.approx(1e-4)
    assert set(kcor.windows(events, window_weeks=52, window_step=500).table["weeks"]) == {52}


def test_a_whole_number_may_be_a_float(table):
    result = kcor.run(table, birth_years=(1930.0, 1959.0), pairs=[(2.0, 0.0)], skip_weeks=2.0)
    assert_frame_equal(result.summary, kcor.run(table, **OPTIONS).summary)
    assert "1940–1949" in result.plot(birth_band=1940.0).to_dict()["title"]["subtitle"][0]


@pytest.mark.keywords
def test_errors_name_keywords_in_python_and_options_in_the_shell(table, cli, tmp_path):
    with pytest.raises(kcor.OptionError, match="`pairs` and `reference` both"):
        kcor.run(table, pairs="2:0", reference="0")
    assert "--pairs and --reference" in cli("run", table, "--pairs", "2:0", "--reference", "0", "-o", tmp_path).err


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("Give one, as --enroll 2021-W24.", 'Give one, as enroll="2021-W24".'),
        ("Use --preset likelihood on them, or --inject 1.2.", 'Use preset="likelihood" on them, or inject=1.2.'),
        ("--skip-weeks: '--by' should be whole.", "`skip_weeks`: '--by' should be whole."),
        ("Add --xlsx too, or -o.", "Add xlsx=True too, or `output`."),
        ("Run: kcor report out --xlsx", "Run: kcor report out --xlsx"),
        ("a/b--by.csv has no --such", "a/b--by.csv has no --such"),
    ],
)
def test_options_as_keywords(written, said):
    assert with_keywords(written) == said


def test_a_subgroup_is_named_and_does_not_inflate_the_shares_left_out(table):
    everyone, women = (kcor.run(table, where=where) for where in (None, {"sex": "F"}))
    shares = [[text for text in result.warnings if "left out" in text] for result in (everyone, women)]
    assert shares[0] == shares[1] != [] and "sex F only" in " ".join(str(women).split())


def test_a_result_serves_again_after_its_input_is_gone(tmp_path):
    events_table(weeks=60).write_parquet(source := tmp_path / "events.parquet")
    first = kcor.run(source, quiet_window="t10:50")
    size = source.stat().st_size
    source.unlink()
    assert kcor.run(first, tmp_path / "out").summary.equals(first.summary)
    assert json.loads((tmp_path / "out/run.json").read_text())["inputs"] == [{"name": source.name, "bytes": size}]


def test_a_run_on_a_result_skips_the_rollout(study):
    again = kcor.run(study[0], checks=True)
    assert set(again.checks) == set(study[0].checks) - {"rollout"} and "Rollout: Skipped" in str(again)
