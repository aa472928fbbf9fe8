import numba
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats
from support.tables import WINDOW, events_table, frailty_hazard, series

import kcor_engine as kcor
from kcor_engine.estimate import bootstrap
from kcor_engine.kernels.draws import binomial, redraw_rows, stream

OPTIONS = {"quiet_window": WINDOW, "interval": "bootstrap", "replicates": 60}


@numba.njit
def draws(trials, chance, count):
    return np.array([binomial(trials, chance, stream(1, 0, replicate))[0] for replicate in range(count)])


@pytest.mark.parametrize(
    ("trials", "chance"), [(5, 0.3), (5000, 0.0019), (5000, 0.0021), (40, 0.7), (1e6, 0.002), (1e9, 0.5)]
)
def test_draws_follow_the_binomial_law(trials, chance):
    law, drawn = stats.binom(int(trials), chance), draws(float(trials), chance, 200_000)
    edges = np.unique(law.ppf([0.0005, *np.linspace(0.02, 0.98, 25), 0.9995]))
    edges = edges[edges < trials]
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    assert stats.chisquare(seen, len(drawn) * np.diff([0, *law.cdf(edges), 1])).pvalue > 0.001


def test_a_redraw_equals_resampling_people_with_other_exits_and_merged_weeks():
    # 100 people: 10 events and 30 other exits in week 0, then 30 events in weeks 1 to 3 together.
    intervals = np.array([[0, 1, 1, 100, 0.1, 1 / 3], [1, 3, 0, 0, 0.5, 0]])
    at_risk, events = np.empty((2, 40_000, 1, 4))
    redraw_rows(intervals, np.tile([0, 0, 2], (40_000, 1)), 1, np.arange(40_000), at_risk[:, 0], events)
    later = events[:, 0, 1:].sum(axis=1)
    fates, shares = (
        np.array([events[:, 0, 0], 100 - events[:, 0, 0] - at_risk[:, 0, 1], later]),
        np.array([0.1, 0.3, 0.3]),
    )
    np.testing.assert_allclose(fates.mean(axis=1), 100 * shares, rtol=0.01)
    np.testing.assert_allclose(np.cov(fates), 100 * (np.diag(shares) - np.outer(shares, shares)), atol=0.5)
    np.testing.assert_allclose(later, later.round(), atol=1e-9)
    np.testing.assert_allclose(events[:, 0, 1] / at_risk[:, 0, 1], events[:, 0, 3] / at_risk[:, 0, 3])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "aligned", "baseline": "gompertz"},
        {"hazard": "nelson-aalen", "normalize": "none"},
        {"normalize": "slope", "slope_anchors": "t53,t108"},
        {"anchor_weeks": 0, "bin_weeks": 2},
    ],
)
def test_in_large_cohorts_it_agrees_with_the_delta_method(options):
    table = events_table(people=2_000_000, bands=(1930, 1940))
    drawn, delta = (
        kcor.run(table, **OPTIONS | options | more).summary for more in ({"replicates": 2000}, {"interval": "delta"})
    )
    for lower, upper in (("lower", "upper"), ("unanchored_lower", "unanchored_upper")):
        width = np.log(delta[upper] / delta[lower])
        assert all(np.abs(np.log(drawn[side] / delta[side]) / width).max() < 0.06 for side in (lower, upper))
    assert set(drawn["defined_share"]) == {1.0}


def test_threads_and_memory_do_not_change_it_and_the_seed_does(monkeypatch):
    table = pl.concat([events_table(1, sex="F"), events_table(2, sex="M")])
    first = kcor.run(table, by="sex", threads=2, **OPTIONS).kcor
    assert not first["lower"].equals(kcor.run(table, by="sex", seed=2, **OPTIONS).kcor["lower"])
    monkeypatch.setattr(bootstrap, "REPLICATE_BYTES", 100_000)
    assert_frame_equal(first, kcor.run(table, by="sex", threads=1, **OPTIONS).kcor, check_exact=True)


def test_reports_the_share_of_defined_replicates():
    table = pl.concat([series("1", frailty_hazard(0), 250), series("0", frailty_hazard(0), 100_000)])
    share = kcor.run(table, **OPTIONS | {"replicates": 4000}).summary["defined_share"].item()
    assert share == pytest.approx(1 - np.exp(-2), abs=0.02)  # two events are expected in the anchor weeks


def test_percentiles_agree_with_numpy():
    values = np.random.default_rng(1).normal(size=(3, 101))
    values[1, :40] = np.nan
    lower, upper, share = bootstrap.percentiles(values, 0.9)
    np.testing.assert_allclose([lower, upper], np.nanquantile(values, [0.05, 0.95], axis=1, method="weibull"))
    assert share[1] == 61 / 101
