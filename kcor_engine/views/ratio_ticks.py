"""The ticks of a ratio axis. A chart learns its range only when drawn, so they are chosen by a Vega expression."""

from functools import cache
from itertools import pairwise
from math import log

_MOST_STEPS = 14
# From fine to coarse: the round numbers from 1 up to the last one, at which the pattern repeats.
_LADDERS = (
    (1, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5, 1.6, 1.7, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10),
    (1, 1.1, 1.2, 1.3, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10),
    (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10),
    (1, 1.5, 2, 3, 5, 7, 10),
    (1, 2, 5, 10),
    (1, 10),
    (1, 1000),
    (1, 1e20),
)


def _ticks(ladder: tuple[float, ...], reach: float) -> list[float]:
    ticks = (step * float(ladder[-1]) ** power for power in range(-_MOST_STEPS, _MOST_STEPS) for step in ladder[:-1])
    return [tick for tick in ticks if abs(log(tick)) <= reach]


@cache
def ratio_ticks(scale: str, pixels_apart: int) -> str:
    """The finest ladder that has room. Where it has no tick on one side of 1, the end of the axis gives one."""
    low, high = f"domain('{scale}')[0]", f"domain('{scale}')[1]"
    room = f"log({high} / {low}) * max({pixels_apart} / abs(span(range('{scale}'))), 1 / {_MOST_STEPS})"
    choices = []
    for ladder in _LADDERS:
        step = min(log(later / earlier) for earlier, later in pairwise(ladder))
        ticks = [f"{tick:.3g}" for tick in _ticks(ladder, _MOST_STEPS * step)]
        # 0 lies outside a log scale, so it is not drawn.
        ticks.append(f"{low} > {ladder[-2] / ladder[-1]:.3g} ? ceil({low} * 20) / 20 : 0")
        ticks.append(f"{high} < {ladder[1]:.3g} ? floor({high} * 20) / 20 : 0")
        choices.append(f"{room} <= {step:.3f} ? [{', '.join(ticks)}]")
    return " : ".join([*choices, "[1]"])
