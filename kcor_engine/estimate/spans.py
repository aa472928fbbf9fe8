"""Ratios of the adjusted hazard within spans of weeks: by period, the drift, and KCOR under each anchor.

None needs a refit. Each is the cohorts' ratio in one span, perhaps divided by their ratio in another.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats, Ints, finite
from kcor_engine.estimate.fit import Fit
from kcor_engine.estimate.noise import in_weeks
from kcor_engine.estimate.pooling import log_ratios, log_variances
from kcor_engine.model.estimators import normal_quantile
from kcor_engine.study.settings import Study

NEXT_WEEKS = 12  # after the anchor weeks
LATEST_ANCHOR = 26  # weeks after the first one
_SHORTEST_PERIOD = 4
_FIRST_DOUBLING = 26  # periods end before this week, before twice that, and so on
NO_SPAN = (0, -1)
# Why a value or its interval is null. The first that applies is given.
_REASONS = {
    "no_anchor": "There is no anchor.",
    "too_short": "Follow-up is too short for these weeks.",
    "merged": "These weeks are merged with others.",
    "too_few": "A cohort has too few events in these weeks.",
    "undefined": "A cohort has no adjusted hazard in these weeks.",
    "no_counts": "There is no interval without counts.",
}


@dataclass(frozen=True)
class SpanRatios:
    """Contrasts × spans."""

    log: Floats
    error: Floats  # the standard error of the log, widened as the contrast's other intervals are
    reason: Ints  # 0, or from 1 the place among the reasons

    @np.errstate(over="ignore")
    def with_bounds(self, level: float) -> list[Floats]:
        """The ratios, and the lower and upper ends of their intervals."""
        margin = normal_quantile(level) * self.error
        return [np.exp(log) for log in (self.log, self.log - margin, self.log + margin)]


def reasons_in_words(name: str, reason: Ints) -> pl.Series:
    return pl.Series(name, [None, *_REASONS.values()]).gather(reason)


@dataclass(frozen=True)
class _Growth:
    """What each series gains in its spans, as series × spans."""

    ends: Ints  # × 2: the week before the span, and its last
    slopes: Floats  # × 2: the derivative of the log by H0 in those weeks
    log: Floats  # of the rise of H0
    events: Floats
    is_followed: Bools
    is_blurred: Bools

    @classmethod
    def of(cls, fit: Fit, spans: Ints, events_so_far: Floats) -> "_Growth":
        """`spans` is enrollments × spans × 2: a first and a last week."""
        panel = fit.panel
        first = spans[panel.enrollment, :, 0]
        last = spans[panel.enrollment, :, 1]
        is_followed = (first <= last) & (last <= panel.last_t[:, None])
        ends = np.stack([first - 1, last], axis=2)
        signs = np.array([-1.0, 1.0]) * (ends >= 0)  # nothing has happened before week 0
        ends = np.clip(ends, 0, len(panel.t) - 1)
        rise = (signs * in_weeks(fit.adjustment.cumulative, ends)).sum(axis=2)
        events = (signs * in_weeks(events_so_far, ends)).sum(axis=2)
        is_blurred = np.zeros(first.shape, bool)
        for number in range(first.shape[1] if panel.merged else 0):
            is_blurred[:, number] = (
                panel.blur(first[:, number], last[:, number]) > fit.context.study.diagnostics.blur_limit
            )
        log = np.where(is_followed & ~is_blurred, finite(np.log(rise)), np.nan)
        return cls(ends, signs / rise[..., None], log, events, is_followed, is_blurred)


def _reasons(fit: Fit, parts: list[_Growth], logs: Floats) -> Ints:
    """For contrasts × spans, whose `logs` are NaN where they are undefined."""
    pairing = fit.panel.plan.pairing
    is_defined = ~np.isnan(logs)
    found = {name: np.zeros(logs.shape, bool) for name in _REASONS}
    for part in parts:
        for side in (pairing.numerator, pairing.denominator):
            found["too_short"] |= ~part.is_followed[side]
            found["merged"] |= ~is_defined & (pairing.pool_sums(part.is_blurred[side].astype(int)) > 0)
            # A pooled value counts the events of the bands that are in it.
            events = np.where(
                is_defined, pairing.pool_sums(part.events[side] * is_defined), pairing.pool_sums(part.events[side])
            )
            found["too_few"] |= fit.panel.origin.has_sizes & (
                events < fit.context.study.diagnostics.min_interval_events - 1e-9
            )
    found["undefined"] = ~is_defined
    found["no_counts"][:] = not fit.panel.origin.has_sizes
    return np.select(list(found.values()), range(1, len(found) + 1))


@np.errstate(all="ignore")
def compare_spans(fit: Fit, weights: Floats, widening: Floats, spans: Ints, divisors: Ints | None = None) -> SpanRatios:
    """The cohorts' ratio in each span, divided by their ratio in its divisor. Both are enrollments × spans × 2.

    A band without a value in either of the two is left out of both.
    """
    pairing = fit.panel.plan.pairing
    events_so_far = np.cumsum(fit.panel.events, axis=1)
    parts = [_Growth.of(fit, spans, events_so_far)]
    series_logs = parts[0].log
    slopes = parts[0].slopes
    if divisors is not None:
        parts.append(_Growth.of(fit, divisors, events_so_far))
        series_logs = series_logs - parts[1].log
        slopes = np.concatenate([slopes, -parts[1].slopes], axis=2)
    ends = np.concatenate([part.ends for part in parts], axis=2)
    variances = reduce(np.add, (noise.of_sums(ends, slopes) for noise in fit.noises))

    logs = log_ratios(pairing, weights, series_logs)
    error = np.sqrt(log_variances(pairing, weights, logs, variances)) * widening[:, None]
    reason = _reasons(fit, parts, logs)
    has_value = (reason == 0) | (reason == len(_REASONS))
    return SpanRatios(np.where(has_value, logs, np.nan), np.where(reason == 0, error, np.nan), reason)


def _for_every_enrollment(fit: Fit, first: Ints | int, last: Ints | int) -> Ints:
    """Enrollments × spans × 2, from weeks that broadcast to enrollments × spans."""
    nothing = np.zeros((len(fit.panel.enrollments), 1), int)
    return np.stack(np.broadcast_arrays(first + nothing, last + nothing), axis=2)


def measure_drift(fit: Fit, weights: Floats, widening: Floats) -> SpanRatios:
    """The ratio in the weeks after the anchor weeks, over the ratio in those."""
    study = fit.context.study
    if study.anchor is None:
        nothing = np.full((len(widening), 1), np.nan)
        return SpanRatios(nothing, nothing, np.ones(nothing.shape, int))
    after = _for_every_enrollment(fit, study.anchor + 1, study.anchor + NEXT_WEEKS)
    return compare_spans(fit, weights, widening, after, _for_every_enrollment(fit, study.skip_weeks, study.anchor))


def is_moving(drift: SpanRatios, study: Study) -> Bools:
    size = np.abs(drift.log[:, 0])
    return (size > study.diagnostics.drift_se * drift.error[:, 0]) & (size > np.log1p(study.diagnostics.drift_change))


def _periods_to(report: int, study: Study) -> list[tuple[int, int]]:
    if report < study.skip_weeks:
        return []
    after_anchor = study.skip_weeks + study.anchor_weeks
    starts = sorted({study.skip_weeks, after_anchor, after_anchor + NEXT_WEEKS})
    doubling = _FIRST_DOUBLING
    while doubling <= report:
        if doubling >= starts[-1] + _SHORTEST_PERIOD:
            starts.append(doubling)
        doubling *= 2
    later = [start for start in starts[1:] if start + _SHORTEST_PERIOD <= report + 1]
    return [(first, after - 1) for first, after in pairwise([starts[0], *later, report + 1])]


def period_spans(report: Ints, study: Study) -> Ints:
    """Enrollments × periods × 2, up to each one's `report` week. Those with fewer periods end in NO_SPAN."""
    each = [_periods_to(int(week), study) for week in report]
    most = max(1, *map(len, each))
    return np.array([periods + [NO_SPAN] * (most - len(periods)) for periods in each])


def anchor_spans(fit: Fit, report: Ints) -> tuple[Ints, Ints]:
    """For each first week of the profile: the span from there to the `report` week, and the anchor weeks."""
    study = fit.context.study
    first = study.skip_weeks + np.arange(LATEST_ANCHOR + 1)
    last_anchored = first + study.anchor_weeks - 1
    last = np.where(report[:, None] > last_anchored, report[:, None], NO_SPAN[1])
    return _for_every_enrollment(fit, first, last), _for_every_enrollment(fit, first, last_anchored)
