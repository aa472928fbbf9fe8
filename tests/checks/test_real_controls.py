"""The controls on a user's own data: an injected effect, and the sexes."""

import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

EXACT = {"quiet_window": WINDOW, "fit": "likelihood", "hazard": "exact"}


def cohorts(theta, people, sites=1):
    table = series("0", frailty_hazard(theta, 0.004), people)
    return table.join(pl.DataFrame({"site": range(sites)}), how="cross")


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_a_huge_cohort_gives_back_the_factor_even_where_depletion_is_strong(factor):
    result = kcor.controls(cohorts(3, 10**10), inject=factor, **EXACT)
    row, truth = one(result.injection), 1 + (factor - 1) * 26 / 147
    assert (row["truth"], row["kcor"]) == pytest.approx((truth, truth), rel=2e-3)
    curves = result.curves["injection"]
    assert curves.filter("in_effect")["t"].to_list() == list(range(20, 46))
    ratios = (curves["numerator_hazard"] / curves["denominator_hazard"]).to_numpy()
    assert (ratios[19], ratios[20]) == pytest.approx((1, factor), rel=0.01)
    assert one(curves, t=45)["truth"] == pytest.approx(1 + (factor - 1) * 26 / 44, rel=1e-3)


def test_intervals_hold_the_truth_and_the_detectable_factor_is_detected():
    data, options = cohorts(1, 100_000, sites=500), {"by": "site", "report_week": "t45", **EXACT}
    first = kcor.controls(data, inject=1.1, **options).injection
    assert 0.92 < (first["verdict"] == "interval holds the truth").mean() < 0.98
    second = kcor.controls(data, inject=first["detectable_factor"].median(), seed=2, **options).injection
    assert (second["lower"] > 1).mean() == pytest.approx(0.8, abs=0.06)


def test_censored_people_are_split_too_and_the_seed_decides_the_split():
    table = series("0", np.full(174, 0.002), 10**9).with_columns(pl.col("n_at_risk", "n_events") * 0.99 ** pl.col("t"))
    first, again, other = (kcor.controls(table, inject=1.5, seed=seed, **EXACT) for seed in (1, 1, 2))
    assert first.injection.equals(again.injection) and not first.injection.equals(other.injection)
    assert first.curves["injection"]["denominator_hazard"].to_list() == pytest.approx([0.002] * 174, rel=0.02)


def test_injection_recovers_its_truth_on_the_national_table(data):
    result = kcor.controls(data / "czech/national.cmr.csv.gz", enroll="2021-W24", preset="likelihood", inject=1.2)
    assert result.injection.select("birth_band", "real_cohort", "verdict").rows() == [
        ("pooled", cohort, "interval holds the truth") for cohort in "012"
    ]
    assert result.injection["truth"].is_between(1.03, 1.045).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inject": 1.2, "inject_weeks": "400:410"}, "misses the weeks"),
        ({"inject": 1.2, "inject_weeks": "0:1"}, "misses the weeks"),
        ({"inject": 0}, "--inject"),
        ({"inject_weeks": "10:20"}, "Add a factor"),
    ],
)
def test_settings_that_inject_nothing_are_refused(options, words):
    with pytest.raises(kcor.OptionError, match=words):
        kcor.controls(events_table(), quiet_window=WINDOW, **options)


def test_inputs_that_cannot_be_split_are_refused(registry):
    hazards = events_table().select("t", "cohort_id", "outcome", "birth_year", hazard=0.01)
    for source, options, words in (
        (hazards, {"quiet_window": WINDOW}, "without counts"),
        (registry, {"enroll": "2021-W30", "design": "as-treated"}, "gain people later"),
        (None, {}, "Name an input"),
    ):
        with pytest.raises(kcor.OptionError, match=words):
            kcor.controls(source, inject=1.2, **options)


@pytest.mark.parametrize(("weeks", "words"), [("3:20", "anchor weeks"), ("40:60", "into the quiet window")])
def test_an_effect_in_the_anchor_or_the_window_is_warned_of(weeks, words):
    result = kcor.controls(events_table(), quiet_window=WINDOW, inject=1.2, inject_weeks=weeks)
    assert any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("options", [{}, {"by": "sex"}, {"pool_over": "sex"}])
def test_the_control_by_sex_is_a_run_with_the_sexes_as_cohorts(options, tmp_path):
    table = pl.concat([events_table(1, sex="F"), events_table(2, sex="M")])
    result = kcor.controls(table, tmp_path, quiet_window=WINDOW, **options)
    relabelled = table.filter(cohort_id="1").with_columns(cohort_id="sex").drop("sex")
    expected = one(kcor.run(relabelled, quiet_window=WINDOW, pairs="M:F").summary, birth_band="pooled")
    found, names = one(result.by_sex, real_cohort="1"), ("numerator", "kcor", "lower", "ratio_at_anchor", "status")
    assert [found[name] for name in names] == pytest.approx([expected[name] for name in names])
    assert str(kcor.load(tmp_path, "controls")) == str(result)


def test_one_line_counts_the_intervals_that_exclude_one():
    late = np.where(np.arange(174) > 10, 1.5, 1)
    table = pl.concat(
        series(cohort, np.full(174, 0.002) * (late if (cohort, sex) == ("1", "M") else 1), 10**6, sex=sex)
        for cohort in "012"
        for sex in "FM"
    )
    result = kcor.controls(table, normalize="none", level=0.9)
    assert result.table["verdict"].to_list() == ["interval holds 1", "interval excludes 1", "interval holds 1"]
    assert "1 of 3 intervals exclude 1, where about 0.3 would by chance" in " ".join(str(result).split())
    assert any("no age-shift control" in warning for warning in result.warnings)


def test_an_input_that_allows_no_control_is_refused():
    with pytest.raises(kcor.OptionError, match="--shift-bands"):
        kcor.controls(cohorts(1, 1000), quiet_window=WINDOW)


def test_the_age_shift_names_the_births_that_its_bands_really_hold():
    result = kcor.controls(events_table(bands=(1935, 1945, 1955)), quiet_window=WINDOW)
    assert result.table.select("numerator_births", "denominator_births").row(0) == ("1945–1954", "1935–1944")
    assert "born 1945–1954 against 1935–1944" in str(result)
