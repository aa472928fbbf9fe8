"""One row of the results."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bench.measure import Timing


@dataclass(frozen=True)
class Line:
    work: str
    figure: str = ""
    target: str = ""
    met: bool | None = None
    timing: Timing | None = None

    @property
    def has_failed(self) -> bool:
        """Whether the work broke, which is another thing than missing its target."""
        return self.timing is not None and math.isnan(self.timing.seconds)


READY = Line("The suite's inputs are made")
Lines = Iterator[Line]


def beside(
    work: str, ours: Timing, other: Timing, name: str, most: float | None = None, memory: float | None = None
) -> Line:
    """Our time as a multiple of another's, against the most that it may be and a limit in GB."""
    ratio = ours.seconds / other.seconds
    limits = {}
    if most:
        limits[f"≤ {most:g}×"] = ratio <= most
    if memory:
        limits[f"≤ {memory:g} GB"] = ours.gigabytes <= memory
    figure = "no figure" if math.isnan(ratio) else f"{ratio:.2f}× {name}"
    return Line(work, figure, ", ".join(limits), all(limits.values()) if limits else None, ours)
