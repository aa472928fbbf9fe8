"""The flags that do not depend on the method."""

import numpy as np

from kcor_engine.base.arrays import Floats, at, sum_in
from kcor_engine.estimate.diagnostics.misfit import ROUNDING
from kcor_engine.estimate.diagnostics.status import Raised, severe
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.spreading import SpreadWeeks
from kcor_engine.study.settings import Study


def _anchor_blur(spread: SpreadWeeks, count: int, first: int, last: int) -> Floats:
    """How far weeks outside the anchor set its level: each interval's share outside, weighted by its events inside."""
    inside = (spread.t >= first) & (spread.t <= last)
    outside_share = 1 - np.bincount(spread.interval, inside) / np.bincount(spread.interval)
    anchored = spread.events * inside
    blurred = np.bincount(spread.series, anchored * outside_share[spread.interval], count)
    return blurred / np.bincount(spread.series, anchored, count)


def data_flags(panel: Panel, hazards: Hazards, study: Study) -> Raised:
    raised: Raised = {"exhausted": sum_in(np.isnan(hazards.cumulative), panel.followed) > 0}
    raised["withheld_part"] = panel.plan.series["_incomplete"].to_numpy()
    if study.anchor is not None:
        raised["no_anchor_events"] = ~(at(hazards.cumulative, study.anchor) > 0)
    if study.anchor is not None and panel.merged is not None:
        blur = _anchor_blur(panel.merged.spread, len(panel.events), study.skip_weeks, study.anchor)
        raised["merged_anchor"] = blur > study.diagnostics.blur_caution
        raised[severe("merged_anchor")] = blur > study.diagnostics.blur_limit
    if not panel.origin.has_sizes:
        raised["unchecked"] = np.ones(len(panel.events), bool)
    elif study.anchor is not None:
        early = panel.events[:, study.skip_weeks : study.anchor + 1].sum(axis=1)
        raised["sparse_anchor"] = early < study.diagnostics.min_anchor_events - ROUNDING
    return raised
