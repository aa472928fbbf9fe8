"""The Numba solver against SciPy, and against known parameters."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import kcor_engine as kcor

X = np.arange(52.0, 149.0)


def model(k, theta):
    return np.log1p(theta * k * X) / theta if theta else k * X


def scipy_fit(observed):
    def misfit(parameters):
        return (model(np.exp(parameters[0]), parameters[1]) - observed) / observed[-1]

    starts = ([np.log(observed[-1] / X[-1]), theta / observed[-1]] for theta in (1e-3, 1))
    fits = [
        least_squares(misfit, start, bounds=([-40, 1e-12], np.inf), x_scale="jac", ftol=1e-14, xtol=1e-14, gtol=1e-14)
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return np.exp(best.x[0]), best.x[1], np.sqrt(2 * best.cost / len(X)) * observed[-1]


@pytest.mark.parametrize(("k", "theta"), [(0.002, 1e-4), (0.002, 1), (0.02, 5), (0.002, 20), (8e-6, 500), (0.01, 300)])
def test_recovers_known_parameters(k, theta):
    fit = kcor.fit_frailty(X, model(k, theta))
    assert (fit.k[0], fit.theta[0]) == pytest.approx((k, theta), rel=1e-7)


@pytest.mark.parametrize("curve", [model(0.002, 0), 1e-3 * X + 1e-6 * X**2])
def test_the_boundary_is_exactly_zero(curve):
    fit = kcor.fit_frailty(X, curve)
    assert (fit.theta[0], fit.converged[0]) == (0, True)
    assert fit.k[0] == pytest.approx(X @ curve / (X @ X), rel=1e-14)


def test_never_a_worse_optimum_than_scipy():
    random, count = np.random.default_rng(1), 120
    k, people = 10 ** random.uniform(-4.5, -2, (count, 1)), 10 ** random.uniform(3.5, 6, (count, 1))
    theta = random.choice([0, 0.5, 3, 100], (count, 1))
    curves = np.cumsum(random.poisson(people * k / (1 + theta * k * np.arange(149))) / people, axis=1)[:, 52:]
    fit, (k, theta, rmse) = kcor.fit_frailty(X, curves), np.array([scipy_fit(curve) for curve in curves]).T
    assert fit.converged.all()
    assert (fit.rmse <= rmse * (1 + 1e-9)).all()
    np.testing.assert_allclose(fit.k, k, rtol=1e-4)
    np.testing.assert_allclose(fit.theta, theta, rtol=1e-3, atol=1e-3)


def test_series_without_an_optimum_end_with_a_status():
    few = np.where(np.arange(len(X)) < 2, 0.1, np.nan)
    fit = kcor.fit_frailty(X, [np.full(len(X), 0.01), np.zeros(len(X)), few, 0.5 - 1e-3 * X, np.full(len(X), np.inf)])
    assert list(fit.status[:4]) == ["no_finite_optimum", "no_events", "too_few_points", "no_finite_optimum"]
    assert not fit.converged.any()
    assert np.isfinite([fit.k[:2], fit.theta[:2], fit.rmse[:2]]).all()


def test_absent_weeks_are_passed_over():
    curve = model(0.002, 2)
    curve[::3] = np.nan
    fit = kcor.fit_frailty(X, curve)
    assert (fit.n_obs[0], fit.theta[0]) == (64, pytest.approx(2))


def test_threads_do_not_change_the_fits():
    curves = np.cumsum(np.random.default_rng(2).poisson(20, (9000, 149)) / 1e4, axis=1)[:, 52:]
    np.testing.assert_array_equal(*(kcor.fit_frailty(X, curves, threads=threads).theta for threads in (1, 2)))


@pytest.mark.parametrize(("x", "curves"), [(X, np.ones((2, 5))), (-X, model(1, 1)), (X, "text")])
def test_bad_arguments(x, curves):
    with pytest.raises(kcor.InputError, match="fit_frailty"):
        kcor.fit_frailty(x, curves)
