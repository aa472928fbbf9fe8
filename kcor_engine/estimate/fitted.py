"""What the fit hands on to contrasts and tables."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Floats
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.method import Adjustment, Method
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import Verdicts
from kcor_engine.estimate.variance import Noise


@dataclass
class Fitted:
    """Each series, normalized and judged."""

    method: Method
    panel: Panel
    hazards: Hazards
    adjustment: Adjustment
    noise: Noise
    parameter_se: Floats
    weights: Floats
    verdicts: Verdicts

    @property
    def residuals(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.method.residuals(self.panel, self.adjustment)
