"""Redraw series interval by interval, which equals resampling their people."""

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.kernels.replicates import redraw_rows


class Resampler:
    """The observed intervals of some series, laid out as `draws.redraw` wants them."""

    def __init__(self, panel: Panel, series: Array) -> None:
        self.series, self.weeks = series, len(panel.t)
        seen = panel.observed(series)
        opens = (seen.t == 0) | (np.diff(seen.series, prepend=-1) != 0)
        joining = np.where(opens, seen.at_risk, np.maximum(seen.at_risk - np.roll(seen.at_risk - seen.exits, 1), 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            other_exits = (seen.exits - seen.events) / (seen.at_risk - seen.events)
            risks = np.nan_to_num([seen.events / seen.at_risk, other_exits])
        columns = [seen.t, seen.weeks, opens, np.round(joining), *np.where(risks < 1e-12, 0, risks)]
        self._intervals = np.ascontiguousarray(np.column_stack(columns))
        edges = np.searchsorted(seen.series, np.arange(len(series) + 1))
        streams = panel.plan.series["_number"].to_numpy()[series]  # the same in whichever block a series is
        self._index = np.column_stack([streams, edges[:-1], edges[1:]]).astype(np.int64, "C")

    def draw(self, places: Array, replicates: Array, seed: int) -> tuple[Floats, Floats]:
        """Weekly numbers at risk and events: one row for each place in `series` and replicate number."""
        at_risk, events = np.empty((2, len(places), self.weeks))
        redraw_rows(self._intervals, self._index[places], seed, replicates.astype(np.int64), at_risk, events)
        return at_risk, events
