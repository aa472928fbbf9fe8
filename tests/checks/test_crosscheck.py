"""The estimators on counts, against statsmodels on one row a person."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.duration.survfunc import SurvfuncRight, survdiff
from support.tables import WINDOW, events_table, one

import kcor_engine as kcor

WEEKS, REPORT, Z = 30, 24, 1.959963984540054


@pytest.fixture(scope="module")
def people():
    random, count = np.random.default_rng(4), 3000
    band, dose = random.choice([1930, 1940], count), random.integers(0, 2, count)
    death = random.geometric(0.03 * (1 + (band == 1930)) * (1 - 0.3 * dose))
    time = np.minimum(death, np.minimum(random.geometric(0.01, count), WEEKS))
    return pd.DataFrame({"band": band, "dose": dose, "time": time, "died": death == time})


@pytest.fixture(scope="module")
def counts(people):
    return pd.DataFrame(
        {"birth_year": band, "cohort_id": dose, "t": t, "outcome": "Dead"}
        | {"n_at_risk": (own.time > t).sum(), "n_events": (own.died & (own.time == t + 1)).sum()}
        for (band, dose), own in people.groupby(["band", "dose"])
        for t in range(WEEKS)
    )


@pytest.fixture(scope="module")
def table(counts):
    return kcor.crosscheck(counts, quiet_window=f"t5:{REPORT}", period_weeks=10, replicates=400).table


def until(people, last_t):
    return people.assign(died=people.died & (people.time <= last_t + 1), time=np.minimum(people.time, last_t + 1))


def test_kaplan_meier(people, table):
    curves = {}
    for band, own in [("all", people), *people.groupby("band")]:
        expected = SurvfuncRight(own.time[own.dose == 1], own.died[own.dose == 1])
        ours = table.filter(birth_band=str(band), numerator="1", measure="survival")[expected.surv_times - 1]
        np.testing.assert_allclose(ours["estimate"], expected.surv_prob, rtol=1e-10)
        np.testing.assert_allclose((ours["upper"] - ours["estimate"]) / Z, expected.surv_prob_se, rtol=1e-8)
        curves[band] = ours["estimate"][0]
    share = (people.band == 1930).mean()
    standardised = one(table, birth_band="pooled", numerator="1", measure="survival", t=0)["estimate"]
    assert standardised == pytest.approx(share * curves[1930] + (1 - share) * curves[1940])


@pytest.mark.parametrize("band", ["all", "pooled"])
def test_log_rank_and_cox(people, table, band):
    own = until(people, REPORT)
    strata = own.band.to_numpy() if band == "pooled" else None
    ours = one(table, birth_band=band, measure="log_rank")
    assert (ours["estimate"], ours["p_value"]) == pytest.approx(
        survdiff(own.time, own.died, own.dose, strata=strata), rel=1e-9, abs=1e-15
    )
    fit = sm.PHReg(own.time, own[["dose"]], own.died, strata=strata, ties="efron").fit()
    ours = one(table, birth_band=band, measure="hazard_ratio")
    assert [ours[name] for name in ("estimate", "lower", "upper")] == pytest.approx(
        np.exp([fit.params[0], *fit.conf_int()[0]]), rel=1e-6
    )


def test_cox_by_period(people, table):
    own = until(people[people.time > 10], 19)
    fit = sm.PHReg(own.time, own[["dose"]], own.died, strata=own.band, ties="efron").fit()
    assert one(table, birth_band="pooled", first_t=10, t=19)["estimate"] == pytest.approx(
        np.exp(fit.params[0]), rel=1e-6
    )


def test_rmst_without_censoring_is_a_mean():
    counts = events_table(people=500, bands=(1930,))
    table = kcor.crosscheck(counts, quiet_window=WINDOW, replicates=2).table.filter(birth_band="all", method="rmst")
    lived = []
    for cohort in "10":
        deaths = counts.filter(cohort_id=cohort)["n_events"].cast(int).to_numpy()
        lived.append(np.minimum(np.repeat(np.arange(1, 176), [*deaths, 500 - deaths.sum()]), 149))
    difference = one(table, measure="difference")
    assert difference["estimate"] == pytest.approx(lived[0].mean() - lived[1].mean())
    assert (difference["upper"] - difference["estimate"]) / Z == pytest.approx(
        np.sqrt(sum(own.var() / 500 for own in lived))
    )
    assert one(table, measure="ratio")["estimate"] == pytest.approx(lived[0].mean() / lived[1].mean())


def test_glm(counts, table):
    sums = counts.groupby(["birth_year", "cohort_id"])[["n_at_risk", "n_events"]].cumsum()
    formula = "n_events ~ C(t) + C(t):cohort_id + C(birth_year)"
    fit = smf.glm(formula, counts.assign(**sums), offset=np.log(sums.n_at_risk), family=sm.families.Poisson()).fit(
        tol=1e-12
    )
    expected, ours = np.exp(fit.params.filter(like="cohort_id")).to_numpy(), table.filter(measure="rr")
    np.testing.assert_allclose(ours["estimate"], expected, rtol=1e-7)
    np.testing.assert_allclose(table.filter(measure="rr_relative")["estimate"], expected / expected[10], rtol=1e-7)
    deaths = counts.groupby("cohort_id").n_events.sum()
    assert np.log(ours["upper"][-1] / ours["lower"][-1]) / (2 * Z) == pytest.approx(
        np.sqrt((1 / deaths).sum()), rel=0.15
    )


def test_each_printed_row_says_what_it_measures(counts):
    result = kcor.crosscheck(counts, quiet_window=f"t5:{REPORT}", replicates=2)
    assert "ratio of cumulative risks" in str(result) and "descriptive" in str(result)
    ours = result.table.filter(method="kcor")["estimate"]
    assert ours.equals(kcor.run(counts, quiet_window=f"t5:{REPORT}").kcor["kcor"])


def test_hazards_alone_are_refused(counts):
    hazards = pl.from_pandas(counts).select("t", "cohort_id", "outcome", "birth_year", hazard=0.01)
    with pytest.raises(kcor.InputError, match="--with-sizes"):
        kcor.crosscheck(hazards, quiet_window="t5:24")
