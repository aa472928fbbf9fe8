"""Each delta variance against the one that numerical derivatives of the whole analysis give."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import kcor_engine as kcor
from kcor_engine.synthetic.cohorts import gamma, inverse_gaussian

WEEKS = 48
PEOPLE = 1e6
STEP = 1e-3  # of a count
T = np.arange(WEEKS)
COVID_SHARE = 0.1 + 0.5 * np.exp(-(((T - 12) / 5) ** 2))
WEEKLY = list(range(WEEKS + 1))
MERGED = [0, 2, 4, 6, 9, 11, 14, 16, 19, 22, 24, 27, 30, 33, 36, 39, 42, 45, WEEKS]
COMMON = {"quiet_window": "t18:47", "hazard": "exact", "by": "case", "no_overdispersion": True}
LIKELIHOOD = {"fit": "likelihood"}


def interval_risks(law, edges):
    survival = law(0.004 * np.array(edges))
    return 1 - survival[1:] / survival[:-1]


def rows(case, cohort, edges, risk, share):
    at_risk = PEOPLE * np.cumprod(np.append(1, 1 - risk[:-1]))
    keys = {"case": str(case), "cohort_id": cohort, "t": edges[:-1], "n_at_risk": at_risk}
    if len(edges) <= WEEKS:
        keys["t_end"] = np.array(edges[1:]) - 1
    outcomes = {"Dead": at_risk * risk, "Dead_COVID": at_risk * risk * share}
    return [pl.DataFrame({**keys, "outcome": name, "n_events": events}) for name, events in outcomes.items()]


def cases(law, edges):
    """Two equal cohorts. Case 0 is as expected; each other moves one risk or one share of the first cohort.

    Also returns the variance of the log of what each case moves.
    """
    risk = interval_risks(law, edges)
    share = np.array([COVID_SHARE[first:after].mean() for first, after in pairwise(edges)])
    moves = 1 + STEP * np.eye(len(risk))
    changed = [(risk, share), *((risk * move, share) for move in moves), *((risk, share * move) for move in moves)]
    parts = []
    for case, (its_risk, its_share) in enumerate(changed):
        parts += rows(case, "1", edges, its_risk, its_share) + rows(case, "0", edges, risk, share)
    deaths = parts[0]["n_events"].to_numpy()
    return pl.concat(parts), np.concatenate([(1 - risk) / deaths, (1 - share) / (share * deaths)])


@pytest.mark.parametrize("edges", [WEEKLY, MERGED], ids=["weekly", "merged"])
@pytest.mark.parametrize(
    ("law", "options"),
    [
        (gamma(3), {"clock": "aligned"}),
        (gamma(3), LIKELIHOOD),
        (inverse_gaussian(3), LIKELIHOOD | {"frailty": "inverse-gaussian"}),
        (gamma(3), LIKELIHOOD | {"outcome": "Dead_nonCOVID"}),
        (inverse_gaussian(3), LIKELIHOOD | {"frailty": "inverse-gaussian", "outcome": "Dead_COVID"}),
        (gamma(3), {"normalize": "slope", "slope_anchors": "t20,t42"}),
    ],
    ids=["least squares", "gamma", "inverse Gaussian", "one cause", "both", "slope"],
)
def test_standard_errors_equal_those_from_numerical_derivatives(law, options, edges):
    table, variances = cases(law, edges)
    result = kcor.run(table, **COMMON, **options)
    checked = 0
    for frame, value, bounds in [
        (result.summary, "kcor", ""),
        (result.summary, "kcor_unanchored", "unanchored_"),
        (result.summary, "drift", "drift_"),
        (result.periods, "ratio", ""),
        (result.anchors, "kcor", ""),
    ]:
        logs = np.log(frame[value].to_numpy()).reshape(len(variances) + 1, -1)
        slopes = (logs[1:] - logs[0]) / np.log1p(STEP)
        numerical = np.sqrt(2 * variances @ slopes**2)  # the other cohort adds as much
        stated = frame.filter(case="0").select((pl.col(f"{bounds}upper") / pl.col(value)).log() / 1.959964)
        assert stated.to_series().to_numpy() == pytest.approx(numerical, rel=0.01)
        checked += len(numerical)
    assert checked == 3 + 4 + 27
