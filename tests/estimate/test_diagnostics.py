"""Every flag has a series that raises it, and one that does not."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from support.tables import WINDOW, frailty_hazard, one, series

import kcor_engine as kcor
from kcor_engine.estimate.methods import known_flags
from kcor_engine.estimate.misfit import chi_square_tail

T = np.arange(174)
CLEAN = frailty_hazard(1)
SLOPE = {"normalize": "slope", "slope_anchors": "t53,t108"}


def between(first, last, factor):
    return np.where((first <= T) & (last >= T), factor, 1)


def flags_of(hazard, people=1_000_000, **options):
    table = series("0", hazard, people, np.random.default_rng(1) if people > 5000 else None)
    row = kcor.run(table, **{"preset": "aligned", "quiet_window": WINDOW} | options).fits.row(0, named=True)
    return set(filter(None, row["flags"].split(","))), row["status"]


RAISES = {
    "too_few_weeks": (CLEAN, {"quiet_window": "t52:56"}),
    "too_few_events": (CLEAN, {"people": 150}),
    "no_convergence": (CLEAN * between(50, 173, 0), {}),
    "no_slope": (CLEAN * between(40, 70, 0), SLOPE),
    "no_anchor_events": (CLEAN * between(2, 5, 0), {}),
    "poor_fit": (0.01 * between(100, 173, 3), {}),
    "nonlinear": (0.002 * between(100, 173, 1.15), {}),
    "shock": (CLEAN * between(97, 104, 2), {}),
    "unstable_curve": (frailty_hazard(1, 0.01) * between(61, 64, 0), {"quiet_window": "t52:60"}),
    "unstable_fit": (CLEAN * between(71, 74, 2), {"quiet_window": "t52:70"}),
    "high_theta": (frailty_hazard(8), {}),
    "rising_hazard": (0.002 * np.exp(T / 1000), {}),
    "autocorrelated": (CLEAN * (1 + 0.1 * np.sin(T / 4)), {}),
    "sparse_anchor": (CLEAN, {"people": 3000}),
    "exhausted": (CLEAN * between(160, 160, 1e6), {}),
    "unchecked": (CLEAN, {"bin_weeks": 2}),
    "noisy_fit": (CLEAN, {"fit": "likelihood", "people": 5000, "quiet_window": "t52:63"}),
    "too_short_for_seasons": (CLEAN, {"preset": "likelihood", "quiet_window": "t52:77"}),
    "windows_disagree": (
        CLEAN * between(60, 80, 1.1),
        {"preset": "likelihood", "quiet_window": "t2:55,t60:80,t90:148"},
    ),
    "minimal_depletion": (frailty_hazard(0), {"people": 5000}),
}


# These need a release, merged intervals, several bands, two cohorts or records, and are tested with those.
ELSEWHERE = ("withheld_part", "merged_anchor", "fragile_weights", "moving_anchor", "only_later_dosed")


@pytest.mark.parametrize("flag", [name for name in known_flags() if name not in ELSEWHERE])
def test_each_flag_is_raised_with_its_status(flag):
    hazard, options = RAISES[flag]
    flags, status = flags_of(hazard, **options)
    order = ["ok", "caution", "not_identified"]
    assert flag in flags
    assert order.index(status) == max(order.index(known_flags()[name].status) for name in flags)


@pytest.mark.parametrize("options", [{}, SLOPE, {"normalize": "none"}])
def test_a_clean_series_raises_no_flag(options):
    assert flags_of(CLEAN, **options) == (set(), "ok")


def test_the_slope_method_notices_a_wave_beside_an_anchor():
    assert flags_of(CLEAN * between(110, 116, 2), **SLOPE)[0] == {"unstable_fit"}


def test_thresholds_are_settings(write):
    assert flags_of(CLEAN, study=write("study.toml", "[diagnostics]\nhigh_theta = 0.5\n"))[0] == {"high_theta"}


@pytest.mark.parametrize(("factor", "low", "high"), [(1, 0, 0.03), (2, 0.97, 1)])
def test_false_alarms_and_power(factor, low, high):
    random = np.random.default_rng(7)
    starts, thetas = random.integers(52, 130, 300), random.choice([0, 0.5, 1, 2], 300)
    table = pl.concat(
        series("0", frailty_hazard(theta) * between(start, start + 19, factor), 100_000, random, run=run)
        for run, (start, theta) in enumerate(zip(starts, thetas, strict=True))
    )
    fits = kcor.run(table, by="run", quiet_window=WINDOW).fits
    assert low <= (fits["status"] == "not_identified").mean() <= high


def test_ljung_box_agrees_with_statsmodels():
    random = np.random.default_rng(3)
    table = pl.concat(series("0", CLEAN * (1 + 0.05 * np.sin(T / 4)), 100_000, random, run=run) for run in range(60))
    result = kcor.run(table, by="run", quiet_window=WINDOW)
    residuals = result.curves["pearson_residual"].drop_nulls().to_numpy().reshape(60, -1)
    expected = [acorr_ljungbox(row, lags=[8])["lb_pvalue"].item() < 0.01 for row in residuals]
    assert result.fits["flags"].str.contains("autocorrelated").to_list() == expected
    assert 5 < sum(expected) < 55


@pytest.mark.parametrize("degrees", [1, 2, 7, 8, 40])
def test_chi_square_tail(degrees):
    assert [chi_square_tail(x, degrees) for x in (0, 3, 50)] == pytest.approx(stats.chi2.sf([0, 3, 50], degrees))


@pytest.mark.parametrize(("people", "status"), [(100_000, "caution"), (1_000_000, "not_identified")])
def test_status_is_carried_to_contrasts_pooled_values_and_the_terminal(people, status):
    table = pl.concat(
        [
            *(series(cohort, CLEAN, 1_000_000, birth_year=1930) for cohort in "01"),
            series("0", CLEAN, people, birth_year=1940),
            series("1", CLEAN * between(97, 104, 2), people, birth_year=1940),
        ]
    )
    result = kcor.run(table, preset="aligned", quiet_window=WINDOW)
    band, pooled = (one(result.summary, birth_band=name) for name in ("1940", "pooled"))
    assert (one(result.summary, birth_band="1930")["status"], band["status"], pooled["status"]) == (
        "ok",
        "not_identified",
        status,
    )
    assert known_flags()["shock"].meaning in band["reasons"] and "% of the weight" in pooled["reasons"]
    assert (f"{pooled['kcor']:.3f} [" in str(result)) == (status == "caution")
