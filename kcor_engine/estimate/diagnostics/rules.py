"""The flags that do not depend on the method."""

import numpy as np

from kcor_engine.base.arrays import at, sum_in
from kcor_engine.estimate.diagnostics.misfit import ROUNDING
from kcor_engine.estimate.diagnostics.status import Raised
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.study.settings import Study


def data_flags(panel: Panel, hazards: Hazards, study: Study) -> Raised:
    raised: Raised = {"exhausted": sum_in(np.isnan(hazards.cumulative), panel.followed) > 0}
    raised["withheld_part"] = panel.plan.series["_incomplete"].to_numpy()
    if study.anchor is not None:
        raised["no_anchor_events"] = ~(at(hazards.cumulative, study.anchor) > 0)
    if not panel.origin.has_sizes:
        raised["unchecked"] = np.ones(len(panel.events), bool)
    elif study.anchor is not None:
        early = panel.events[:, study.skip_weeks : study.anchor + 1].sum(axis=1)
        raised["sparse_anchor"] = early < study.diagnostics.min_anchor_events - ROUNDING
    return raised
