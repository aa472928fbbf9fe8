"""Settings that name weeks, as intervals of each enrollment."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, parse_week, span_of, week_or_interval
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.runtime.context import Context

NONE = -1
SLOPE_CANDIDATES = ("2022-W25", "2023-W28", "2024-W15")
_WEEKS_TO_FIRST_ANCHOR, _WEEKS_BETWEEN_ANCHORS = 26, 39


def coverage(panel: Panel) -> str:
    first = min(panel.enrollments, key=lambda week: week or 0)
    last = max(panel.enrollments, key=lambda week: (week or 0) + panel.enrollments[week])
    return f"{week_or_interval(first, 0)} to {week_or_interval(last, panel.enrollments[last])}"


def _no_calendar(option: str, value: str, example: str, panel: Panel) -> OptionError:
    return OptionError(
        f"{option} is {value}, but {panel.origin.name} has no calendar; it covers {coverage(panel)}.",
        f"Count intervals, as in {option} {example}, or give the week of t = 0 with --enroll.",
    )


def _names(weeks: list[int | None]) -> str:
    return ", ".join(week_or_interval(week, 0) for week in weeks[:8]) + (" and others" if len(weeks) > 8 else "")


def quiet_window(panel: Panel, context: Context, shifts: tuple[int, int] = (0, 0)) -> tuple[Array, Array]:
    """Each enrollment's first and last fit week. The first is after the last where there is none."""
    study, spans, partial, missed = context.study, [], [], []
    for week, last_t in panel.enrollments.items():
        if (span := span_of(study.quiet_window, week)) is None:
            raise _no_calendar("--quiet-window", study.quiet_window, "t52:148", panel)
        first, last = max(span[0] + shifts[0], study.skip_weeks), min(span[1] + shifts[1], last_t)
        spans.append((first, last))
        if first > last:
            missed.append(week)
        elif span[0] < 0 or span[1] > last_t:
            partial.append(week)
    if missed:
        context.warn(f"The quiet window {study.quiet_window} misses the follow-up of {_names(missed)}.")
    if partial:
        context.warn(f"The follow-up of {_names(partial)} covers only part of the quiet window {study.quiet_window}.")
    if not study.was_given("quiet_window") and not panel.origin.czech:
        context.warn(
            f"The preset's quiet window {study.quiet_window} was chosen for Czech data, and this input is not known "
            "to be Czech. Set --quiet-window; kcor windows ranks the candidates."
        )
    return np.array(spans)[:, 0], np.array(spans)[:, 1]


def _default_anchors(week: int) -> tuple[int, int]:
    candidates = [parse_week(candidate) - week for candidate in SLOPE_CANDIDATES]
    first = next((t for t in candidates if t >= _WEEKS_TO_FIRST_ANCHOR), None)
    second = None if first is None else next((t for t in candidates if t >= first + _WEEKS_BETWEEN_ANCHORS), None)
    return (NONE, NONE) if first is None or second is None else (first, second)


def slope_anchors(panel: Panel, context: Context, shifts: tuple[int, int] = (0, 0)) -> tuple[Array, Array]:
    """Each enrollment's two anchors, or NONE where its follow-up does not hold both."""
    given, anchors = context.study.slope_anchors, []
    for week, last_t in panel.enrollments.items():
        if given:
            first, second = (interval_of(anchor, week) for anchor in given)
        else:
            first, second = (None, None) if week is None else _default_anchors(week)
        if first is None or second is None:
            raise _no_calendar("--slope-anchors", ",".join(given or ("by default in weeks",)), "t53,t108", panel)
        inside = first != NONE and 0 <= first + shifts[0] < second + shifts[1] <= last_t
        anchors.append((first + shifts[0], second + shifts[1]) if inside else (NONE, NONE))
    if not given and not panel.origin.czech:
        context.warn(
            "The preset's slope anchors were chosen for Czech data, and this input is not known to be Czech. "
            "Set --slope-anchors."
        )
    return np.array(anchors)[:, 0], np.array(anchors)[:, 1]


def check_fit_weeks(panel: Panel, context: Context) -> None:
    """Refuse settings under which no series has weeks to fit."""
    study = context.study
    if study.normalize == "frailty" and np.greater(*quiet_window(panel, context)).all():
        raise OptionError(
            f"The quiet window {study.quiet_window} misses the data, which covers {coverage(panel)} "
            f"(less {study.skip_weeks} skipped weeks).",
            "Choose weeks in that span with --quiet-window.",
        )
    if study.normalize == "slope" and study.slope_anchors and (slope_anchors(panel, context)[0] == NONE).all():
        raise OptionError(
            f"The slope anchors {','.join(study.slope_anchors)} are not both in the data, which covers "
            f"{coverage(panel)}.",
            "Choose weeks in that span with --slope-anchors.",
        )


def named_week(option: str, moment: str, panel: Panel, context: Context) -> Array:
    """Each enrollment's interval for a week that the user named, or NONE where it is not followed."""
    found = []
    for week, last_t in panel.enrollments.items():
        if (t := interval_of(moment, week)) is None:
            raise _no_calendar(option, moment, "t80", panel)
        found.append(t if 0 <= t <= last_t else NONE)
    outside = [week for week, t in zip(panel.enrollments, found, strict=True) if t == NONE]
    if len(outside) == len(found):
        raise OptionError(
            f"{option} {moment} is outside the data, which covers {coverage(panel)}.",
            "Choose a week in that span.",
        )
    if outside:
        context.warn(f"{option} {moment} is outside the follow-up of {_names(outside)}, for which it is passed over.")
    return np.array(found)


def report_weeks(panel: Panel, context: Context) -> Array:
    study, last = context.study, np.array(list(panel.enrollments.values()))
    if study.report_week:
        return named_week("--report-week", study.report_week, panel, context)
    if study.normalize == "slope":
        wanted = slope_anchors(panel, context)[1]
    else:
        wanted = np.array([(span_of(study.quiet_window, week) or (NONE, NONE))[1] for week in panel.enrollments])
    return np.where(wanted < study.skip_weeks, last, np.minimum(wanted, last))
