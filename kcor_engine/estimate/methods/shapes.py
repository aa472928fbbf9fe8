"""The shapes that frailty may have. Under each, a cohort's hazard is its baseline over a factor that grows with H.

Cumulative hazards H are series × weeks, and θ is series × 1.
"""

from abc import ABC, abstractmethod
from typing import TypeVar

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats, finite

SMALL = 1e-4  # below this, a series replaces a difference that would cancel
Values = TypeVar("Values", pl.Expr, Floats)


class Shape(ABC):
    name: str  # in a sentence
    is_log_linear: bool  # whether the log of the factor is θ H, which makes the fit a plain Poisson regression

    @abstractmethod
    def invert(self, cumulative: Floats, theta: Floats) -> Floats:
        """H0, from H."""

    @abstractmethod
    def deplete(self, adjusted: Floats, theta: Floats) -> Floats:
        """H, from H0."""

    @abstractmethod
    def factor(self, product: Values) -> Values:
        """∂H0/∂H, from the product θ H."""

    @abstractmethod
    def steepness(self, product: Floats) -> Floats | float:
        """The derivative of the factor's log by that product."""

    @abstractmethod
    def response(self, cumulative: Floats, adjusted: Floats, theta: Floats) -> Floats:
        """∂H0/∂θ."""


class Gamma(Shape):
    name = "gamma"
    is_log_linear = True

    def invert(self, cumulative: Floats, theta: Floats) -> Floats:
        return finite(np.where(theta == 0, cumulative, np.expm1(theta * cumulative) / theta))

    def deplete(self, adjusted: Floats, theta: Floats) -> Floats:
        return np.where(theta == 0, adjusted, np.log1p(theta * adjusted) / theta)

    def factor(self, product: Values) -> Values:
        return product.exp() if isinstance(product, pl.Expr) else np.exp(product)

    def steepness(self, product: Floats) -> float:
        return 1.0

    def response(self, cumulative: Floats, adjusted: Floats, theta: Floats) -> Floats:
        y = theta * cumulative
        near_zero = cumulative**2 * (0.5 + y / 3 + y * y / 8)
        return np.where(np.abs(y) < SMALL, near_zero, (cumulative * np.exp(y) - adjusted) / theta)


class InverseGaussian(Shape):
    name = "inverse-Gaussian"
    is_log_linear = False

    def invert(self, cumulative: Floats, theta: Floats) -> Floats:
        """Under a negative θ, values end where the factor reaches 0."""
        product = theta * cumulative
        return np.where(product > -1, cumulative * (1 + product / 2), np.nan)

    def deplete(self, adjusted: Floats, theta: Floats) -> Floats:
        return 2 * adjusted / (1 + np.sqrt(1 + 2 * theta * adjusted))

    def factor(self, product: Values) -> Values:
        return 1 + product

    def steepness(self, product: Floats) -> Floats:
        return 1 / (1 + product)

    def response(self, cumulative: Floats, adjusted: Floats, theta: Floats) -> Floats:
        return cumulative**2 / 2


GAMMA = Gamma()
SHAPES: dict[str, Shape] = {"gamma": GAMMA, "inverse-gaussian": InverseGaussian()}  # by the setting `frailty`
