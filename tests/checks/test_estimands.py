"""Survival, risks and restricted means: pooled over bands, and with depletion undone."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor
from kcor_engine.checks.controls.synthetic import control_context
from kcor_engine.checks.crosscheck.estimands import Subjects, estimands
from kcor_engine.estimate.analysis import analyse, prepare
from kcor_engine.study.context import Context
from kcor_engine.study.files import resolve
from kcor_engine.synthetic.cohorts import REPORT_WEEK, Arm, World, gamma

Z = 1.959963984540054
QUICK = {"quiet_window": WINDOW, "replicates": 2}


def reported(table, **options):
    return kcor.crosscheck(table, **QUICK | options).table.filter("at_report_week")


def test_adjusted_values_of_two_bands_worked_by_hand():
    people, k = {1930: (1e6, 3e6), 1940: (4e6, 2e6)}, {1930: (0.004, 0.006), 1940: (0.001, 0.003)}
    table = pl.concat(
        series(cohort, frailty_hazard(theta, k[band][side]), people[band][side], birth_year=band)
        for band in people
        for side, (cohort, theta) in enumerate((("1", 0.5), ("0", 2)))
    )
    found = reported(table, preset="aligned", skip_weeks=0).filter(birth_band="pooled")
    # Without depletion a band's survival is exp(-k t), and its mean a geometric sum. The bands hold 40% and 60%.
    survival = [
        sum(share * np.exp(-149 * k[band][side]) for band, share in ((1930, 0.4), (1940, 0.6))) for side in (0, 1)
    ]
    mean = [
        sum(
            share * np.expm1(-149 * k[band][side]) / np.expm1(-k[band][side])
            for band, share in ((1930, 0.4), (1940, 0.6))
        )
        for side in (0, 1)
    ]
    for measure, numerator, expected in (
        ("adjusted_paired_survival", "1", survival[0]),
        ("adjusted_paired_survival", "0", survival[1]),
        ("adjusted_risk_difference", "1", survival[1] - survival[0]),
        ("adjusted_risk_ratio", "1", (1 - survival[0]) / (1 - survival[1])),
        ("adjusted_paired_rmst", "0", mean[1]),
        ("adjusted_rmst_difference", "1", mean[0] - mean[1]),
    ):
        assert one(found, measure=measure, numerator=numerator)["estimate"] == pytest.approx(expected, rel=1e-6)


def test_with_no_normalization_the_adjusted_values_are_those_of_kaplan_meier():
    found = reported(events_table(), normalize="none", hazard="exact", skip_weeks=0)
    for adjusted, observed in (("survival", "survival"), ("rmst", "mean"), ("risk_difference", "risk_difference")):
        ours = found.filter(measure=f"adjusted_{adjusted}")
        theirs = found.filter(measure=observed).join(
            ours, on=["birth_band", "numerator"], how="semi", maintain_order="left"
        )
        assert len(ours) >= 5
        assert_frame_equal(*(rows.select("estimate", "lower", "upper") for rows in (ours, theirs)), rel_tol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "people", "bin_weeks"), [("aligned", 100_000, 1), ("likelihood", 20_000, 1), ("likelihood", 100_000, 4)]
)
def test_adjusted_intervals_cover(preset, people, bin_weeks):
    world = World([(Arm(gamma(1), k=k), Arm(gamma(2), k=1.5 * k)) for k in (0.001, 0.002)], people)
    world = world.realistic() if preset == "likelihood" else world
    context = control_context(Context(resolve("controls", None, {})), preset=preset, by="run", bin_weeks=bin_weeks)
    analysis = analyse(prepare(world.counts(np.random.default_rng(3), 1000), context), context)
    analysis.report = np.array([REPORT_WEEK])
    panel, plan = analysis.panel, analysis.plan
    contrasts = Subjects(
        plan.contrasts,
        panel.followed[plan.pairing.numerator] & (panel.t == REPORT_WEEK),
        np.full(len(plan.contrasts), REPORT_WEEK),
    )
    with np.errstate(all="ignore"):
        parts = list(estimands(analysis, panel, contrasts, Z))
    rows = pl.concat((part.filter(birth_band="pooled", numerator="1") for part in parts), how="diagonal")

    def curve(arm, theta):
        """Among those who survive the two skipped weeks, whose mean frailty is a little under 1."""
        hazard = np.cumsum(arm.baseline(REPORT_WEEK + 1))
        return np.exp(-np.maximum(hazard - hazard[1], 0) / (1 + theta * hazard[1]))

    sides = np.zeros((2, REPORT_WEEK + 1))
    for top, bottom in world.bands:
        sides += np.array([curve(top, 1), curve(bottom, 2)]) / 2
    truths = {
        "adjusted_paired_survival": sides[0, -1],
        "adjusted_risk_difference": sides[1, -1] - sides[0, -1],
        "adjusted_paired_rmst": 1 + sides[0, :-1].sum(),
        "adjusted_rmst_difference": (sides[0] - sides[1])[:-1].sum(),
    }
    for measure, truth in truths.items():
        drawn = rows.filter(measure=measure)
        covered = ((drawn["lower"] <= truth) & (drawn["upper"] >= truth)).mean()
        assert len(drawn) == 1000 and 0.93 <= covered <= 0.97, (measure, covered)


def with_third_cohort():
    """Cohort 2 has nobody born in the 1950s."""
    third = events_table(5, people=3000, bands=(1930, 1940)).filter(cohort_id="1").with_columns(cohort_id=pl.lit("2"))
    return pl.concat([events_table(), third])


def test_pooled_values_do_not_change_with_the_other_cohorts_kept():
    alone, among = (
        reported(with_third_cohort(), pairs=pairs).filter(
            pl.col("method").is_in(["kaplan_meier", "rmst"]), birth_band="pooled"
        )
        for pairs in ("1:0", "1:0,2:0,0:1")
    )
    among = among.join(
        alone, on=["numerator", "denominator", "method", "measure"], how="semi", nulls_equal=True, maintain_order="left"
    )
    assert len(alone) == 13
    assert_frame_equal(alone, among)


def test_a_pair_is_standardised_on_its_own_bands():
    found = reported(with_third_cohort(), pairs="2:0,1:0")
    row = one(found, birth_band="pooled", measure="paired_survival", numerator="0", denominator="2")
    bands = found.filter(pl.col("birth_band").is_in(["1930", "1940"]), measure="survival", numerator="0")
    assert row["estimate"] == pytest.approx(bands["estimate"].mean()) and "30% of the people" in row["reasons"]


@pytest.mark.parametrize("fit", ["least-squares", "likelihood"])
def test_a_band_that_empties_is_left_out_and_every_blank_has_a_reason(fit):
    lonely = series("1", np.zeros(174), 1, birth_year=1960).with_columns(n_at_risk=(pl.col("t") < 30).cast(pl.Float64))
    table = pl.concat([events_table(), lonely, series("0", np.full(174, 1e-5), 1000, birth_year=1960)])
    found = kcor.crosscheck(table, fit=fit, **QUICK).table
    ours, without = (one(rows, birth_band="pooled", measure="difference") for rows in (found, reported(events_table())))
    assert ours["estimate"] == pytest.approx(without["estimate"]) and "left out" in ours["reasons"]
    blank = found.filter(pl.col("estimate").is_null())
    assert set(blank["method"]) >= {"kaplan_meier", "rmst", "cox", "adjusted"} and not blank["reasons"].has_nulls()


def test_a_band_without_a_fit_enters_a_pooled_adjusted_value_as_observed():
    young = [series(cohort, np.full(174, 1e-6), 60_000, birth_year=1990) for cohort in "01"]
    ours, without = (
        one(reported(table, fit="likelihood"), birth_band="pooled", measure="adjusted_risk_difference")
        for table in (pl.concat([events_table(), *young]), events_table())
    )
    assert ours["estimate"] == pytest.approx(without["estimate"] / 2) and "50% of the people enter" in ours["reasons"]
