"""The likelihood fit, against statsmodels, numerical derivatives and the national table."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

T, YEAR = np.arange(174), 365.25 / 7
TWO_WINDOWS = "t2:16,t52:148"


def run(source, **options):
    return kcor.run(source, **{"preset": "likelihood", "quiet_window": WINDOW} | options)


def realistic_hazard(theta, k):
    """Exactly the fitted model, with a wave in weeks 17 to 40."""
    baseline = k * np.exp(0.085 * T / YEAR + 0.15 * np.cos(2 * np.pi * (T - 31) / YEAR))
    baseline[17:41] *= 2
    return np.diff(np.log1p(theta * np.cumsum([0, *baseline])) / theta)


def glm(curves, quiet, harmonics, baseline, skip):
    at_risk, events, hazard, total = curves.select("at_risk", "events", "hazard", "cum_hazard").to_numpy().T
    growth = 0.085 / YEAR * (T - skip + 0.5)
    shape = {"constant": 1, "gompertz": np.exp(growth), "linear": 1 + growth}[baseline]
    waves = [wave(2 * np.pi * j * T / YEAR) for j in range(1, harmonics + 1) for wave in (np.sin, np.cos)]
    x = np.column_stack([np.ones(len(T)), hazard / 2 - total, *waves])
    exposure = (at_risk - events / 2) * shape
    return sm.GLM(events[quiet], x[quiet], sm.families.Poisson(), exposure=exposure[quiet]).fit(tol=1e-13)


@pytest.mark.parametrize(
    ("harmonics", "baseline", "window", "skip"),
    [
        (0, "constant", WINDOW, 2),
        (1, "gompertz", TWO_WINDOWS, 2),
        (2, "linear", "t0:30,t70:170", 6),
        (3, "gompertz", WINDOW, 0),
    ],
)
def test_it_is_statsmodels_poisson_regression(harmonics, baseline, window, skip):
    table = series("0", realistic_hazard(2, 0.002), 50_000, np.random.default_rng(harmonics))
    result = run(table, harmonics=harmonics, baseline=baseline, quiet_window=window, skip_weeks=skip)
    spans = [map(int, span[1:].split(":")) for span in window.split(",")]
    quiet = np.any([(first <= T) & (last >= T) for first, last in spans], axis=0) & (skip <= T)
    theirs, ours, curves = glm(result.curves, quiet, harmonics, baseline, skip), one(result.fits), result.curves
    assert [np.log(ours["k"]), ours["theta"]] == pytest.approx(theirs.params[:2], rel=1e-8)
    assert curves["in_quiet_window"].to_list() == quiet.tolist() and ours["n_obs"] == quiet.sum()
    np.testing.assert_allclose(curves["pearson_residual"].drop_nulls(), theirs.resid_pearson, atol=1e-6)
    steps = curves["hazard"].to_numpy().copy()
    steps[quiet] = theirs.mu / (curves["at_risk"] - curves["events"] / 2).to_numpy()[quiet]
    np.testing.assert_allclose(curves["fitted_cum_hazard"], np.cumsum(steps), rtol=1e-7)


@pytest.mark.parametrize("window", [WINDOW, TWO_WINDOWS])
def test_the_interval_follows_numerical_derivatives_of_the_whole_estimate(window):
    hazards, step = {"1": realistic_hazard(0.5, 0.001), "0": realistic_hazard(3, 0.002)}, 1e-7

    def cohorts(name, moved=None, week=0):
        return [series(label, h + step * (label == moved) * (week == T), run=name) for label, h in hazards.items()]

    parts = [
        *cohorts("base"),
        *(part for label in "01" for week in T for part in cohorts(f"{label} {week}", label, week)),
    ]
    result = run(pl.concat(parts), by="run", quiet_window=window)
    values, base = dict(result.summary.select("run", "kcor").rows()), one(result.summary, run="base")
    variance = 0
    for label in "01":
        at_risk, events = result.curves.filter(run="base", cohort=label).select("at_risk", "events").to_numpy().T
        slopes = np.log([values[f"{label} {week}"] / base["kcor"] for week in T]) / step
        variance += np.sum(slopes**2 * events / (at_risk * (at_risk - events)))
    assert np.log(base["upper"] / base["kcor"]) / 1.959964 == pytest.approx(np.sqrt(variance), rel=1e-4)
    assert base["kcor"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("window", "pooled", "error"),
    [("2022-W24:2024-W16", 1.2353, 0.03451), ("2021-W24:2021-W39,2022-W24:2024-W16", 1.1910, 0.02722)],
)
def test_the_national_table(data, window, pooled, error):
    result = run(data / "czech/national.cmr.csv.gz", enroll="2021-W24", quiet_window=window, no_overdispersion=True)
    expected = pl.read_csv(data / "czech/national.expected_likelihood.csv", infer_schema=False)
    expected = expected.filter(quiet_window=window).cast(dict.fromkeys(("k", "theta", "theta_se"), pl.Float64))
    joined = result.fits.drop_nulls("k").join(expected, on=["birth_band", "cohort"], suffix="_expected")
    assert len(joined) == len(expected) == result.fits["k"].count()
    assert joined["k"].to_list() == pytest.approx(joined["k_expected"].to_list(), rel=1e-6)
    assert joined["theta"].to_list() == pytest.approx(joined["theta_expected"].to_list(), rel=1e-6, abs=1e-6)
    assert joined["theta_se"].to_list() == pytest.approx(joined["theta_se_expected"].to_list(), rel=1e-4)
    row = one(result.summary, birth_band="pooled", numerator="2", denominator="0")
    assert (row["iso_week"], row["kcor"]) == ("2024-W16", pytest.approx(pooled, abs=5e-5))
    assert np.log(row["upper"] / row["kcor"]) / 1.959964 == pytest.approx(error, abs=1e-5)


def test_the_bootstrap_refits_by_likelihood_on_any_number_of_threads():
    random = np.random.default_rng(2)
    table = pl.concat(
        series(label, realistic_hazard(theta, 0.002), 10**6, random) for label, theta in (("0", 3), ("1", 0.5))
    )
    delta = one(run(table, quiet_window=TWO_WINDOWS).summary)
    drawn = [run(table, quiet_window=TWO_WINDOWS, interval="bootstrap", replicates=2000, threads=n) for n in (1, 2)]
    assert_frame_equal(drawn[0].kcor, drawn[1].kcor, check_exact=True)
    for side in ("lower", "upper"):
        assert abs(np.log(one(drawn[0].summary)[side] / delta[side])) < 0.06 * np.log(delta["upper"] / delta["lower"])


def test_theta_may_be_negative():
    fit = one(run(series("0", frailty_hazard(-1), 10**6), baseline="constant").fits)
    assert fit["theta"] == pytest.approx(-1, abs=1e-3) and fit["status"] == "ok"


@pytest.mark.parametrize("interval", ["delta", "bootstrap"])
def test_a_series_with_few_events_has_no_fit_and_is_in_no_pool(interval):
    few = [series(label, frailty_hazard(1, 0.004), 100, birth_year=1960) for label in "01"]
    options = {"interval": interval, "replicates": 200}
    result, without = run(pl.concat([events_table(), *few]), **options), run(events_table(), **options)
    fit = one(result.fits, birth_band="1960", cohort="0")
    assert (fit["theta"], fit["converged"], fit["flags"].split(",")[0]) == (None, False, "too_few_events")
    assert result.curves.filter(birth_band="1960")["adjusted_cum_hazard"].count() == 0
    pooled = [found.summary.filter(birth_band="pooled").select("kcor", "lower", "upper") for found in (result, without)]
    assert_frame_equal(*pooled)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 173), st.integers(1, 60), st.sampled_from([1e-4, 3e-3, 0.05, 20])), max_size=4)
)
def test_degenerate_series_end_and_give_no_unflagged_wild_value(bursts):
    hazard = np.where(T < 6, 0.01, 0)
    for start, weeks, size in bursts:
        hazard[start : start + weeks] = size
    table = pl.concat([series("1", hazard, 3000, np.random.default_rng(1)), series("0", frailty_hazard(1))])
    for harmonics in (0, 3):
        result = run(table, harmonics=harmonics)
        row, plain = one(result.summary), one(result.summary)["kcor_unadjusted"]
        assert row["status"] == "not_identified" or 0.1 < row["kcor"] / plain < 10


def test_several_windows_may_be_listed_in_any_order_and_are_stored(tmp_path):
    result = run(events_table(), output=tmp_path, quiet_window=[("t52", 148), "t2:16"])
    assert result.settings["quiet_window"] == TWO_WINDOWS and set(result.summary["t"]) == {148}
    assert_frame_equal(kcor.run(events_table(), study=tmp_path / "study.toml").summary, result.summary)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quiet_window": "t2:60,t60:148"}, "overlap"),
        ({"quiet_window": "t2:16,t148:52"}, "must end after it starts"),
        ({"quiet_window": "t2:16,2022-W24:2024-W16"}, "mixes weeks with interval numbers"),
        ({"quiet_window": "t52:148,t300:350"}, "t300:350 misses the data"),
        ({"quiet_window": TWO_WINDOWS, "preset": "v6"}, "--fit likelihood"),
        ({"harmonics": 2, "preset": "v6"}, "--fit likelihood"),
        ({"harmonics": 4}, "--harmonics"),
    ],
)
def test_settings_that_cannot_be_fitted(options, message):
    with pytest.raises(kcor.OptionError, match=message):
        run(events_table(), **options)


def test_it_needs_counts_and_takes_no_clock(tmp_path):
    with pytest.raises(kcor.OptionError, match="--with-sizes"):
        run(kcor.convert(events_table(), tmp_path / "hazard.csv", to="hazard"))
    aligned = run(events_table(), clock="aligned")
    assert_frame_equal(aligned.summary.select("kcor"), run(events_table()).summary.select("kcor"))
    assert any("--clock does not apply" in warning for warning in aligned.warnings)
