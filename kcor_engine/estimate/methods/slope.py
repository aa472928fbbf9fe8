"""The slope normalization of version 4.4: remove each series' exponential trend between two anchors."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats, Ints
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, parse_week, week_or_interval
from kcor_engine.estimate import misfit
from kcor_engine.estimate.hazards import Hazards, accumulate, accumulate_replicates, hazard_per_risk
from kcor_engine.estimate.methods.method import (
    NO_SHIFTS,
    Adjustment,
    Alternative,
    Method,
    Raised,
    Replicates,
    Shifts,
    least_squares_fits,
    likelihood_fit,
)
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.timeline import NONE, coverage, no_calendar
from kcor_engine.model.findings import MethodDescription, Parameter
from kcor_engine.model.flags import NOT_IDENTIFIED, Flag
from kcor_engine.study.context import Context

HIGHEST_RISK = 0.999


def moving_sum(values: Array, before: int, after: int) -> Floats:
    """From series × weeks, the sum over weeks t - before to t + after, as far as there are any."""
    padded = np.pad(values.astype(float), ((0, 0), (before, after)))
    total = np.zeros(values.shape)
    for shift in range(before + after + 1):
        total += padded[:, shift : shift + values.shape[1]]
    return total


def _slope_of(smooth: Floats, weights: Floats) -> Floats:
    """Each series' weighted sum of the log risk. Both arguments are series × weeks."""
    return (weights * np.log(np.where(smooth > 0, smooth, 1))).sum(axis=1)


def _gap(first: Ints, second: Ints) -> Floats:
    """The weeks between each series' two anchors, or NaN where it has no two."""
    return np.where((first < 0) | (second <= first), np.nan, second - first)


