import numpy as np
import polars as pl
import pytest
from support.tables import one

import kcor_engine as kcor
from kcor_engine.checks.controls import coverage
from kcor_engine.checks.controls import synthetic as controls
from kcor_engine.checks.controls.scenarios import Scenario, gammas
from kcor_engine.estimate.analysis import analyse, prepare
from kcor_engine.study.context import Context
from kcor_engine.study.files import resolve
from kcor_engine.synthetic.cohorts import REPORT_WEEK, WORLDS


@pytest.fixture(scope="module")
def result():
    return kcor.controls(coverage_runs=0)


@pytest.fixture(scope="module")
def table(result):
    return result.table


def row(table, name, preset="v6", quantity="KCOR"):
    return one(
        table.filter(pl.col("control").str.starts_with(name), pl.col("settings").str.starts_with(preset)),
        quantity=quantity,
    )


@pytest.mark.parametrize(
    ("name", "preset", "quantity", "truth", "value", "verdict"),
    [
        ("Gamma null, θ", "v6", "KCOR", 1, "0.9996", "pass"),
        ("Five-group", "v6", "KCOR", 1, "0.990", "pass"),
        ("Injected ×1.2", "v6", "KCOR", 1.154, "1.233", "known bias"),
        ("Injected ×1.2", "aligned", "KCOR", 1.154, "1.154", "pass"),
        ("Injected ×0.8", "v6", "KCOR", 0.846, "0.803", "known bias"),
        ("Clock, θ 1", "v6", "θ, numerator", 1, "0.881", "known bias"),
        ("Clock, θ 1", "v6", "θ, denominator", 0.5, "0.390", "known bias"),
        ("Clock, θ 1", "aligned", "θ, numerator", 1, "1.000", "pass"),
        ("Clock, θ 1", "aligned", "θ, denominator", 0.5, "0.500", "pass"),
        ("Clock, θ 2", "v6", "KCOR", 1, "0.982", "pass"),
        ("Clock, θ 2", "aligned", "KCOR", 1, "1.000", "pass"),
        ("Ageing", "v6", "KCOR", 1, "1.171", "known bias"),
        ("Ageing", "aligned", "KCOR", 1, "1.000", "pass"),
        ("Wave ×1.6", "v6", "KCOR", 1, "1.018", "pass"),
        ("Wave ×1.6", "v6", "θ, numerator", 2, "3.3", "known bias"),
        ("Wave ×1.6", "v6", "θ, denominator", 0, "1.0", "known bias"),
        ("Effect ×1.2", "v6", "KCOR", 1.2, "1.00", "known bias"),
    ],
)
def test_noise_free_values(table, name, preset, quantity, truth, value, verdict):
    found = row(table, name, preset, quantity)
    assert (round(found["truth"], 3), f"{found['noise_free']:.{len(value) - 2}f}", found["verdict"]) == (
        truth,
        value,
        verdict,
    )


def test_unadjusted_values_and_cox_under_selection(table):
    assert [round(row(table, name)["unadjusted"], 3) for name in ("Gamma null, θ", "Five-group")] == [
        0.934,
        1.131,
    ]
    cox = table.filter(quantity="Cox hazard ratio")["noise_free"]
    assert cox.to_list() == pytest.approx([0.975, 0.952, 0.910, 0.808, 0.689, 0.544], abs=0.0006)
    assert "fail" not in table["verdict"]


def noise_free_kcor(world, **options):
    context = controls.control_context(Context(resolve("controls", None, {})), **options)
    return analyse(prepare(world.counts(), context), context).ratios["kcor"][0, REPORT_WEEK]


@pytest.mark.parametrize(
    ("world", "name", "truth", "published", "aligned", "likelihood"),
    [
        ("ageing", "ageing", 1, 1.131, 1.000, 1.000),
        ("seasons", "ageing and seasons", 1, 1.154, 1.002, 1.001),
        ("wave", "a wave of ×1.6", 1, 0.979, 0.963, 1.001),
        ("large wave", "a wave of ×3", 1, 0.890, 0.867, 1.001),
        ("effect", "an effect of ×1.2 in weeks 20–45", 1.049, 1.147, 1.135, 1.049),
        ("unequal wave", "a wave of ×1.1 against ×2", 0.873, 0.667, 0.587, 0.873),
        ("faster ageing", "ageing of 11% a year", 1, 0.982, 0.966, 1.011),
        ("trend", "a trend of 5% a year", 1.071, 0.972, 0.954, 0.998),
        ("healthy start", "a fading healthy start", 1, 1.164, 1.145, 1.204),
    ],
)
def test_every_world_under_both_fits(table, world, name, truth, published, aligned, likelihood):
    rows = table.filter(control=f"World: {name}")
    assert rows.select("settings", pl.col("truth", "noise_free").round(3)).rows() == [
        ("v6", truth, published),
        ("likelihood", truth, likelihood),
    ]
    assert rows[1, "verdict"] == ("known bias" if world in ("trend", "healthy start") else "pass")
    assert round(noise_free_kcor(WORLDS[world], preset="aligned", baseline="gompertz"), 3) == aligned


