"""The synthetic controls. The first arm of each is the numerator."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from kcor_engine.synthetic.cohorts import REPORT_WEEK, WORLDS, Arm, Sizes, bimodal, gamma, lognormal, mixture

# Weekly risks of 0.01 times each frailty, as hazards.
FIVE_HAZARDS = [-math.log1p(-0.01 * frailty) for frailty in (1, 2, 4, 6, 10)]
COX_THETAS = (0.5, 1, 2, 5, 10, 20)
CLOCK = "the published clock runs a week ahead of H"
AGEING = "the baseline is not constant"
NOT_GAMMA = "frailty is not gamma"
NOT_QUIET = "the hazard changes before or inside the quiet window"
TREND = "a steady trend inside the quiet window cannot be told from frailty"
HEALTHY_START = "a fading healthy start cannot be told from an effect"


@dataclass(frozen=True)
class Scenario:
    name: str
    arms: tuple[Arm, Arm]
    breaks: str = ""  # the method's assumption that does not hold here
    options: dict[str, Any] = field(default_factory=dict)
    t: int = 173
    weeks: int = 174
    people: Sizes = 100_000
    thetas: tuple[float, float] | None = None  # true values, shown beside the fitted ones and never given to the fit
    unanchored_truth: bool = False  # judge against the plain ratio of baselines, which anchoring divides away
    cox: bool = False


def gammas(first: float, second: float, **shared: Any) -> tuple[Arm, Arm]:
    return Arm(gamma(first), **shared), Arm(gamma(second), **shared)


def _injected(factor: float, first: int = 20, last: int = 80) -> tuple[Arm, Arm]:
    return Arm(gamma(1), factors=[(factor, first, last)]), Arm(gamma(0.5))


def _remedied(scenario: Scenario, **options: object) -> list[Scenario]:
    """A known limit, and the same data under the settings that remove it."""
    return [scenario, replace(scenario, breaks="", options={"preset": "aligned", **options})]


def _under_both_fits(world: str, name: str, breaks: str, breaks_any_fit: bool = False) -> list[Scenario]:
    published = Scenario(f"World: {name}", WORLDS[world].bands[0], breaks, t=REPORT_WEEK, people=WORLDS[world].people)
    return [published, replace(published, breaks=breaks if breaks_any_fit else "", options={"preset": "likelihood"})]


_FIVE_GROUPS = (
    Arm(mixture(FIVE_HAZARDS, (0.3, 0.2, 0.2, 0.2, 0.1)), k=1),
    Arm(mixture(FIVE_HAZARDS, (0.2,) * 5), k=1),
)

SCENARIOS = [
    Scenario("Gamma null, θ 1 against 0.5", gammas(1, 0.5)),
    Scenario("Five-group null", _FIVE_GROUPS, NOT_GAMMA, t=249, weeks=250),
    *_remedied(Scenario("Injected ×1.2 in weeks 20–80", _injected(1.2), NOT_QUIET, t=80), quiet_window="t2:19"),
    *_remedied(Scenario("Injected ×0.8 in weeks 20–80", _injected(0.8), NOT_QUIET, t=80), quiet_window="t2:19"),
    Scenario("Lognormal null, variance 1 against 0.5", (Arm(lognormal(1)), Arm(lognormal(0.5))), NOT_GAMMA),
    Scenario(
        "Two-point null",
        (Arm(mixture((0.5, 3), (0.8, 0.2))), Arm(mixture((0.5, 1.5), (0.5, 0.5)))),
        NOT_GAMMA,
    ),
    Scenario("Bimodal null", (Arm(bimodal(0.5, 3, 0.2)), Arm(bimodal(0.75, 2, 0.2))), NOT_GAMMA),
    Scenario("Gamma null, 1,000 an arm", gammas(1, 0.5), people=1_000),
    Scenario("Wave ×2 in weeks 90–109, inside the window", gammas(1, 0.5, factors=[(2, 90, 109)]), NOT_QUIET),
    *_remedied(Scenario("Clock, θ 1 against 0.5", gammas(1, 0.5), CLOCK, thetas=(1, 0.5))),
    *_remedied(Scenario("Clock, θ 2 against 0", gammas(2, 0), CLOCK)),
    *_remedied(Scenario("Ageing 8.5% a year, θ 0 against 1", gammas(0, 1, ageing=0.085), AGEING), baseline="gompertz"),
    Scenario(
        "Wave ×1.6 in weeks 18–37, before the window",
        gammas(2, 0, factors=[(1.6, 18, 37)]),
        NOT_QUIET,
        thetas=(2, 0),
    ),
    Scenario(
        "Effect ×1.2 from enrollment on",
        _injected(1.2, 0, 173),
        "a constant effect cannot be told from selection",
        unanchored_truth=True,
    ),
    *(
        Scenario(
            f"Selection, θ {theta:g} against 0",
            gammas(theta, 0),
            options={"preset": "aligned", "quiet_window": "t2:51"},
            t=51,
            weeks=52,
            people=200_000,
            cox=True,
        )
        for theta in COX_THETAS
    ),
    *_under_both_fits("ageing", "ageing", AGEING),
    *_under_both_fits("seasons", "ageing and seasons", AGEING),
    *_under_both_fits("wave", "a wave of ×1.6", NOT_QUIET),
    *_under_both_fits("large wave", "a wave of ×3", NOT_QUIET),
    *_under_both_fits("effect", "an effect of ×1.2 in weeks 20–45", NOT_QUIET),
    *_under_both_fits("unequal wave", "a wave of ×1.1 against ×2", NOT_QUIET),
    *_under_both_fits("faster ageing", "ageing of 11% a year", AGEING),
    *_under_both_fits("trend", "a trend of 5% a year", TREND, breaks_any_fit=True),
    *_under_both_fits("healthy start", "a fading healthy start", HEALTHY_START, breaks_any_fit=True),
]