def _without_trend(risk: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """From series × weeks and a slope for each series: the flattened risk, and the factor that flattened it."""
    trend = np.exp(-slope[:, None] * np.arange(risk.shape[1]))
    return np.minimum(risk * trend, HIGHEST_RISK), trend


def _anchors_in_words(fit: Mapping[str, Any]) -> str:
    """From a row of the fits. Those of earlier releases do not hold the anchors."""
    if fit.get("slope_gap") is None:
        return ""
    enrollment = parse_week(fit["enrollment"]) if fit["enrollment"] else None
    first, second = (week_or_interval(enrollment, int(fit[name])) for name in ("slope_first_t", "slope_second_t"))
    return f"the slope anchors are {first} and {second}, {fit['slope_gap']:.0f} weeks apart"


class Slope(Method):
    shift_axes = ("slope_first", "slope_second")
    default_grid: ClassVar = {"slope_first": ("-12:12:4",)}
    setting_axes = ("smooth_weeks", "smoothing", "slope_window")
    error_column = "slope_se"
    weights_remark = "the slope method"
    own_flags: ClassVar = {
        "no_slope": Flag(
            "no slope found",
            NOT_IDENTIFIED,
            "The follow-up does not hold two slope anchors with events around them.",
            "Set --slope-anchors inside the follow-up.",
            follows="no_convergence",
        ),
    }

    @property
    def smoothing_reach(self) -> int:
        return (self.study.smooth_weeks - 1) // 2 if self.study.smoothing == "centred" else 0

    @property
    def _mean_span(self) -> tuple[int, int]:
        """The weeks before and after a week that enter its moving mean."""
        return self.study.smooth_weeks - 1 - self.smoothing_reach, self.smoothing_reach

    def _smoothed(self, risk: Floats) -> tuple[Floats, Floats]:
        """The moving mean of the weekly risk, and the number of weeks in it."""
        known = ~np.isnan(risk)
        weeks = moving_sum(known, *self._mean_span)
        return np.where(known, moving_sum(np.where(known, risk, 0), *self._mean_span) / weeks, np.nan), weeks

    def _level_weights(self, smooth: Floats, anchor: Ints) -> Floats:
        """Equal shares for the weeks around an anchor that have a positive risk."""
        near = (np.abs(np.arange(smooth.shape[1]) - anchor[:, None]) <= self.study.slope_window) & (smooth > 0)
        return near / near.sum(axis=1)[:, None]

    def _anchor_weights(self, smooth: Floats, first: Ints, second: Ints) -> Floats:
        """The slope is the sum of these weights times the log of the smoothed risk. NaN where there is no slope."""
        return (self._level_weights(smooth, second) - self._level_weights(smooth, first)) / _gap(first, second)[:, None]

    def _level(self, risk: Floats, anchor: Ints) -> Floats:
        """The mean log of the smoothed risk around an anchor, from the few weeks that it depends on."""
        before, after = (weeks + self.study.slope_window for weeks in self._mean_span)
        t = anchor[:, None] + np.arange(-before, after + 1)
        followed = (t >= 0) & (t < risk.shape[1])
        smooth = self._smoothed(np.where(followed, np.take_along_axis(risk, t * followed, axis=1), np.nan))[0]
        return _slope_of(smooth, self._level_weights(smooth, np.full(len(risk), before)))

    def _chosen_anchors(self, week: int) -> tuple[int, int]:
        study = self.study
        candidates = [parse_week(candidate) - week for candidate in study.slope_candidates]
        first = next((t for t in candidates if t >= study.slope_first_gap), None)
        if first is None:
            return NONE, NONE
        second = next((t for t in candidates if t >= first + study.slope_second_gap), None)
        return (NONE, NONE) if second is None else (first, second)

    def _anchors(self, panel: Panel, context: Context, shifts: Shifts = NO_SHIFTS) -> tuple[Ints, Ints]:
        """Each enrollment's two anchors, or NONE where its follow-up does not hold both."""
        given = self.study.slope_anchors
        anchors = []
        for week, last_t in panel.enrollments.items():
            if given:
                first, second = (interval_of(anchor, week) for anchor in given)
            else:
                first, second = (None, None) if week is None else self._chosen_anchors(week)
            if first is None or second is None:
                raise no_calendar("--slope-anchors", ",".join(given or ("by default in weeks",)), "t53,t108", panel)
            inside = first != NONE and 0 <= first + shifts[0] < second + shifts[1] <= last_t
            anchors.append((first + shifts[0], second + shifts[1]) if inside else (NONE, NONE))
        if not given and self.study.is_default("slope_candidates") and not panel.origin.czech:
            context.warn(
                "The preset's slope anchors were chosen for Czech data, and this input is not known to be Czech. "
                "Set --slope-anchors."
            )
        return np.array(anchors)[:, 0], np.array(anchors)[:, 1]

    def check(self, panel: Panel, context: Context) -> None:
        super().check(panel, context)
        if (given := self.study.slope_anchors) and (self._anchors(panel, context)[0] == NONE).all():
            raise OptionError(
                f"The slope anchors {','.join(given)} are not both in the data, which covers {coverage(panel)}.",
                "Choose weeks in that span with --slope-anchors.",
            )

    def alternatives(self) -> list[Alternative]:
        return [likelihood_fit(), *least_squares_fits(self.study)]

    def report_weeks(self, panel: Panel, context: Context) -> Ints:
        return self._anchors(panel, context)[1]

    def risk_for_weights(self, risk: Floats) -> Floats:
        return self._smoothed(risk)[0]

    @property
    def first_noisy_week(self) -> int:
        return 0  # skipped weeks still feed the slope

    def adjust(self, panel: Panel, hazards: Hazards, context: Context, shifts: Shifts) -> Adjustment:
        study = self.study
        t = panel.t
        first, second = (anchor[panel.enrollment] for anchor in self._anchors(panel, context, shifts))
        smooth, weeks = self._smoothed(hazards.risk)
        weights = self._anchor_weights(smooth, first, second)
        slope = _slope_of(smooth, weights)
        flat, trend = _without_trend(hazards.risk, slope)

        before, after = self._mean_span
        # A week's risk enters the moving means around it, and through them the slope.
        by_risk = moving_sum(np.where(smooth > 0, weights / (smooth * weeks), 0), after, before)
        risk_per_hazard = 1 / hazard_per_risk(hazards.risk, study.hazard)
        steepness = hazard_per_risk(flat, study.hazard) * (flat < HIGHEST_RISK) * (t >= study.skip_weeks)
        used = (moving_sum(np.nan_to_num(weights) != 0, after, before) > 0) & ~np.isnan(smooth)
        gap = _gap(first, second)
        return Adjustment(
            accumulate(flat, study.hazard, study.skip_weeks).cumulative,
            first,
            second,
            used,
            gain=steepness * trend * risk_per_hazard,
            influence=np.nan_to_num(by_risk * risk_per_hazard),
            response=np.cumsum(-t * flat * steepness, axis=1),
            smoothed_risk=smooth,
            estimates={
                "slope": slope,
                "slope_first_t": first + 0 * gap,
                "slope_second_t": second + 0 * gap,
                "slope_gap": gap,
                "n_obs": used.sum(axis=1),
                "converged": np.isfinite(slope),
            },
        )

    def replicate(self, drawn: Replicates, observed: Adjustment, weeks: Ints) -> Floats:
        risk = drawn.hazards.risk
        first = observed.first[drawn.series]
        second = observed.last[drawn.series]
        slope = (self._level(risk, second) - self._level(risk, first)) / _gap(first, second)
        flat = _without_trend(risk, slope)[0]
        return accumulate_replicates(flat, self.study.hazard, self.study.skip_weeks).cumulative[:, weeks]

    def flags(self, panel: Panel, hazards: Hazards, adjustment: Adjustment, error: Floats, context: Context) -> Raised:
        rules = self.study.diagnostics
        first = adjustment.first
        second = adjustment.last
        slope = adjustment.estimates["slope"]
        counted = np.nan_to_num(hazards.risk) * ((panel.t >= self.study.skip_weeks) & (panel.t <= second[:, None]))

        def total(rate: Floats) -> Floats:
            return (counted * np.exp(-rate[:, None] * panel.t)).sum(axis=1)

        raised = {"no_slope": np.isnan(slope), "unstable_fit": np.zeros(len(slope), bool)}
        for first_by, second_by in misfit.edge_moves(rules):
            earlier = first + first_by
            later = second + second_by
            moved = (self._level(hazards.risk, later) - self._level(hazards.risk, earlier)) / _gap(earlier, later)
            raised["unstable_fit"] |= np.abs(total(moved) / total(slope) - 1) > rules.curve_change
        if panel.origin.has_sizes:
            raised["too_few_events"] = misfit.too_few_events(panel.events, adjustment.in_window, rules)
        return raised

    def describe(self) -> MethodDescription:
        study = self.study
        if study.slope_anchors:
            anchors = " and ".join(study.slope_anchors)
        else:
            anchors = (
                f"two of {', '.join(study.slope_candidates)} (the first at least {study.slope_first_gap} weeks after "
                f"enrollment, the second at least {study.slope_second_gap} weeks later)"
            )
        return MethodDescription(
            "slope method",
            f"Each series' exponential trend was estimated from the {study.smoothing} {study.smooth_weeks}-week mean "
            f"of its risk within {study.slope_window} weeks of {anchors}, and removed.",
            shading="The shade marks the slope's anchors.",
            parameters=(
                Parameter(
                    "slope",
                    "slope",
                    "The slope is the weekly growth of its log risk.",
                    is_small=True,
                    chart_title="Slope of the hazard",
                ),
                Parameter("slope_se", "SE of slope", "SE is a standard error.", is_small=True),
            ),
            weekly_factor=(-pl.col("slope") * pl.col("t")).exp(),
            highest_risk=HIGHEST_RISK,
            chosen=_anchors_in_words,
        )
