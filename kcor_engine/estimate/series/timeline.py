"""Settings that name weeks, as intervals of each enrollment."""

from itertools import compress

import numpy as np

from kcor_engine.base.arrays import Ints
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, span_of, week_or_interval
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

NONE = -1


def coverage(panel: Panel) -> str:
    first = min(panel.enrollments, key=lambda week: week or 0)
    last = max(panel.enrollments, key=lambda week: (week or 0) + panel.enrollments[week])
    return f"{week_or_interval(first, 0)} to {week_or_interval(last, panel.enrollments[last])}"


def no_calendar(option: str, value: str, example: str, panel: Panel) -> OptionError:
    return OptionError(
        f"{option} is {value}, but {panel.origin.name} has no calendar; it covers {coverage(panel)}.",
        f"Count intervals, as in {option} {example}, or give the week of t = 0 with --enroll.",
    )


def _names(weeks: list[int | None]) -> str:
    return ", ".join(week_or_interval(week, 0) for week in weeks[:8]) + (" and others" if len(weeks) > 8 else "")


def _spans(window: str, panel: Panel) -> Ints:
    """Enrollments × 2: the first and last `t` of one window."""
    spans = [span_of(window, week) for week in panel.enrollments]
    if None in spans:
        raise no_calendar("--quiet-window", window, "t52:148", panel)
    return np.array(spans)


def quiet_weeks(panel: Panel, context: Context, shifts: tuple[int, int] = (0, 0)) -> Ints:
    """Enrollments × weeks: the number, from 1, of the window that holds each week to fit, and 0 for the others.

    `shifts` moves the start of the first window and the end of the last.
    """
    study = context.study
    weeks = list(panel.enrollments)
    last_t = np.array(list(panel.enrollments.values()))
    usable = (panel.t >= study.skip_weeks) & (panel.t <= last_t[:, None])
    numbers = np.zeros(usable.shape, np.int16)
    for number, window in enumerate(study.quiet_windows, start=1):
        first, last = _spans(window, panel).T
        start = first + (shifts[0] if number == 1 else 0)
        end = last + (shifts[1] if number == len(study.quiet_windows) else 0)
        inside = usable & (panel.t >= start[:, None]) & (panel.t <= end[:, None])
        numbers[inside] = number
        held = inside.any(axis=1)
        if missed := list(compress(weeks, ~held)):
            context.warn(f"The quiet window {window} misses the follow-up of {_names(missed)}.")
        if partial := list(compress(weeks, held & ((first < 0) | (last > last_t)))):
            context.warn(f"The follow-up of {_names(partial)} covers only part of the quiet window {window}.")
    if not study.was_given("quiet_window") and not panel.origin.czech:
        context.warn(
            f"The preset's quiet window {study.quiet_window} was chosen for Czech data, and this input is not known "
            "to be Czech. Set --quiet-window; kcor windows ranks the candidates."
        )
    return numbers


def outer_edges(quiet: Ints) -> tuple[Ints, Ints]:
    """From enrollments × weeks, each one's first and last quiet week. With none, the first is after the last."""
    t = np.arange(quiet.shape[1])
    return np.where(quiet, t, len(t)).min(axis=1), np.where(quiet, t, NONE).max(axis=1)


def named_week(option: str, moment: str, panel: Panel, context: Context) -> Ints:
    """Each enrollment's interval for a week that the user named, or NONE where it is not followed."""
    found = []
    for week, last_t in panel.enrollments.items():
        if (t := interval_of(moment, week)) is None:
            raise no_calendar(option, moment, "t80", panel)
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


def window_ends(panel: Panel, study: Study) -> Ints:
    """Each enrollment's last week of the last quiet window, or NONE where that has no place in its calendar."""
    return np.array([(span_of(study.quiet_windows[-1], week) or (NONE, NONE))[1] for week in panel.enrollments])
