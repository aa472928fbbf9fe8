"""The directly standardised cumulative mortality rate ratio."""

import numpy as np

from kcor_engine.base.arrays import Floats, at
from kcor_engine.estimate.hazards import hazards_of
from kcor_engine.estimate.pooling import expected_event_weights
from kcor_engine.estimate.series.panel import Panel

ANCHOR = 4


def ds_cmrr(panel: Panel) -> tuple[Floats, Floats]:
    """The log ratio and its variance, as contrasts × weeks."""
    pairing, hazards = panel.plan.pairing, hazards_of(panel, "exact", skip_weeks=0)
    sides = (pairing.numerator, pairing.denominator)
    weight = expected_event_weights(panel, hazards.risk, positive_only=False)[pairing.numerator[pairing.members], None]
    for side in sides:  # a band counts in a week only if both of its cohorts have a hazard
        weight = weight * ~np.isnan(hazards.cumulative[side[pairing.members]])

    def summed(values: Floats, power: int = 1) -> Floats:
        values = values.copy()
        values[pairing.pooled] = pairing.sum_members(weight**power * np.nan_to_num(values[pairing.members]))
        return values

    top, bottom = (np.log(summed(hazards.cumulative[side])) for side in sides)
    events = np.cumsum(panel.events, axis=1)
    variance = np.sum([summed(events[side], 2) / summed(events[side]) ** 2 for side in sides], axis=0)
    return top - bottom - at(top - bottom, ANCHOR)[:, None], variance + at(variance, ANCHOR)[:, None]
