"""The workbook's rates, sums and summaries, against the tables of the result and by hand."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from support.tables import events_table, one

import kcor_engine as kcor
from kcor_engine.model.columns import is_taken
from kcor_engine.views.run.workbook import sheets


def sheets_of(**options):
    result = kcor.run(events_table(enrollment="2021-W24"), **options)
    return result, dict(sheets(result._findings))


def test_the_slope_methods_columns():
    result, book = sheets_of(preset="v4.4", band_years=10)
    weeks = book["by_dose"].filter(YearOfBirth=1940, Dose="1")
    risk = (weeks["Dead"] / weeks["Alive"]).to_numpy()
    scale = np.exp(-one(result.fits, birth_band="1940", cohort="1")["slope"] * np.arange(174))
    np.testing.assert_allclose(weeks["Scale_Factor"], scale)
    np.testing.assert_allclose(weeks["MR_adj"], risk * scale)
    np.testing.assert_allclose(weeks["CH_adj"], np.cumsum(-np.log1p(-risk * scale)))
    np.testing.assert_allclose(weeks["Cum_adj_deaths"], np.cumsum(weeks["Dead"].to_numpy() * scale))
    assert weeks[50, "MR_smooth"] == pytest.approx(risk[46:54].mean())
    assert weeks["Cum_deaths", "Cum_person_weeks"].row(-1) == (weeks["Dead"].sum(), weeks["Alive"].sum())

    first, second = (book["by_dose"].filter(YearOfBirth=1940, Dose=dose)["Cum_adj_deaths"] for dose in "10")
    ratio = first / second
    np.testing.assert_allclose(book["dose_pair_deaths"].filter(YearOfBirth=1940)["Death_ratio"], ratio / ratio[4])


def test_without_adjustment_the_death_ratio_is_the_event_ratio_also_when_pooled():
    result, book = sheets_of(normalize="none")
    np.testing.assert_allclose(book["dose_pair_deaths"]["Death_ratio"], result.kcor["event_ratio"])
    for name in ("summary", "dose_pairs", "by_dose", "dose_pair_deaths"):
        assert all(map(is_taken, book[name].columns))  # or a stratifier could have the same name


def test_the_frailty_scale_factor_turns_the_observed_hazard_into_the_adjusted():
    weeks = sheets_of()[1]["by_dose"]
    np.testing.assert_allclose(weeks["Hazard"] * weeks["Scale_Factor"], weeks["Hazard_adj"], atol=1e-15)
    assert weeks["Scale_Factor"].max() > 1.5 and set(weeks.filter(t=0)["Scale_Factor"]) == {1}


def test_each_enrollment_has_a_summary_in_words_with_its_headline_first(tmp_path):
    few = events_table(bands=(1990,), people=30, weeks=60)
    table = pl.concat(
        part.with_columns(enrollment=pl.lit(week))
        for week in ("2021-W24", "2021-W30")
        for part in (events_table(bands=(1930,), weeks=60, people=200_000), few)
    )
    result = kcor.run(table, tmp_path, quiet_window="t8:58", xlsx=True, no_report=True)
    book = openpyxl.load_workbook(tmp_path / "kcor.xlsx", read_only=True)
    assert book.sheetnames[-3:] == ["summary_2021_24", "summary_2021_30", "headlines"]
    header, *rows = book["summary_2021_30"].values
    groups = {row[1]: dict(zip(header, row, strict=False)) for row in rows}
    assert list(groups) == ["birth bands pooled", "born 1930", "born 1990", "all ages together"]
    shown, stored = groups["born 1930"], one(result.summary, enrollment="2021-W30", birth_band="1930")
    assert shown["ratio at the report week"] / shown["ratio in the anchor weeks"] == pytest.approx(stored["kcor"])
    assert shown["deaths, second cohort"] == stored["denominator_events"]
    assert f"KCOR {stored['kcor']:.3f}" in shown["in words"]
    assert (groups["born 1990"]["KCOR"], groups["born 1990"]["status"]) == (None, "not identified")
