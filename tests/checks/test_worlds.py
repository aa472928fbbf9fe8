"""Coverage and the flag moving_anchor at national sizes, inside and outside the model."""

import numpy as np
import pytest

from kcor_engine.checks.controls.worlds import TRIALS, run_trial
from kcor_engine.estimate.tables import periods_table
from kcor_engine.study.context import Context
from kcor_engine.study.files import resolve
from kcor_engine.synthetic.cohorts import REPORT_WEEK

pytestmark = pytest.mark.slow
RUNS = 1500


def trial(words):
    return run_trial(
        next(one for one in TRIALS if words in one.name), RUNS, Context(resolve("run", None, {"seed": 20}))
    )


def coverage(analysis):
    lower, upper = (analysis.ratios[side][analysis.plan.pairing.pooled, REPORT_WEEK] for side in ("lower", "upper"))
    return np.mean((lower <= 1) & (upper >= 1))


def flagged(analysis):
    return analysis.verdicts.have("moving_anchor")[analysis.plan.pairing.pooled].mean()


@pytest.mark.parametrize("words", ["Gamma frailty", "One cause", "Inverse-Gaussian"])
def test_where_the_model_holds_intervals_cover_and_the_flag_is_rare(words):
    analysis = trial(words)
    assert 0.93 <= coverage(analysis) <= 0.98
    assert flagged(analysis) < 0.01


def test_each_period_covers_its_true_ratio():
    world = TRIALS[0].world
    analysis = trial("Gamma frailty")
    # The truth is the ratio of baselines among those who survive the skipped weeks.
    levels = [
        [arm.k / (1 + theta * arm.baseline(2).sum()) for arm, theta in zip(arms, (0.5, 2), strict=True)]
        for arms in world.bands
    ]
    weights = analysis.weights[analysis.plan.pairing.numerator[analysis.plan.pairing.members]].reshape(RUNS, -1)
    truth = np.exp(weights @ np.log(np.divide(*np.transpose(levels))))[:, None]
    periods = periods_table(analysis).filter(birth_band="pooled")
    lower, upper = (periods[side].to_numpy().reshape(RUNS, 6) for side in ("lower", "upper"))
    shares = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    assert shares.min() >= 0.93
    assert shares.max() <= 0.98


def test_shocks_of_each_cohort_s_own_are_mostly_covered():
    assert coverage(trial("shocks")) >= 0.90


def test_a_healthy_start_is_flagged():
    assert flagged(trial("healthy start")) >= 0.85
