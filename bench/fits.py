"""The batched solver against a loop of SciPy fits: `python -m bench.fits SERIES` prints JSON."""

import json
import sys
import time
from statistics import median

import numpy as np
from scipy.optimize import least_squares

import kcor_engine as kcor

X = np.arange(52.0, 149.0)
SCIPY_SAMPLE = 2000  # the whole loop would take five minutes, so it is timed on a sample


def curves(count: int) -> np.ndarray:
    """Cohorts of 10,000 to 1,000,000 people, with k from 0.0005 to 0.005 and θ from 0 to 3."""
    random = np.random.default_rng(1)
    k, people = 10 ** random.uniform(-3.3, -2.3, (count, 1)), 10 ** random.uniform(4, 6, (count, 1))
    hazard = k / (1 + random.uniform(0, 3, (count, 1)) * k * np.arange(149))
    return np.ascontiguousarray(np.cumsum(random.poisson(people * hazard) / people, axis=1)[:, 52:])


def scipy_rmse(observed: np.ndarray) -> float:
    start = [observed[-1] / X[-1], 0.1]
    fit = least_squares(lambda p: np.log1p(p[1] * p[0] * X) / p[1] - observed, start, bounds=(1e-12, np.inf))
    return float(np.sqrt(2 * fit.cost / len(X)))


def main(count: int) -> None:
    observed = curves(count)
    ours, theirs, rmse = [], [], []
    fit = kcor.fit_frailty(X, observed)
    for part in np.array_split(observed[:SCIPY_SAMPLE], 5):
        started = time.perf_counter()
        kcor.fit_frailty(X, observed)
        ours.append((time.perf_counter() - started) / count)
        started = time.perf_counter()
        rmse += map(scipy_rmse, part)
        theirs.append((time.perf_counter() - started) / len(part))
    worse = ~(fit.rmse[: len(rmse)] <= np.array(rmse) * (1 + 1e-9))
    found = {"ours": median(ours), "theirs": median(theirs), "compared": len(rmse), "wrong": int(worse.sum())}
    print(json.dumps(found | {"unconverged": int((~fit.converged).sum())}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
