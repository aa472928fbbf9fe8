"""Seeded binomial draws. A stream depends only on its seed, series and replicate, never on the thread."""

import math

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.jit import kernel, step

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@step
def _scramble(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@step
def stream(seed: int, series: int, replicate: int) -> np.uint64:
    state = _scramble(np.uint64(seed) + _GOLDEN)
    state = _scramble(state + _GOLDEN * np.uint64(series + 1))
    return _scramble(state + _GOLDEN * np.uint64(replicate + 1))


@step
def _uniform(state: np.uint64) -> tuple[float, np.uint64]:
    state += _GOLDEN
    return (np.int64(_scramble(state) >> np.uint64(12)) + 0.5) * 2.0**-52, state


@step
def binomial(trials: float, chance: float, state: np.uint64) -> tuple[float, np.uint64]:
    """By inversion for small means, else by Hörmann's transformed rejection (BTRS)."""
    if trials <= 0 or chance <= 0 or chance >= 1:
        return (trials if chance >= 1 else 0.0), state
    p = min(chance, 1.0 - chance)
    odds = p / (1.0 - p)
    drawn = 0.0
    if trials * p < 10:
        u, state = _uniform(state)
        mass = math.exp(trials * math.log1p(-p))
        while u > mass and drawn < trials and mass > 0:
            u -= mass
            drawn += 1
            mass *= odds * (trials - drawn + 1) / drawn
    else:
        spread = math.sqrt(trials * p * (1.0 - p))
        b = 1.15 + 2.53 * spread
        a = -0.0873 + 0.0248 * b + 0.01 * p
        while True:
            u, state = _uniform(state)
            v, state = _uniform(state)
            edge = 0.5 - abs(u - 0.5)
            drawn = np.floor((2 * a / edge + b) * (u - 0.5) + trials * p + 0.5)
            if drawn < 0 or drawn > trials:
                continue
            if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
                break
            v *= (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            mode = np.floor((trials + 1) * p)
            if abs(drawn - mode) <= 24:  # the ratio of the two masses, term by term
                above = below = 1.0
                for count in range(int(min(drawn, mode)) + 1, int(max(drawn, mode)) + 1):
                    above *= odds * (trials - count + 1)
                    below *= count
                if v * below <= above if drawn >= mode else v * above <= below:
                    break
            elif math.log(v) <= (drawn - mode) * math.log(odds) + (
                math.lgamma(mode + 1) - math.lgamma(drawn + 1)
                + math.lgamma(trials - mode + 1) - math.lgamma(trials - drawn + 1)
            ):  # fmt: skip
                break
    return (drawn if chance <= 0.5 else trials - drawn), state


@step
def redraw(intervals: Array, first: int, last: int, state: np.uint64, at_risk: Array, events: Array) -> None:
    """Resample the people of one series into weekly counts. `events` is kinds × weeks.

    Rows `first` to `last` of `intervals` hold: t, weeks, whether a new run starts, the people who join, and then
    the risk of each kind of event and of any other exit, each for those who have none of the ones before.
    """
    kinds = len(events)
    for week in range(len(at_risk)):
        at_risk[week] = 0.0
        for kind in range(kinds):
            events[kind, week] = 0.0
    exits = np.empty(kinds + 1)
    alive = 0.0
    for row in range(first, last):
        t = int(intervals[row, 0])
        weeks = int(intervals[row, 1])
        alive = intervals[row, 3] + (0.0 if intervals[row, 2] else alive)
        left = alive
        for kind in range(kinds + 1):
            exits[kind], state = binomial(left, intervals[row, 4 + kind], state)
            left = left - exits[kind]
        if weeks == 1:
            at_risk[t] += alive
            for kind in range(kinds):
                events[kind, t] += exits[kind]
        elif alive > 0:
            staying = alive
            surviving = (left / alive) ** (1.0 / weeks)
            for week in range(t, t + weeks):
                lost = staying * (1.0 - surviving) if left > 0 else alive / weeks
                at_risk[week] += staying
                for kind in range(kinds):
                    events[kind, week] += lost * exits[kind] / max(alive - left, 1.0)
                staying -= lost
        alive = left


@kernel
def redraw_rows(intervals: Array, index: Array, seed: int, replicates: Array, at_risk: Array, events: Array) -> None:
    """Fill each row of `at_risk` (rows × weeks) and `events` (rows × kinds × weeks) with one replicate of one series.

    The same row of `index` holds that series' stream number, and its first and last row of `intervals`.
    """
    for row in range(len(replicates)):
        state = stream(seed, index[row, 0], replicates[row])
        redraw(intervals, index[row, 1], index[row, 2], state, at_risk[row], events[row])
