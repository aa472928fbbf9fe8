"""Statuses tell runs apart: shares of simulated runs at national sizes."""

import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, frailty_hazard, one, series

import kcor_engine as kcor
from kcor_engine.estimate.analysis import analyse, prepare
from kcor_engine.study.context import Context
from kcor_engine.study.files import resolve
from kcor_engine.synthetic.cohorts import NATIONAL, ONE_BAND, gamma, wave

OK, CAUTION, NOT_IDENTIFIED = range(3)
UNEQUAL_FRAILTY = NATIONAL.with_numerator(law=gamma(0)).with_denominator(law=gamma(1))
T = np.arange(174)


def statuses(world, runs=100, **options):
    context = Context(resolve("run", None, {"by": "run", **options}))
    panel = prepare(world.counts(np.random.default_rng(11), runs), context)
    found = analyse(panel, context).verdicts.status
    return found[panel.plan.pairing.pooled] if len(world.bands) > 1 else found


def test_the_likelihood_fit_is_ok_with_ageing_seasons_and_a_wave():
    assert np.mean(statuses(NATIONAL.realistic(), preset="likelihood") == OK) >= 0.85


@pytest.mark.parametrize("start", [52, 90, 133])
def test_a_hazard_that_doubles_for_16_quiet_weeks_is_not_identified(start):
    world = NATIONAL.realistic().with_both(factors=[wave(1.6), (2, start, start + 15)])
    assert np.mean(statuses(world, 40, preset="likelihood") == NOT_IDENTIFIED) >= 0.97


def test_least_squares_is_not_ok_with_ageing():
    assert np.mean(statuses(UNEQUAL_FRAILTY.with_both(ageing=0.085)) != OK) >= 0.95


@pytest.mark.parametrize("world", [NATIONAL, UNEQUAL_FRAILTY])
def test_least_squares_is_ok_where_its_model_holds(world):
    assert np.mean(statuses(world) == OK) >= 0.85


@pytest.mark.parametrize("window", ["t42:93", "t68:119"])
def test_a_shared_season_leaves_a_years_window_identified(window):
    assert np.mean(statuses(ONE_BAND.with_both(seasons=0.15), quiet_window=window) == NOT_IDENTIFIED) <= 0.05


def flags(parts, **options):
    fits = kcor.run(pl.concat(parts), preset="aligned", quiet_window=WINDOW, **options).fits
    return {(band, cohort): names for band, cohort, names in fits.select("birth_band", "cohort", "flags").rows()}


@pytest.mark.parametrize(("streaky", "raised"), [("01", False), ("1", True)])
def test_only_streaks_that_a_cohort_does_not_share_are_flagged(streaky, raised):
    random, streaks = np.random.default_rng(4), 0.1 * np.sin(T / 4)
    parts = [series(label, frailty_hazard(1) * (1 + streaks * (label in streaky)), 10**6, random) for label in "01"]
    assert ("autocorrelated" in flags(parts)["all", "1"]) == raised


def test_high_theta_allows_for_noise_and_for_mixed_ages():
    assert "high_theta" not in flags([series("0", frailty_hazard(20, 0.00005), 30_000)])["all", "0"]
    bands = [
        series("0", frailty_hazard(0, k), n, birth_year=year)
        for year, k, n in ((1920, 0.01, 10**5), (1990, 1e-5, 10**6))
    ]
    mixed = kcor.run(pl.concat(bands), preset="aligned", quiet_window=WINDOW)
    total = one(mixed.fits, birth_band="all")
    assert total["theta"] > 5 + 2 * total["theta_se"] and "high_theta" not in total["flags"]
