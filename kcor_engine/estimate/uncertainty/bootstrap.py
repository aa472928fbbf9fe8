"""Percentile intervals from replicates that are each redrawn, refitted, anchored and pooled."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.parallel import in_slices
from kcor_engine.estimate.methods.adjustment import Adjustment
from kcor_engine.estimate.methods.frailty import model_time
from kcor_engine.estimate.pooling import log_ratios
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Pairing
from kcor_engine.kernels.replicates import HAZARDS, NORMALIZATIONS, replicate_curves
from kcor_engine.runtime.context import Context

REPLICATE_BYTES = 320 << 20  # replicates held at once; more are drawn again for each stretch of weeks
_SLICE_VALUES = 1 << 19


@dataclass(frozen=True)
class Percentiles:
    """Log bounds and the share of defined replicates, each as [anchored, unanchored] × contrasts × weeks."""

    lower: Floats
    upper: Floats
    defined: Floats


def kernel_tables(panel: Panel, series: Array) -> tuple[Floats, Array]:
    """The observed intervals of some series and their index, laid out as `draws.redraw` wants them."""
    seen = panel.observed(series)
    opens = (seen.t == 0) | (np.diff(seen.series, prepend=-1) != 0)
    joining = np.where(opens, seen.at_risk, np.maximum(seen.at_risk - np.roll(seen.at_risk - seen.exits, 1), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        risks = np.nan_to_num([seen.events / seen.at_risk, (seen.exits - seen.events) / (seen.at_risk - seen.events)])
    edges = np.searchsorted(seen.series, np.arange(len(series) + 1))
    intervals = np.column_stack([seen.t, seen.weeks, opens, np.round(joining), *np.where(risks < 1e-12, 0, risks)])
    return np.ascontiguousarray(intervals), np.column_stack([series, edges[:-1], edges[1:]])


def percentiles(values: Array, level: float) -> tuple[Floats, Floats, Floats]:
    """Bounds over the last axis, passing over NaN, and the share of values that are not NaN."""
    ordered = np.sort(values, axis=-1)
    count = values.shape[-1] - np.isnan(ordered).sum(axis=-1, keepdims=True)
    bounds = []
    for tail in ((1 - level) / 2, (1 + level) / 2):
        # The (n + 1) p-th smallest value leaves a share p below it on average, however few the replicates.
        place = np.clip((count + 1) * tail - 1, 0, np.maximum(count - 1, 0))
        below, above = (np.take_along_axis(ordered, side(place).astype(int), -1) for side in (np.floor, np.ceil))
        bounds.append((below + (above - below) * (place % 1))[..., 0])
    return bounds[0], bounds[1], count[..., 0] / values.shape[-1]


def _batches(panel: Panel, most_series: int) -> Iterator[Array]:
    """Whole families, about `most_series` series at a time."""
    family = panel.plan.series["_family"].to_numpy()
    sizes = np.bincount(family)
    batch = (np.arange(len(sizes)) // max(1, most_series // sizes.max()))[family]
    return (np.flatnonzero(batch == number) for number in range(batch.max() + 1))


def bootstrap(
    panel: Panel, adjustment: Adjustment, weights: Floats, context: Context, weeks: Array | None
) -> Percentiles:
    """Percentiles at `weeks`, or at every week."""
    study, pairing, weeks = context.study, panel.plan.pairing, panel.t if weeks is None else weeks
    found = Percentiles(*np.full((3, 2, len(pairing.numerator), len(panel.t)), np.nan))
    anchor = study.anchor if study.anchor is not None and study.anchor < len(panel.t) else 0
    x = np.maximum(model_time(panel.t, study), 0)
    method = np.array([HAZARDS.index(study.hazard), NORMALIZATIONS.index(study.normalize), study.skip_weeks])
    room, done = context.memory_share(0.25, REPLICATE_BYTES) // (4 * study.replicates), 0

    def summarise(logs: Array, own: Pairing, own_weights: Floats, rows: Array, t: Array, start: int, stop: int) -> None:
        step = max(1, _SLICE_VALUES // (len(rows) * study.replicates))
        for first in range(start, stop, step):
            chosen = slice(first, min(first + step, stop))
            curves = logs[:, chosen]
            for kind, values in enumerate([curves if study.anchor is None else curves - logs[:, -1:], curves]):
                with np.errstate(all="ignore"):
                    summary = percentiles(log_ratios(own, own_weights, values), study.level)
                for target, part in zip((found.lower, found.upper, found.defined), summary, strict=True):
                    target[kind][np.ix_(rows, t[chosen])] = part

    for series in _batches(panel, room // (len(weeks) + 1)):
        rows = np.flatnonzero(np.isin(pairing.numerator, series))
        own_weeks = weeks[weeks <= panel.last_t[series].max()]
        intervals, index = kernel_tables(panel, series)
        index = np.column_stack([index, adjustment.first[series], adjustment.last[series]]).astype(np.int64, "C")
        stretch = max(1, room // len(series) - 1)
        for start in range(0, len(own_weeks) if len(rows) else 0, stretch):
            t = np.append(own_weeks[start : start + stretch], anchor).astype(np.int64)
            logs = np.empty((len(series), len(t), study.replicates), np.float32)
            draw = partial(replicate_curves, intervals, index, x, method, study.seed, t, logs=logs)
            in_slices(draw, len(series) * study.replicates, context.threads)
            own = pairing.within(rows, series)
            in_slices(partial(summarise, logs, own, weights[series], rows, t), len(t) - 1, context.threads)
            del logs, draw
        done += len(series)
        context.progress(done / len(panel.at_risk))
    return found
