"""Cohorts, bands and headlines in words, and tables that fit a terminal."""

import unicodedata
from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.pages import sentences
from support.tables import WINDOW, events_table, one

import kcor_engine as kcor
from kcor_engine.study.files import resolve
from kcor_engine.views import headline
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.text import TextTable, as_terminal_text, percent
from kcor_engine.views.words import Words

ROW = {
    "birth_band": "pooled", "numerator": "3", "denominator": "0", "t": 114, "iso_week": "2024-W16", "status": "ok",
    "kcor": 1.6, "lower": 1.5, "upper": 1.7, "ratio_at_anchor": 0.25,
    "kcor_unanchored": 0.4, "unanchored_lower": 0.38, "unanchored_upper": 0.42,
}  # fmt: skip


def words(doses=True, outcome="Dead", **options):
    return Words(resolve("run", None, options), doses, outcome, [], {})


def columns(line):
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in line)


def flowing(text):
    return " ".join(str(text).split())


def test_cohorts_are_doses_only_where_they_are():
    assert words().contrast("2", "0") == "2 doses against none"
    assert words().contrast("0", "1") == "no dose against 1 dose"
    assert words(doses=False).contrast("2", "0") == "cohort 2 against cohort 0"
    assert words(merge="any=1+2+3").contrast("any", "0") == "1, 2 or 3 doses against none"
    assert words(cohort_names="2=early, then late,0=never").contrast("2", "0") == "early, then late against never"


def test_bands_and_events():
    assert [words(birth_years="1925:2003").band(band) for band in ("1920", "1940", "2000")] == [
        "born 1925–1929",
        "born 1940–1949",
        "born 2000–2003",
    ]
    assert words(band_years=1).band("1940") == "born 1940"
    assert replace(words(), birth_ranges={"1940": "1942–1951"}).band("1940") == "born 1942–1951"
    assert (words().events, words(outcome="stroke").events, words(outcome="stroke").measure) == (
        "deaths",
        "events",
        "event rate",
    )
    assert [percent(share) for share in (0, 0.001, 0.16, 0.999, 1)] == ["0%", "under 1%", "16%", "over 99%", "100%"]


@pytest.mark.parametrize("names", ["controls", "0=", "0=a,0=b", "0=a,1=a", {"0": None}])
def test_names_that_would_mislead_are_refused(names):
    with pytest.raises(kcor.OptionError, match="--cohort-names"):
        words(cohort_names=names)


def test_names_are_kept_with_the_results_and_one_that_fits_no_cohort_is_reported(cli, tmp_path):
    events_table().write_csv(path := tmp_path / "events.csv")
    names = ["--cohort-names", "0=controls", "--cohort-names", "1=treated,7=nobody"]
    done = cli("run", path, "--quiet-window", WINDOW, *names, "--no-report", "-o", tmp_path / "out")
    assert "against controls" in done.out and "names 7, but no cohort" in done.out
    assert "the cohort “treated” had" in flowing(kcor.load(tmp_path / "out"))


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({}, "3 doses had lower adjusted mortality than the cohort with no dose: 0.400 times", "higher"),
        ({}, "up from 0.250 in the anchor weeks; KCOR 1.600 is that rise", "chance"),
        ({"lower": 0.9}, "which chance could explain", "rise"),
        ({"unanchored_upper": 1.1}, "no clear difference", "lower"),
        ({"kcor": 0.5, "lower": 0.4, "upper": 0.6, "ratio_at_anchor": 0.8}, "down from 0.800", "rise"),
        ({"kcor": 3.2, "final_scale": 2}, "0.400 times as high", "rise"),
        ({"ratio_at_anchor": 1.0}, "1.600 times the adjusted mortality", "lower"),  # the pool lacks a heavy band
        ({"status": "not_identified"}, "diagnostics fail", "1.6"),
    ],
)
def test_the_sentence_says_no_more_than_the_figures(changes, said, unsaid):
    sentence = headline.sentence(words(), ROW | changes)
    assert said in sentence and unsaid not in sentence


cells = st.one_of(st.text("ab 語\x1b", max_size=150), st.just("1.208 [1.138, 1.283]"), st.just("8,317,667"))


@settings(max_examples=40)
@given(st.integers(1, 14).flatmap(lambda n: st.lists(st.lists(cells, min_size=n, max_size=n), min_size=1, max_size=3)))
def test_any_table_fits_100_columns_and_loses_nothing(rows):
    grid = TextTable([f"column {place}" for place in range(len(rows[0]))])
    for row in rows:
        grid.add(row, note="word " * 50)
    text, given_cells = as_terminal_text([grid]), [cell for row in rows for cell in row]
    assert max(map(columns, text.splitlines())) <= 100 and "\x1b" not in text
    for part in ("語", "1.208 [1.138, 1.283]", "8,317,667"):
        assert text.count(part) >= sum(cell.count(part) for cell in given_cells)


def test_the_national_headline_shows_level_and_change(national, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert max(map(len, str(national).splitlines())) <= 100
    for shown in (flowing(national), national._repr_html_()):
        assert all(
            figure in shown for figure in ("3,342,808", "111,525", "2,284,065", "48,025", "1.661 [1.579, 1.747]")
        )
        assert "lower adjusted mortality" in shown and "0.465 lower" in shown and "from 0.280" in shown
    assert "0.465 times as high by 2024-W16, up from 0.280" in sentences(national)


def test_the_methods_paragraph_says_who_was_left_out_and_what_is_not_identified(national):
    methods = methods_paragraph(national._findings)
    share = one(national.summary, enrollment="2022-W06", birth_band="pooled", numerator="3", denominator="0")
    assert "8,317,667 of 9,904,933 people" in methods and "no known birth year, 1,587,167 (16%)" in methods
    assert f"{share['unidentified_weight']:.0%} for 3 doses against none (2022-W06)" in methods
    assert "the cohort of their highest dose so far" in methods


def test_the_methods_paragraph_follows_the_fit_and_the_weights():
    table = events_table().with_columns(pl.col("cohort_id").replace({"0": "north", "1": "south"}))
    result = kcor.run(table, preset="likelihood", quiet_window="t10:30,t52:148", harmonics=2, reference="north")
    methods = methods_paragraph(result._findings)
    assert all(part in methods for part in ("Poisson", "2 yearly harmonics", "t10 to 30", "over the whole follow-up"))
    assert "dose" not in methods and "dose" not in str(result)


def test_a_summary_without_the_ratio_at_the_anchor_gives_the_same_words():
    result = kcor.run(events_table(), quiet_window=WINDOW, final_min=5, final_week="t100")
    tables = dict(result._findings.tables)
    tables["summary"] = result.summary.drop("ratio_at_anchor", "ratio_at_report", "final_scale", "unidentified_weight")
    earlier = type(result)(replace(result._findings, tables=type(result._findings.tables)(tables)))
    assert str(earlier) == str(result)
    assert methods_paragraph(earlier._findings) == methods_paragraph(result._findings)
    assert f"multiplied by {result.summary['final_scale'].min():.3f} to" in methods_paragraph(result._findings)
