"""No normalization: the adjusted cumulative hazard is the observed one."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.method import Adjustment, Method, Replicates, Shifts
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.model.findings import MethodDescription
from kcor_engine.study.context import Context


class Unadjusted(Method):
    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        nowhere = np.zeros(hazards.cumulative.shape, bool)
        count = len(hazards.cumulative)
        return Adjustment(
            hazards.cumulative, np.full(count, -1), np.full(count, -1), nowhere, estimates={"theta": np.zeros(count)}
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Array) -> Floats:
        return drawn.hazards.cumulative[:, weeks]

    def describe(self) -> MethodDescription:
        return MethodDescription("no normalization", "No normalization was applied.", adjusts=False)


METHOD = Unadjusted
