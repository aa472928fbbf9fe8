"""Percentile intervals from replicates that are each redrawn, refitted, anchored and pooled."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kcor_engine.base.arrays import Array, Floats, Ints
from kcor_engine.base.parallel import in_slices
from kcor_engine.estimate.causes import apportion, cause_share
from kcor_engine.estimate.fit import Fit
from kcor_engine.estimate.hazards import accumulate_replicates
from kcor_engine.estimate.methods.method import Replicates
from kcor_engine.estimate.pooling import log_ratios
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.kernels.draws import redraw_rows

REPLICATE_BYTES = 320 << 20  # replicates held at once; more are drawn again for each stretch of weeks
_SUMMARISED_AT_ONCE = 1 << 19  # values
_REFITTED_AT_ONCE = 1 << 16  # values; so many stay in the processor's cache


class Resampler:
    """The observed intervals of some series, laid out as `draws.redraw` wants them.

    With `all_deaths`, the panel's events are one cause of those, and the other deaths are drawn too.
    """

    def __init__(self, panel: Panel, series: Ints, all_deaths: Panel | None = None) -> None:
        self.series = series
        self.weeks = len(panel.t)
        seen = (all_deaths or panel).observed(series)
        opens = (seen.t == 0) | (np.diff(seen.series, prepend=-1) != 0)
        joining = np.where(opens, seen.at_risk, np.maximum(seen.at_risk - np.roll(seen.at_risk - seen.exits, 1), 0))
        # Each of these holds the one before.
        gone = [np.zeros(len(opens)), *([panel.observed(series).events] if all_deaths else []), seen.events, seen.exits]
        with np.errstate(divide="ignore", invalid="ignore"):
            risks = np.nan_to_num([(after - before) / (seen.at_risk - before) for before, after in pairwise(gone)])
        self._kinds = len(risks) - 1
        columns = [seen.t, seen.weeks, opens, np.round(joining), *np.where(risks < 1e-12, 0, risks)]
        self._intervals = np.ascontiguousarray(np.column_stack(columns))
        edges = np.searchsorted(seen.series, np.arange(len(series) + 1))
        streams = panel.plan.series["_number"].to_numpy()[series]  # the same in whichever block a series is
        self._index = np.column_stack([streams, edges[:-1], edges[1:]]).astype(np.int64, "C")

    def draw(self, places: Ints, replicates: Ints, seed: int) -> list[Floats]:
        """Weekly numbers at risk, events and any other deaths: one row for each place in `series` and replicate."""
        at_risk = np.empty((len(places), self.weeks))
        events = np.empty((len(places), self._kinds, self.weeks))
        redraw_rows(self._intervals, self._index[places], seed, replicates.astype(np.int64), at_risk, events)
        return [at_risk, *events.swapaxes(0, 1)]


@dataclass(frozen=True)
class Percentiles:
    """Log bounds and the share of defined replicates, each as [anchored, unanchored] × contrasts × weeks."""

    lower: Floats
    upper: Floats
    defined: Floats


def percentiles(values: Array, level: float) -> tuple[Floats, Floats, Floats]:
    """The lower and upper bounds over the last axis, passing over NaN, and the share of values that are not NaN."""
    ordered = np.sort(values, axis=-1)
    count = values.shape[-1] - np.isnan(ordered).sum(axis=-1, keepdims=True)
    bounds = []
    for tail in ((1 - level) / 2, (1 + level) / 2):
        # The (n + 1) p-th smallest value leaves a share p below it on average, however few the replicates.
        place = np.clip((count + 1) * tail - 1, 0, np.maximum(count - 1, 0))
        below = np.take_along_axis(ordered, np.floor(place).astype(int), -1)
        above = np.take_along_axis(ordered, np.ceil(place).astype(int), -1)
        bounds.append((below + (above - below) * (place % 1))[..., 0])
    return bounds[0], bounds[1], count[..., 0] / values.shape[-1]


def _batches(panel: Panel, most_series: int) -> Iterator[Ints]:
    """Whole families, about `most_series` series at a time."""
    family = panel.plan.series["_family"].to_numpy()
    sizes = np.bincount(family)
    batch = (np.arange(len(sizes)) // max(1, most_series // sizes.max()))[family]
    return (np.flatnonzero(batch == number) for number in range(batch.max() + 1))


def _refit(fit: Fit, series: Ints, counts: list[Floats], weeks: Ints) -> Floats:
    """H0 as replicates × `weeks`, from what a `Resampler` drew."""
    study = fit.context.study
    at_risk, events, *other_deaths = counts
    fitted = sum(other_deaths, events)
    hazards = accumulate_replicates(fitted / at_risk, study.hazard, study.skip_weeks)
    drawn = Replicates(series, at_risk, fitted, hazards)
    if not fit.of_all_deaths:
        return fit.method.replicate(drawn, fit.adjustment, weeks)
    whole = fit.method.replicate(drawn, fit.of_all_deaths.adjustment, fit.panel.t)
    return apportion(whole, cause_share(events, fitted))[:, weeks]


def _replicate_logs(resampler: Resampler, fit: Fit, weeks: Ints) -> Array:
    """ln H0 as series × weeks × replicates."""
    study = fit.context.study
    logs = np.empty((len(resampler.series), len(weeks), study.replicates), np.float32)
    step = max(1, _REFITTED_AT_ONCE // resampler.weeks)

    def refit(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            place, replicate = np.divmod(np.arange(first, min(first + step, stop)), study.replicates)
            counts = resampler.draw(place, replicate, study.seed)
            with np.errstate(all="ignore"):
                values = np.log(_refit(fit, resampler.series[place], counts, weeks))
            values[np.isinf(values)] = np.nan
            logs[place, :, replicate] = values

    in_slices(refit, len(resampler.series) * study.replicates, fit.context.threads)
    return logs


def _summarise(logs: Array, weeks: Ints, series: Ints, fit: Fit, weights: Floats, found: Percentiles) -> None:
    """Fill in `found` for the contrasts among `series`.

    `logs` is series × weeks × replicates. It has one week more than `weeks`, which is the anchor.
    """
    context = fit.context
    study = context.study
    contrasts = np.flatnonzero(np.isin(fit.panel.plan.pairing.numerator, series))
    pairing = fit.panel.plan.pairing.within(contrasts, series)
    step = max(1, _SUMMARISED_AT_ONCE // (len(contrasts) * study.replicates))

    def summarise_weeks(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            chosen = slice(first, min(first + step, stop))
            curves = logs[:, chosen]
            for kind, values in enumerate([curves if study.anchor is None else curves - logs[:, -1:], curves]):
                with np.errstate(all="ignore"):
                    summary = percentiles(log_ratios(pairing, weights[series], values), study.level)
                for target, part in zip((found.lower, found.upper, found.defined), summary, strict=True):
                    target[kind][np.ix_(contrasts, weeks[chosen])] = part

    in_slices(summarise_weeks, len(weeks), context.threads)


def bootstrap(fit: Fit, weights: Floats, weeks: Ints | None) -> Percentiles:
    """Percentiles at `weeks`, or at every week."""
    panel = fit.panel
    context = fit.context
    study = context.study
    numerators = panel.plan.pairing.numerator
    weeks = panel.t if weeks is None else weeks
    found = Percentiles(*np.full((3, 2, len(numerators), len(panel.t)), np.nan))
    anchor = study.anchor if study.anchor is not None and study.anchor < len(panel.t) else 0
    room = context.memory_share(0.25, REPLICATE_BYTES) // (4 * study.replicates)  # in series × weeks
    done = 0
    for series in _batches(panel, room // (len(weeks) + 1)):
        if np.isin(numerators, series).any():
            resampler = Resampler(panel, series, panel.all_deaths if fit.of_all_deaths else None)
            followed = weeks[weeks <= panel.last_t[series].max()]
            length = max(1, room // len(series) - 1)
            for start in range(0, len(followed), length):
                stretch = followed[start : start + length]
                logs = _replicate_logs(resampler, fit, np.append(stretch, anchor))
                _summarise(logs, stretch, series, fit, weights, found)
                del logs  # before the next are drawn
        done += len(series)
        context.progress(done / len(panel.at_risk))
    return found
