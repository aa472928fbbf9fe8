"""Inverse-Gaussian frailty, and θ from all deaths where the outcome is one cause."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize
from support.tables import WINDOW, events_table, one, series

import kcor_engine as kcor
from kcor_engine.synthetic.cohorts import Arm, gamma, inverse_gaussian

OPTIONS = {"fit": "likelihood", "hazard": "exact", "quiet_window": WINDOW}
OTHER = OPTIONS | {"frailty": "inverse-gaussian"}


def hazard_of(arm):
    return -np.log1p(-arm.weekly_risk(174))


@pytest.mark.parametrize("theta", [-0.8, 0, 1, 6, 40])
def test_the_fit_recovers_its_own_model(theta):
    result = kcor.run(series("0", hazard_of(Arm(inverse_gaussian(theta)))), skip_weeks=0, **OTHER)
    assert result.fits[0, "theta"] == pytest.approx(theta, rel=2e-3, abs=1e-4)
    assert result.fits[0, "k"] == pytest.approx(0.002, rel=2e-3)
    assert result.curves["adjusted_cum_hazard"][-1] == pytest.approx(0.002 * 174, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_the_optimum_that_scipy_finds(seed):
    table = series("0", hazard_of(Arm(inverse_gaussian(3), seasons=0.1)), 30_000, np.random.default_rng(seed))
    result = kcor.run(table, harmonics=1, **OTHER)
    weeks = result.curves.filter("in_quiet_window")
    events = weeks["events"].to_numpy()
    exposure = weeks["at_risk"].to_numpy() - events / 2
    mid_week = (weeks["cum_hazard"] - weeks["hazard"] / 2).to_numpy()
    angle = 2 * np.pi * weeks["t"].to_numpy() / (365.25 / 7)

    def misfit(values):
        due = (
            exposure
            * np.exp(values[0] + values[2] * np.sin(angle) + values[3] * np.cos(angle))
            / (1 + values[1] * mid_week)
        )
        return (due - events * np.log(due / events) - events).sum()

    best = optimize.minimize(
        misfit, [-6, 1, 0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12, "maxiter": 5000}
    )
    assert result.fits[0, "theta"] == pytest.approx(best.x[1], rel=1e-4)
    assert result.fits[0, "k"] == pytest.approx(np.exp(best.x[0]), rel=1e-4)


def test_depletion_too_strong_for_any_theta_is_no_convergence():
    fit = kcor.run(series("0", hazard_of(Arm(gamma(30))), 10**6), **OTHER).fits.row(0, named=True)
    assert (fit["theta"], fit["status"]) == (None, "not_identified")
    assert "no_convergence" in fit["flags"]


def test_under_a_negative_theta_values_end_where_the_factor_reaches_zero():
    hazard = hazard_of(Arm(inverse_gaussian(-1), k=0.002))
    hazard[150:] = 0.05
    result = kcor.run(series("0", hazard, 10**6), **OTHER)
    ended = result.curves.select(1 + result.fits[0, "theta"] * pl.col("cum_hazard") <= 0).to_series()
    assert 0 < ended.sum() < 20
    assert result.curves["adjusted_cum_hazard"].is_null().equals(ended)
    assert "exhausted" in result.fits[0, "flags"]


def test_least_squares_refuses_another_shape_and_the_remedy_works():
    with pytest.raises(kcor.OptionError, match="--preset likelihood"):
        kcor.run(events_table(), frailty="inverse-gaussian", quiet_window=WINDOW)
    result = kcor.run(events_table(), frailty="inverse-gaussian", quiet_window=WINDOW, preset="likelihood")
    assert "gamma frailty" in result.alternatives["alternative"]


def test_a_sensitivity_analysis_varies_the_shape():
    expected = one(kcor.run(events_table(), **OTHER).summary, birth_band="pooled")["kcor"]
    for vary in ({}, {"frailty": ["gamma", "inverse-gaussian"]}):
        table = kcor.sensitivity(events_table(), vary=vary, **OPTIONS).table
        assert one(table, birth_band="pooled", frailty="inverse-gaussian")["kcor"] == pytest.approx(expected)


def with_a_wave_of_covid(law=gamma, people=10**6):
    parts = []
    for cohort, theta in (("0", 4), ("1", 0.5)):
        arm = Arm(law(theta), factors=[(3, 17, 40)])
        deaths = series(cohort, hazard_of(arm), people)
        parts += [deaths, deaths.with_columns(pl.col("n_events") * arm.added_share(174), outcome=pl.lit("Dead_COVID"))]
    return pl.concat(parts)


def test_a_wave_of_another_cause_biases_only_a_theta_from_the_one_cause():
    table = with_a_wave_of_covid()
    right = kcor.run(table, outcome="Dead_nonCOVID", **OPTIONS)
    assert right.summary[0, "kcor"] == pytest.approx(1, abs=1e-3)
    assert right.fits["theta"].equals(kcor.run(table, **OPTIONS).fits["theta"])
    assert "share one frailty" in " ".join(str(right).split())
    alone = kcor.run(table, outcome="Dead_nonCOVID", theta_from="outcome", **OPTIONS)
    assert alone.summary[0, "kcor"] > 1.05


def test_least_squares_keeps_its_theta_and_warns():
    result = kcor.run(with_a_wave_of_covid(), outcome="Dead_nonCOVID", quiet_window=WINDOW)
    assert any("every death depletes" in warning for warning in result.warnings)
    assert not any("depletes" in warning for warning in kcor.run(with_a_wave_of_covid(), quiet_window=WINDOW).warnings)


def test_an_outcome_that_is_no_cause_of_death_keeps_its_own_theta(write):
    table = with_a_wave_of_covid().with_columns(pl.col("outcome").replace("Dead_COVID", "Stroke"))
    path = write("events.csv", table.write_csv())
    write("events.sidecar.yaml", "primaryOutcome: Stroke")
    assert "share one frailty" not in str(kcor.run(path, **OPTIONS))


@pytest.mark.parametrize(
    "options",
    [{"outcome": "Dead_nonCOVID"}, {"outcome": "Dead_nonCOVID", "bin_weeks": 4}, {"frailty": "inverse-gaussian"}],
)
def test_the_bootstrap_agrees_with_the_delta_interval(options):
    table = with_a_wave_of_covid(inverse_gaussian if "frailty" in options else gamma)
    delta, drawn = (
        kcor.run(
            table,
            interval=kind,
            no_alternatives=True,
            no_overdispersion=True,
            quiet_window="t100:173",
            fit="likelihood",
            **options,
        ).summary
        for kind in ("delta", "bootstrap")
    )
    for side in ("lower", "upper"):
        assert np.log(drawn[0, side] / drawn[0, "kcor"]) == pytest.approx(
            np.log(delta[0, side] / delta[0, "kcor"]), rel=0.15
        )


def test_the_national_non_covid_value(data):
    result = kcor.run(
        data / "czech/national.cmr.csv.gz", preset="likelihood", outcome="Dead_nonCOVID", enroll="2021-W24"
    )
    assert one(result.summary, birth_band="pooled", numerator="2", denominator="0")["kcor"] == pytest.approx(
        1.281, abs=5e-4
    )
