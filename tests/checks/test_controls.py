import polars as pl
import pytest
from support.tables import one

import kcor_engine as kcor
from kcor_engine.checks import controls, coverage
from kcor_engine.checks.scenarios import Scenario, gammas
from kcor_engine.runtime.context import Context
from kcor_engine.study.files import resolve


@pytest.fixture(scope="module")
def table():
    return kcor.controls(coverage_runs=0).table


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


def test_an_unexplained_bias_fails_with_exit_status_1(cli, monkeypatch):
    monkeypatch.setattr(controls, "SCENARIOS", [Scenario("Ageing, not declared", gammas(0, 1, ageing=0.085))])
    done = cli("controls", "--coverage-runs", 0)
    assert (done.status, "1 controls fail" in done.out) == (1, True)


@pytest.mark.parametrize(("case", "preset"), [(0, "aligned"), (-1, "v4.4")])
def test_coverage_of_one_scenario(case, preset):
    rows = pl.DataFrame(coverage.case_rows(coverage.CASES[case], 5000, preset, Context(resolve("controls", None, {}))))
    assert rows.filter(pl.col("interval") != "reference")["coverage"].is_between(0.93, 0.97).all()
    assert rows.filter(interval="reference")["coverage"].is_between(0.2, 0.4).all()
    assert len(rows) == (5 if preset == "aligned" else 4)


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