@pytest.mark.parametrize(("fading", "value"), [(4, 1.011), (13, 1.129)])
def test_skipping_weeks_removes_only_a_short_healthy_start(fading, value):
    world = WORLDS["healthy start"].with_numerator(healthy_weeks=fading)
    assert round(noise_free_kcor(world, preset="likelihood", skip_weeks=13), 3) == value


def test_every_control_has_curves_that_pass_through_its_row(result):
    curves, rows = result.curves["control"], result.table.filter(quantity="KCOR")
    joined = rows.join(curves, on=["control", "settings", "t"], suffix="_drawn")
    assert len(joined) == len(rows)
    for ours, drawn in (("truth", "truth_drawn"), ("noise_free", "noise_free_drawn"), ("estimate", "kcor")):
        assert joined[ours].to_list() == pytest.approx(joined[drawn].to_list())
    effect = curves.filter(pl.col("control").str.starts_with("World: an effect"), settings="likelihood")
    assert effect.filter("in_effect")["t"].to_list() == list(range(20, 46))
    assert effect.filter("in_quiet_window")["t"].to_list() == list(range(52, 149))
    first_week = 0.0015 * (1 + 0.15 * np.cos(2 * np.pi * 31 / (365.25 / 7)))
    assert effect[0, "denominator_hazard"] == pytest.approx(first_week, rel=0.25)


def test_an_unexplained_bias_fails_with_exit_status_1(cli, monkeypatch):
    monkeypatch.setattr(controls, "SCENARIOS", [Scenario("Ageing, not declared", gammas(0, 1, ageing=0.085))])
    done = cli("controls", "--coverage-runs", 0)
    assert (done.status, "1 controls fail" in done.out) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "preset"), [(0, "aligned"), (-1, "v4.4")])
def test_coverage_of_one_scenario(case, preset):
    rows = pl.DataFrame(coverage.case_rows(coverage.CASES[case], 5000, preset, Context(resolve("controls", None, {}))))
    assert rows.filter(pl.col("interval") != "reference")["coverage"].is_between(0.93, 0.97).all()
    assert rows.filter(interval="reference")["coverage"].is_between(0.2, 0.4).all()
    assert len(rows) == (5 if preset == "aligned" else 4)


@pytest.mark.parametrize("name", ["realistic, 13-week bins", "θ 1 against 0.5, 4-week bins"])
def test_delta_intervals_cover_in_bins(name):
    case = next(case for case in coverage.CASES if case.name == name)
    (found,) = coverage.case_rows(case, 1_000_000, case.presets[0], Context(resolve("controls", None, {})))
    assert 0.93 <= found["coverage"] <= 0.97 and found["verdict"] == "pass"


def test_an_interval_that_covers_too_often_fails_where_the_model_is_exact():
    sparse = coverage.Case("sparse", [gammas(1, 0.5)], None, bootstrap_share=0, may_exceed=False)
    found = next(coverage.case_rows(sparse, 200, "aligned", Context(resolve("controls", None, {}))))
    assert found["coverage"] > 0.97 and found["verdict"] == "fail"


def test_the_age_shift_control_relabels_bands_as_cohorts(registry):
    control = kcor.controls(registry, enroll="2021-W30", shift_bands="1930:1939,1950:1959")
    plain = kcor.run(registry, enroll="2021-W30").fits
    assert one(control.fits, real_cohort="2", cohort="1")["k"] == pytest.approx(
        one(plain, birth_band="1950", cohort="2")["k"]
    )
    assert control.ok


def test_method_options_are_refused_without_an_input():
    with pytest.raises(kcor.OptionError, match="--skip-weeks applies to the control of an input"):
        kcor.controls(skip_weeks=4)
