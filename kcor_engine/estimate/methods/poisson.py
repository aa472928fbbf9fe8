"""The batched Poisson regression behind the likelihood fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array, Bools, Floats, Ints
from kcor_engine.base.parallel import in_slices
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.estimate.methods.shapes import SHAPES, Shape
from kcor_engine.kernels import likelihood
from kcor_engine.study.settings import Study

DEPLETION = 1  # the place of its coefficient: θ, or under inverse-Gaussian frailty ψ = θ / (1 + θ centre)


@dataclass(frozen=True)
class Design:
    """The parts of the model that all series share, by week."""

    baseline: Floats  # weeks
    seasons: Floats  # terms × weeks: a sine and a cosine for each harmonic
    shape: Shape

    @classmethod
    def of(cls, study: Study, weeks: int) -> "Design":
        t = np.arange(weeks)
        growth = study.baseline_rate / WEEKS_A_YEAR * np.maximum(t - study.skip_weeks + 0.5, 0)
        shapes = {"constant": np.ones(weeks), "gompertz": np.exp(growth), "linear": 1 + growth}
        angles = [2 * np.pi * harmonic * t / WEEKS_A_YEAR for harmonic in range(1, study.harmonics + 1)]
        terms = [wave(angle) for angle in angles for wave in (np.sin, np.cos)]
        return cls(shapes[study.baseline], np.reshape(terms, (len(terms), weeks)), SHAPES[study.frailty])


@dataclass(frozen=True)
class PoissonFit:
    """One row a series, with NaN where `status` is not CONVERGED."""

    design: Design
    coefficients: Floats  # series × terms
    covariance: Floats  # series × terms × terms
    centre: Floats  # the cumulative hazard from which θ's regressor is measured
    status: Array

    @property
    def converged(self) -> Bools:
        return self.status == likelihood.CONVERGED

    @property
    def theta(self) -> Floats:
        depletion = self.coefficients[:, DEPLETION]
        return depletion if self.design.shape.is_log_linear else depletion / (1 - depletion * self.centre)

    @property
    def theta_covariance(self) -> Floats:
        """Series × terms: θ's covariance with each coefficient."""
        by_depletion = np.asarray(self.design.shape.steepness(self.theta * self.centre)) ** -2
        return self.covariance[:, DEPLETION] * by_depletion.reshape(-1, 1)

    @property
    def k(self) -> Floats:
        return np.exp(self.coefficients[:, 0]) * self.design.shape.factor(self.theta * self.centre)

    def hazard(self, mid_week: Floats) -> Floats:
        """The model's weekly hazard, from the cumulative one at mid-week. Both are series × weeks."""
        if self.design.shape.is_log_linear:
            return self.design.baseline * np.exp(self.combined(self.coefficients, mid_week))
        others = self.coefficients.copy()
        others[:, DEPLETION] = 0
        depleted = 1 + self.coefficients[:, DEPLETION, None] * self.depletion_regressor(mid_week)  # 1 / (1 - ψ u)
        return self.design.baseline * np.exp(self.combined(others, mid_week)) * depleted

    def depletion_regressor(self, mid_week: Floats) -> Floats:
        distance = self.centre[:, None] - mid_week
        if self.design.shape.is_log_linear:
            return distance
        return distance / (1 - self.coefficients[:, DEPLETION, None] * distance)

    def regressors(self, mid_week: Floats) -> Iterator[Floats | float]:
        """Each regressor, in a shape that broadcasts to series × weeks."""
        yield from (1.0, self.depletion_regressor(mid_week), *self.design.seasons)

    def combined(self, factors: Floats, mid_week: Floats) -> Floats:
        """The sum of the regressors, as series × weeks, each times its column of `factors` (series × terms)."""
        total = np.zeros(mid_week.shape)
        for factor, regressor in zip(factors.T, self.regressors(mid_week), strict=True):
            total += factor[:, None] * regressor
        return total


def fit_poisson(
    at_risk: Floats,
    events: Floats,
    cumulative: Floats,
    quiet: Bools,
    design: Design,
    threads: int,
    quiet_row: Ints | None = None,
) -> PoissonFit:
    """Fit each series over the weeks marked in `quiet`. The first four arguments are series × weeks.

    With `quiet_row`, each series takes the row of `quiet` that it names, so that replicates can share one.
    """
    count = len(events)
    size = 2 + len(design.seasons)
    coefficients = np.empty((count, size))
    covariance = np.empty((count, size, size))
    centre = np.empty(count)
    status = np.empty(count, np.int8)
    # One layout for every call, or Numba would compile the kernel again.
    at_risk = np.require(at_risk, np.float64, ("C", "W"))
    events = np.require(events, np.float64, ("C", "W"))
    cumulative = np.require(cumulative, np.float64, ("C", "W"))
    quiet = np.require(quiet, bool, ("C", "W"))
    rows = np.require(np.arange(count) if quiet_row is None else quiet_row, np.int64, ("C", "W"))

    def fit_slice(start: int, stop: int) -> None:
        likelihood.fit_rows(
            at_risk, events, cumulative, quiet, rows, design.baseline, design.seasons, not design.shape.is_log_linear,
            start, stop, coefficients, covariance, centre, status,
        )  # fmt: skip

    in_slices(fit_slice, count, threads, smallest=1000)
    for values in (coefficients, covariance, centre):
        values[status != likelihood.CONVERGED] = np.nan
    return PoissonFit(design, coefficients, covariance, centre, status)
