"""Worlds of national size that depart from the gamma model, each in one way. No dose does anything in any of them."""

from dataclasses import dataclass, replace

import numpy as np

from kcor_engine.base.arrays import Floats
from kcor_engine.base.weeks import WEEKS_A_YEAR
from kcor_engine.synthetic.cohorts import NATIONAL, Arm, World, inverse_gaussian, lognormal

_FRAIL_FACTOR = 10
_FRAIL_SHARES = (0.03, 0.10)  # of the numerator and the denominator
_DYING_HALF_LIFE = 26  # weeks


@dataclass(frozen=True)
class TwoStates(Arm):
    """People are either robust or frail, and the frail have ten times the hazard. `law` plays no part."""

    frail_share: float = 0.0  # at the start
    half_life: float = np.inf  # the weeks in which half the people draw their state anew
    frail_seasons: float | None = None  # the size of their winter peak, if it is not that of the others
    robust_loss: float = 0.0  # the weekly chance that a robust person leaves observation

    def _follow(self, weeks: int) -> tuple[Floats, Floats]:
        """Each week's risk of death, and the chance that a survivor leaves."""
        seasons = self.seasons if self.frail_seasons is None else self.frail_seasons
        start = np.array([1 - self.frail_share, self.frail_share])
        hazards = np.array([self.baseline(weeks), _FRAIL_FACTOR * replace(self, seasons=seasons).baseline(weeks)])
        risks = -np.expm1(-hazards / (start @ [1, _FRAIL_FACTOR]))
        leaving = np.array([self.robust_loss, 0])
        redrawn = 1 - 0.5 ** (1 / self.half_life)
        risk, loss = np.empty((2, weeks))
        shares = start
        for t in range(weeks):
            risk[t] = shares @ risks[:, t]
            shares = shares * (1 - risks[:, t]) / (1 - risk[t])
            loss[t] = shares @ leaving
            shares = shares * (1 - leaving) / (1 - loss[t])
            shares = shares + redrawn * (start - shares)
        return risk, loss

    def weekly_risk(self, weeks: int) -> Floats:
        return self._follow(weeks)[0]

    def weekly_loss(self, weeks: int) -> Floats:
        return self._follow(weeks)[1]


def _in_two_states(world: World, shares: tuple[float, float] = _FRAIL_SHARES) -> World:
    def as_two(arm: Arm, share: float) -> Arm:
        return TwoStates(**vars(arm), frail_share=share)

    return replace(world, bands=[(as_two(top, shares[0]), as_two(bottom, shares[1])) for top, bottom in world.bands])


def _with_dying_group(arm: Arm) -> Arm:
    """A small group, half of whom die in half a year, causes a quarter of the first deaths."""
    frailty = np.log(2) / _DYING_HALF_LIFE / arm.k
    share = 1 / (1 + 3 * frailty)
    return replace(arm, law=lambda baseline: (1 - share) * arm.law(baseline) + share * np.exp(-frailty * baseline))


def _varying_by_age(world: World) -> World:
    """The older a band, the faster it ages and the stronger its seasons. One person in a hundred leaves a year."""
    oldness = np.linspace(1, 0, len(world.bands))
    changes = [
        {"ageing": 0.07 + 0.03 * old, "seasons": 0.05 + 0.15 * old, "loss": 0.01 / WEEKS_A_YEAR} for old in oldness
    ]
    bands = [
        (replace(top, **change), replace(bottom, **change))
        for (top, bottom), change in zip(world.bands, changes, strict=True)
    ]
    return replace(world, bands=bands)


GAMMA = NATIONAL.realistic()
VARYING_BY_AGE = _varying_by_age(GAMMA)
ONE_CAUSE = GAMMA.with_both(factors_are_a_cause=True)
INVERSE_GAUSSIAN = GAMMA.with_numerator(law=inverse_gaussian(1)).with_denominator(law=inverse_gaussian(4))
HEALTHY_START = GAMMA.with_numerator(healthy_start=0.4, healthy_weeks=4)
OWN_SHOCKS = replace(GAMMA, shocks=0.03)
LOGNORMAL = GAMMA.with_numerator(law=lognormal(1)).with_denominator(law=lognormal(4))
DYING_GROUP = replace(GAMMA, bands=[(top, _with_dying_group(bottom)) for top, bottom in GAMMA.bands])
PASSING_FRAILTY = _in_two_states(GAMMA).with_both(half_life=WEEKS_A_YEAR)
FRAIL_SEASONS = _in_two_states(GAMMA).with_both(seasons=0.05, frail_seasons=0.4)
# Its cohorts start alike, as the censored design takes no frailty fit, and unequal depletion would add a second bias.
_ALIKE = replace(GAMMA, bands=[(bottom, bottom) for _, bottom in GAMMA.bands])
HEALTHIER_CROSS_OVER = _in_two_states(_ALIKE, (0.1, 0.1)).with_denominator(robust_loss=0.005)
