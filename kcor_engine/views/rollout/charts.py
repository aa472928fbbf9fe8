"""The charts of a rollout. A dose has the same colour in all of them."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import GREY, INK, PALETTE, Chart, Time
from kcor_engine.views.vega import (
    Spec,
    between,
    calculate,
    dot,
    having,
    layer,
    mapped,
    mark,
    quantity,
    tooltip,
    where,
)
from kcor_engine.views.words import Words

EARLY_WEEKS = 26
LATER_STEP = 8
EXPECTED_A_POINT = 25  # weeks are joined until a point has about this many expected events
_HIGHEST_RATIO = 3
_COLOURS = (*PALETTE, INK)
_TIME = Time(calendar=True)
Names = dict[int, str]  # of the doses that a chart draws


def _colour(names: Names) -> Spec:
    colours = {names[dose]: _COLOURS[(dose - 1) % len(_COLOURS)] if dose else GREY for dose in sorted(names)}
    return mapped("name", colours, legend={"columns": 4, "symbolOpacity": 1})


def _observed(title: str, caption: str, names: Names, words: Words) -> Chart:
    """The axis is linear, since a week with no events has a ratio of 0, and is cut before noise stretches it."""
    x = quantity(
        "middle",
        title="Weeks since the dose",
        scale={"nice": False, "zero": True},
        axis={"grid": False, "tickMinStep": 1},
    )
    ticks = {"expr": "sequence(0, 3.1, domain('y')[1] > 1.6 ? 0.5 : 0.2)"}
    y = quantity("drawn", title=f"Observed over expected {words.events}", axis={"values": ticks, "format": "~g"})
    place = {"x": x, "y": y, "color": _colour(names)}
    interval = place | between("y", y, "bottom", "top")
    figures = tooltip(
        "name", "weeks", events=words.events, expected="expected", ratio="ratio", lower="lower", upper="upper"
    )
    # Each dose stands a little aside, so that its bars do not hide another's.
    aside = {"xOffset": {"expr": f"2.5 * (indexof(domain('color'), datum.name) - {(len(names) - 1) / 2})"}}
    layers = [
        style.line_at("y", 1),
        layer(mark("rule", strokeWidth=1, opacity=0.4, **aside, x2Offset=aside["xOffset"]), None, **interval),
        layer(mark("line", strokeWidth=1.5, **aside), None, **place),
        layer(dot(16, **aside), None, **place, tooltip=figures),
    ]
    points = having("ratio") + calculate(
        middle="(datum.week + datum.end) / 2",
        weeks="datum.week == datum.end ? '' + datum.week : datum.week + '–' + datum.end",
        drawn=f"min(datum.ratio, {_HIGHEST_RATIO})",
        bottom=f"min(datum.lower, {_HIGHEST_RATIO})",
        top=f"min(datum.upper, {_HIGHEST_RATIO})",
    )
    bars = f"Bars are {100 * words.study.level:g}% intervals. Weeks with few expected {words.events} are joined."
    return style.chart(title, f"{caption} {bars}", layers, points)


def since_dose(names: Names, words: Words) -> Chart:
    caption = (
        "At 1, those who had the dose fare as their whole birth band does in the same calendar week. A healthy start "
        "is a dip that fades. Week 0 is left out, as it is only part of a week."
    )
    return _observed(f"The first {EARLY_WEEKS} weeks after each dose", caption, names, words)


def long_term(names: Names, words: Words) -> Chart:
    caption = f"Each point covers {LATER_STEP} weeks or more. People stay in a dose's curve when they take another."
    return _observed("All the weeks after each dose", caption, names, words)


def _share_axis(title: str, **more: object) -> Spec:
    return quantity("share", title=title, scale={"domain": [0, 1]}, axis={"format": "%", "tickCount": 5}, **more)


def _share_tooltip(*labels: str) -> list[Spec]:
    return [*tooltip(*labels), quantity("share", format=".1%")]


def uptake(names: Names) -> Chart:
    areas = layer(
        mark("area", opacity=0.85, clip=True),
        x=_TIME.x(),
        y=_share_axis("Share of the living", stack="zero"),
        color=_colour(names),
        order={"field": "dose", "sort": "descending"},
        tooltip=_share_tooltip("name", "week"),
    )
    caption = "Where the edges are flat, few people are changing dose. Such a week is a good one to enroll in."
    return style.chart("The living, by their highest dose", caption, [areas], _TIME.transform)


def crossover(names: Names) -> Chart:
    curves = layer(
        mark("line", strokeWidth=1.75),
        x=_TIME.x(),
        y=_share_axis("Survivors with a later dose"),
        color=_colour(names),
        detail={"field": "enrollment"},
        tooltip=_share_tooltip("enrollment", "name", "week"),
    )
    starts = layer(
        dot(50, color=INK), where("datum.t == 0"), x=_TIME.x(), y={"datum": 0}, tooltip=tooltip("enrollment")
    )
    caption = (
        "Each dot is an enrollment, and each line that starts there is one of its cohorts. The higher a line, the "
        "less that cohort's name describes its members."
    )
    return style.chart("Later doses in the fixed cohorts", caption, [curves, starts], _TIME.transform)
