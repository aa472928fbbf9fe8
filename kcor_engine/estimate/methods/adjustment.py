"""What a normalization hands on: adjusted cumulative hazards, and how they respond to noise."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kcor_engine.base.arrays import Array, Floats


@dataclass
class Adjustment:
    """A change in week s's hazard moves H0(t) by `scale(t) gain(s) [s <= t] + influence(s) response(t)`.

    The second term goes through the fitted parameter: θ, or the slope.
    """

    cumulative: Floats  # H0
    first: Array  # for each series: the quiet window's edges, or the slope's anchors
    last: Array
    in_window: Array  # the weeks that the parameter was fitted to
    scale: Floats | float = 1.0
    gain: Floats | float = 1.0
    influence: Floats | float = 0.0
    response: Floats | float = 0.0
    fitted: Floats | None = None  # the model's cumulative hazard
    smoothed_risk: Floats | None = None
    estimates: dict[str, Array] = field(default_factory=dict)  # columns of the table of fits

    @cached_property
    def weekly(self) -> Floats:
        return np.diff(self.cumulative, axis=1, prepend=0)
