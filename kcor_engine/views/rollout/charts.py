"""The charts of a rollout. A dose has the same colour in all of them."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Chart, Spec, Time, calculate, tooltip
from kcor_engine.views.words import Words

EARLY_WEEKS = 26
LATER_STEP = 8
EXPECTED_A_POINT = 25  # weeks are joined until a point has about this many expected events
_HIGHEST_RATIO = 3
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#e69f00", "#56b4e9", INK)
_TIME = Time(calendar=True)
Names = dict[int, str]  # of the doses that a chart draws


def _colour(names: Names) -> Spec:
    doses = sorted(names)
    colours = [_COLOURS[(dose - 1) % len(_COLOURS)] if dose else GREY for dose in doses]
    return {
        "field": "name",
        "type": "nominal",
        "scale": {"domain": [names[dose] for dose in doses], "range": colours},
        "legend": {"columns": 4, "symbolOpacity": 1},
    }


def _observed(title: str, caption: str, names: Names, words: Words) -> Chart:
    """The axis is linear, since a week with no events has a ratio of 0, and is cut before noise stretches it."""
    x = {
        "field": "middle",
        "type": "quantitative",
        "title": "Weeks since the dose",
        "scale": {"nice": False, "zero": True},
        "axis": {"grid": False, "tickMinStep": 1},
    }
    y = {
        "field": "drawn",
        "type": "quantitative",
        "title": f"Observed over expected {words.events}",
        "axis": {"values": {"expr": "sequence(0, 3.1, domain('y')[1] > 1.6 ? 0.5 : 0.2)"}, "format": "~g"},
    }
    place = {"x": x, "y": y, "color": _colour(names)}
    interval = place | {"y": y | {"field": "bottom"}, "y2": {"field": "top"}}
    figures = tooltip(
        "name", "weeks", events=words.events, expected="expected", ratio="ratio", lower="lower", upper="upper"
    )
    layers: list[Spec] = [
        {"mark": {"type": "area", "opacity": 0.16}, "encoding": interval},
        style.line_at("y", 1),
        {"mark": {"type": "line", "strokeWidth": 2}, "encoding": place},
        {
            # A shade needs two points, so a lone one has a bar.
            "transform": [
                {"joinaggregate": [{"op": "count", "as": "points"}], "groupby": ["name"]},
                {"filter": "datum.points == 1"},
            ],
            "mark": {"type": "rule", "strokeWidth": 2},
            "encoding": interval,
        },
        {"mark": {"type": "point", "filled": True, "size": 24, "opacity": 1}, "encoding": place | {"tooltip": figures}},
    ]
    cut = {
        name: f"min(datum.{field}, {_HIGHEST_RATIO})"
        for name, field in (("drawn", "ratio"), ("bottom", "lower"), ("top", "upper"))
    }
    weeks = "datum.week == datum.end ? '' + datum.week : datum.week + '–' + datum.end"
    transform = [
        {"filter": "isValid(datum.ratio)"},
        *calculate(middle="(datum.week + datum.end) / 2", weeks=weeks, **cut),
    ]
    shades = f"Shades are {100 * words.study.level:g}% intervals. Weeks with few expected {words.events} are joined."
    return style.chart(title, f"{caption} {shades}", layers, transform)


def since_dose(names: Names, words: Words) -> Chart:
    caption = (
        "At 1, those who had the dose fare as their whole birth band does in the same calendar week. A healthy start "
        "is a dip that fades. Week 0 is only part of a week."
    )
    return _observed(f"The first {EARLY_WEEKS} weeks after each dose", caption, names, words)


def long_term(names: Names, words: Words) -> Chart:
    caption = f"Each point covers {LATER_STEP} weeks or more. People stay in a dose's curve when they take another."
    return _observed("All the weeks after each dose", caption, names, words)


def _share_axis(title: str) -> Spec:
    return {
        "field": "share",
        "type": "quantitative",
        "title": title,
        "scale": {"domain": [0, 1]},
        "axis": {"format": "%", "tickCount": 5},
    }


def _share_tooltip(*labels: str) -> list[Spec]:
    return [*tooltip(*labels), {"field": "share", "type": "quantitative", "format": ".1%"}]


def uptake(names: Names) -> Chart:
    encoding = {
        "x": _TIME.x(),
        "y": _share_axis("Share of the living") | {"stack": "zero"},
        "color": _colour(names),
        "order": {"field": "dose", "sort": "descending"},
        "tooltip": _share_tooltip("name", "week"),
    }
    caption = "Where the edges are flat, few people are changing dose. Such a week is a good one to enroll in."
    layers = [{"mark": {"type": "area", "opacity": 0.85, "clip": True}, "encoding": encoding}]
    return style.chart("The living, by their highest dose", caption, layers, _TIME.transform)


def crossover(names: Names) -> Chart:
    place = {"x": _TIME.x(), "y": _share_axis("Survivors with a later dose"), "color": _colour(names)}
    curves = place | {"detail": {"field": "enrollment"}, "tooltip": _share_tooltip("enrollment", "name", "week")}
    layers: list[Spec] = [
        {"mark": {"type": "line", "strokeWidth": 1.75}, "encoding": curves},
        {
            "transform": [{"filter": "datum.t == 0"}],
            "mark": {"type": "point", "filled": True, "size": 50, "opacity": 1, "color": INK},
            "encoding": {"x": place["x"], "y": {"datum": 0}, "tooltip": tooltip("enrollment")},
        },
    ]
    caption = (
        "Each dot is an enrollment, and each line that starts there is one of its cohorts. The higher a line, the "
        "less that cohort's name describes its members."
    )
    return style.chart("Later doses in the fixed cohorts", caption, layers, _TIME.transform)
