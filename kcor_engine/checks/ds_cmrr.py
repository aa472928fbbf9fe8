"""The directly standardised cumulative mortality rate ratio."""

import numpy as np

from kcor_engine.base.arrays import Floats, at
from kcor_engine.estimate.hazards import hazards_of
from kcor_engine.estimate.pooling import expected_event_weights
from kcor_engine.estimate.series.panel import Panel

ANCHOR = 4


def _at_anchor(values: Floats) -> Floats:
    return at(values, ANCHOR)[:, None]


def ds_cmrr(panel: Panel) -> tuple[Floats, Floats]:
    """The log ratio and its variance, as contrasts × weeks."""
    pairing, hazards = panel.plan.pairing, hazards_of(panel, "exact", skip_weeks=0)
    noise = np.cumsum(panel.events / (panel.at_risk * (panel.at_risk - panel.events)), axis=1)
    sides = (pairing.numerator, pairing.denominator)
    weight = expected_event_weights(panel, hazards.risk, positive_only=False)[pairing.numerator[pairing.members], None]
    for side in sides:  # a band counts in a week only if both of its cohorts have a hazard
        weight = weight * ~np.isnan(hazards.cumulative[side[pairing.members]])

    def summed(values: Floats, weight: Floats) -> Floats:
        values = values.copy()
        values[pairing.pooled] = pairing.sum_members(np.where(weight > 0, weight * values[pairing.members], 0))
        return values

    logs, variances = [], []
    for side in sides:
        total = summed(hazards.cumulative[side], weight)
        logs.append(np.log(total / _at_anchor(total)))
        alone = summed(noise[side], weight**2) / total**2
        # A week and the anchor share the events up to the earlier of the two.
        shared = summed(np.minimum(noise[side], _at_anchor(noise[side])), weight * _at_anchor(weight))
        variances.append(alone + _at_anchor(alone) - 2 * shared / (total * _at_anchor(total)))
    return logs[0] - logs[1], np.maximum(variances[0] + variances[1], 0)
