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
        | {"n_at_risk": (group.time > t).sum(), "n_events": (group.died & (group.time == t + 1)).sum()}
        for (band, dose), group in people.groupby(["band", "dose"])
        for t in range(WEEKS)
    )


@pytest.fixture(scope="module")
def table(counts):
    return kcor.crosscheck(counts, quiet_window=f"t5:{REPORT}", period_weeks=10, replicates=400).table


def until(people, last_t):
    return people.assign(died=people.died & (people.time <= last_t + 1), time=np.minimum(people.time, last_t + 1))


def test_kaplan_meier(people, table):
    curves = {}
    for band, group in [("all", people), *people.groupby("band")]:
        expected = SurvfuncRight(group.time[group.dose == 1], group.died[group.dose == 1])
        ours = table.filter(birth_band=str(band), numerator="1", measure="survival")[expected.surv_times - 1]
        np.testing.assert_allclose(ours["estimate"], expected.surv_prob, rtol=1e-10)
        np.testing.assert_allclose((ours["upper"] - ours["estimate"]) / Z, expected.surv_prob_se, rtol=1e-8)
        curves[band] = ours["estimate"][0]
    share = (people.band == 1930).mean()
    standardised = one(table, birth_band="pooled", numerator="1", measure="survival", t=0)["estimate"]
    assert standardised == pytest.approx(share * curves[1930] + (1 - share) * curves[1940])


@pytest.mark.parametrize("band", ["all", "pooled"])
def test_log_rank_and_cox(people, table, band):
    group = until(people, REPORT)
    strata = group.band.to_numpy() if band == "pooled" else None
    ours = one(table, birth_band=band, measure="log_rank")
    assert (ours["estimate"], ours["p_value"]) == pytest.approx(
        survdiff(group.time, group.died, group.dose, strata=strata), rel=1e-9, abs=1e-15
    )
    fit = sm.PHReg(group.time, group[["dose"]], group.died, strata=strata, ties="efron").fit()
    ours = one(table, birth_band=band, measure="hazard_ratio")
    assert [ours[name] for name in ("estimate", "lower", "upper")] == pytest.approx(
        np.exp([fit.params[0], *fit.conf_int()[0]]), rel=1e-6
    )


def test_cox_by_period(people, table):
    group = until(people[people.time > 10], 19)
    fit = sm.PHReg(group.time, group[["dose"]], group.died, strata=group.band, ties="efron").fit()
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
        np.sqrt(sum(group.var() / 500 for group in lived))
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


def test_the_interval_of_ds_cmrr_is_that_of_its_numerical_derivatives():
    counts = events_table(people=3000, bands=(1930, 1940), weeks=12)
    found = kcor.crosscheck(counts, normalize="none", replicates=2).table.filter(method="ds_cmrr", birth_band="pooled")
    at_risk, events = (counts[name].to_numpy().reshape(2, 2, 12) for name in ("n_at_risk", "n_events"))
    weight = (events / at_risk)[..., :4].mean(axis=(1, 2)) * at_risk[..., :4].sum(axis=(1, 2))

    def log_ratio(hazard):
        sums = np.log(np.tensordot(weight, np.cumsum(hazard, axis=2), 1))
        return sums[1] - sums[0] - (sums[1, 4] - sums[0, 4])

    hazard, noise = -np.log1p(-events / at_risk), events / (at_risk * (at_risk - events))
    slopes = [
        (log_ratio(hazard + step) - log_ratio(hazard - step)) / 2e-7 for step in 1e-7 * np.eye(48).reshape(48, 2, 2, 12)
    ]
    error = np.sqrt(noise.ravel() @ np.square(slopes))
    np.testing.assert_allclose(np.log(found["upper"] / found["estimate"]) / Z, error, rtol=1e-5, atol=1e-7)


def test_ds_cmrr_of_the_national_table(data):
    table = kcor.crosscheck(data / "czech/national.cmr.csv.gz", enroll="2021-W24", replicates=2).table
    rows = table.filter(
        pl.col("t").is_in([4, 148]), method="ds_cmrr", birth_band="pooled", numerator="2", denominator="0"
    )
    assert rows.select(pl.col("estimate", "lower", "upper").round(3)).rows() == [(1, 1, 1), (1.451, 1.364, 1.543)]


def test_as_treated_keeps_cohorts_that_are_empty_at_enrollment(data):
    source, options = (
        data / "japan/makinohara.krf.csv.gz",
        {"enroll": "2021-W44", "design": "as-treated", "replicates": 2},
    )
    result = kcor.crosscheck(source, **options)
    assert round(result.table.filter(measure="rr")["estimate"][-1], 3) == 0.459
    assert not any("GLM" in warning for warning in result.warnings)
    assert any("GLM leaves out" in warning for warning in kcor.crosscheck(source, pairs="2:0", **options).warnings)


def test_kcor_and_its_two_ratios_are_those_of_a_run_with_several_windows():
    options = {"preset": "likelihood", "quiet_window": "t2:16,t52:148"}
    found = kcor.crosscheck(events_table(), replicates=2, **options).table.filter("at_report_week")
    summary = kcor.run(events_table(), **options).summary
    for name in ("kcor", "ratio_at_anchor", "ratio_at_report"):
        assert found.filter(measure=name)["estimate"].to_list() == summary[name].to_list()
