"""The batched Poisson fit against a loop of statsmodels fits: `python -m bench.likelihood_fits SERIES` prints JSON."""

import json
import sys
import time
from statistics import median

import numpy as np
import statsmodels.api as sm

from kcor_engine.base.parallel import cores
from kcor_engine.estimate.methods.poisson import Design, fit_poisson
from kcor_engine.study.files import resolve

WEEKS, FIRST_QUIET = 149, 52
SAMPLE = 1000  # the whole loop would take minutes, so it is timed on a sample


def cohorts(count: int, design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """People at risk, events and cumulative hazards of ageing cohorts of 10,000 to 1,000,000, with θ from 0 to 3."""
    random = np.random.default_rng(1)
    k, people = 10 ** random.uniform(-3.3, -2.3, (count, 1)), 10 ** random.uniform(4, 6, (count, 1))
    theta = random.uniform(1e-3, 3, (count, 1))
    baseline = np.cumsum(design.baseline * (1 + 0.15 * design.seasons[1]))
    surviving = people * (1 + theta * k * np.append(0, baseline)) ** (-1 / theta)
    events = random.poisson(-np.diff(surviving)).astype(float)
    at_risk = np.round(people) - np.cumsum(events, axis=1) + events
    return at_risk, events, np.cumsum(-np.log1p(-events / at_risk), axis=1)


def statsmodels_theta(at_risk: np.ndarray, events: np.ndarray, cumulative: np.ndarray, design: Design) -> float:
    mid_week = cumulative - np.diff(cumulative, prepend=0) / 2
    regressors = np.column_stack([np.ones(WEEKS), -mid_week, *design.seasons])[FIRST_QUIET:]
    offset = np.log((at_risk - events / 2) * design.baseline)[FIRST_QUIET:]
    return float(sm.GLM(events[FIRST_QUIET:], regressors, sm.families.Poisson(), offset).fit().params[1])


def main(count: int) -> None:
    design = Design.of(resolve("run", None, {"preset": "likelihood"}), WEEKS)
    counts = cohorts(count, design)
    quiet = np.tile(np.arange(WEEKS) >= FIRST_QUIET, (count, 1))
    fit = fit_poisson(*counts, quiet, design, cores())
    ours, theirs, thetas = [], [], []
    for rows in np.array_split(np.arange(min(SAMPLE, count)), 5):
        started = time.perf_counter()
        fit_poisson(*counts, quiet, design, cores())
        ours.append((time.perf_counter() - started) / count)
        started = time.perf_counter()
        thetas += [statsmodels_theta(*(matrix[row] for matrix in counts), design) for row in rows]
        theirs.append((time.perf_counter() - started) / len(rows))
    wrong = ~np.isclose(fit.theta[: len(thetas)], thetas, rtol=1e-6, atol=1e-6)
    found = {"ours": median(ours), "theirs": median(theirs), "compared": len(thetas), "wrong": int(wrong.sum())}
    print(json.dumps(found | {"unconverged": int((~fit.converged).sum())}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
