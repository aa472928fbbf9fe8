"""The lives of a simulated population: birth, frailty, doses and death, a block of people at a time."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.weeks import WEEKS_A_YEAR, parse_week
from kcor_engine.study.settings import Study
from kcor_engine.study.values import bounds

FIRST_WEEK = parse_week("2020-W10")
LAST_WEEK = parse_week("2024-W41")
WEEKS = LAST_WEEK - FIRST_WEEK + 1
DOSES = 7
NO_EVENT = WEEKS  # the week, counted from FIRST_WEEK, of something that never happens
ALL_BIRTHS = (1920, 2019)

# Weekly hazard of a person born in 1940 at frailty 1, and its growth with each year of age.
HAZARD_AT_80 = 0.0011
AGE_GRADIENT = 0.095
WAVES = (("2020-W42", "2021-W14"), ("2021-W43", "2022-W08"))
# Each booster's campaign opens in this week, and reaches this share of the oldest who had the dose before.
_BOOSTERS = (
    ("2021-W42", 0.85),
    ("2022-W30", 0.35),
    ("2023-W38", 0.45),
    ("2024-W10", 0.03),
    ("2024-W36", 0.2),
)


@dataclass(frozen=True)
class People:
    """Weeks count from FIRST_WEEK."""

    birth_year: Array
    frailty: Floats
    doses: Array  # (DOSES, people)
    death: Array
    single_shot: Array  # such people have a third dose and no second


def _since_start(week: str) -> int:
    return parse_week(week) - FIRST_WEEK


def in_wave() -> Array:
    weeks = np.arange(WEEKS + 1)
    return np.any([(weeks >= _since_start(start)) & (weeks <= _since_start(end)) for start, end in WAVES], 0)


def _cumulative_baseline(study: Study) -> Floats:
    """The shape of everyone's cumulative hazard, at the start of each week."""
    years = np.arange(WEEKS) / WEEKS_A_YEAR
    winter = np.cos(2 * np.pi * (years - _since_start("2021-W03") / WEEKS_A_YEAR))
    shape = np.exp(study.ageing * years) * (1 + study.seasons * winter) * np.where(in_wave()[:-1], study.waves, 1)
    return np.concatenate([[0.0], np.cumsum(shape)])


def _doses(random: np.random.Generator, age: Array, frailty: Floats, study: Study) -> tuple[Array, Array]:
    count = len(age)
    willing = np.clip(0.45 + 0.007 * age, 0, 0.97) * (age >= 12) * np.exp(-study.selection * frailty)
    opens = _since_start("2021-W02") + np.clip((85 - age) * 0.36, 0, None)  # the oldest go first
    doses = np.full((DOSES, count), NO_EVENT, np.int32)
    taking = random.random(count) < willing
    doses[0] = np.where(taking, opens + random.gamma(1.5, 4.0, count), NO_EVENT)
    single_shot = random.random(count) < 0.06
    taking &= single_shot | (random.random(count) < 0.98)
    previous = doses[0] + random.integers(3, 8, count)
    doses[1] = np.where(taking & ~single_shot, previous, NO_EVENT)
    who = np.flatnonzero(taking)
    for dose, (campaign, reach) in enumerate(_BOOSTERS, start=2):
        who = who[random.random(len(who)) < reach * np.clip(age[who] / 75, 0, 1)]
        earliest = np.maximum(_since_start(campaign), previous[who] + 20)
        previous[who] = doses[dose, who] = earliest + random.gamma(2.0, 3.5, len(who)).astype(np.int32)
    return np.minimum(doses, NO_EVENT), single_shot


def _death_weeks(allowance: Floats, first_dose: Array, study: Study) -> Array:
    """A person dies when the baseline has used up their allowance. The effect uses it faster or slower."""
    baseline = _cumulative_baseline(study)
    first, last = bounds(study.effect_weeks)
    onset = baseline[np.minimum(first_dose + first, WEEKS)]
    length = baseline[np.minimum(first_dose + last + 1, WEEKS)] - onset
    under_effect = np.clip(allowance - onset, 0, length * study.effect)
    return np.searchsorted(baseline, allowance + (under_effect / study.effect - under_effect), side="right") - 1


def _spared_share(week: Array, doses: Array, study: Study) -> Floats:
    """The share of the hazard that a healthy start takes away in each person's `week`, after their latest dose."""
    since = np.where(doses <= week, week - doses, np.inf).min(axis=0)
    return np.where(week < NO_EVENT, study.healthy_start * np.exp(-since / study.healthy_weeks), 0)


def _deaths(random: np.random.Generator, hazard: Floats, doses: Array, study: Study) -> Array:
    allowance = random.exponential(size=len(hazard)) / hazard
    death = _death_weeks(allowance, doses[0], study)
    # Sparing a share of the deaths, and letting those people go on, lowers the hazard by exactly that share.
    who = np.arange(len(death) if study.healthy_start else 0)
    while len(who):
        who = who[random.random(len(who)) < _spared_share(death[who], doses[:, who], study)]
        allowance[who] += random.exponential(size=len(who)) / hazard[who]
        death[who] = _death_weeks(allowance[who], doses[0, who], study)
    return death


def draw_people(random: np.random.Generator, count: int, study: Study, births: tuple[int, int]) -> People:
    years = np.arange(births[0], births[1] + 1)
    pyramid = 1 / (1 + np.exp((1942 - years) / 5.5))
    birth_year = random.choice(years, count, p=pyramid / pyramid.sum())
    frailty = random.gamma(1 / study.theta, study.theta, count) if study.theta else np.ones(count)
    doses, single_shot = _doses(random, 2021 - birth_year, frailty, study)
    hazard = HAZARD_AT_80 * np.exp(AGE_GRADIENT * (1940 - birth_year)) * np.maximum(frailty, 1e-100)
    death = _deaths(random, hazard, doses, study)
    doses[doses > death] = NO_EVENT
    return People(birth_year, frailty, doses, death, single_shot)
