"""The charts of the controls."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SHADE,
    Chart,
    Spec,
    calculate,
    tooltip,
)

# Long labels stand above their rows, so that a phone has room for the points.
_ROW = {
    "field": "label",
    "type": "nominal",
    "sort": {"field": "place"},
    "title": None,
    "axis": {
        "labelLimit": 340,
        "labelAlign": "left",
        "labelPadding": -2,
        "labelOffset": -11,
        "zindex": 0,
        "ticks": False,
        "domain": False,
        "grid": True,
        "labelOverlap": False,
    },
}


def biases() -> Chart:
    relative = calculate(
        exact="datum.noise_free / datum.truth",
        low="datum.lower / datum.truth",
        high="datum.upper / datum.truth",
    )
    x = style.ratio_axis("exact", "Estimate ÷ truth (log scale)", 10)
    verdict = {"field": "verdict", "type": "nominal"}
    names = ["pass", "known bias", "fail"]
    layers: list[Spec] = [
        {
            "transform": [{"filter": "isValid(datum.lower)"}],
            "mark": {"type": "rule", "color": GREY},
            "encoding": {"y": _ROW, "x": x | {"field": "low"}, "x2": {"field": "high"}},
        },
        style.line_at("x", 1),
        {
            "mark": {"type": "point", "filled": True, "size": 70, "opacity": 1},
            "encoding": {
                "y": _ROW,
                "x": x,
                "tooltip": tooltip("label", "verdict", truth="truth", noise_free="noise-free"),
                "color": verdict | {"scale": {"domain": names, "range": [BLUE, ORANGE, INK]}},
                "shape": verdict | {"scale": {"domain": names, "range": ["circle", "diamond", "cross"]}},
            },
        },
    ]
    caption = (
        "Points are the noise-free values, on which the verdict rests. Grey lines are the intervals of one random run."
    )
    return style.chart("Each control against its truth", caption, layers, style.IN_ORDER + relative, {"step": 30})


def coverage(level: float) -> Chart:
    x = {
        "field": "coverage",
        "type": "quantitative",
        "title": "Runs in which the interval holds the truth",
        "scale": {"domain": [0, 1]},
        "axis": {"format": "%", "tickCount": 5},
    }
    kind, names = {"field": "interval", "type": "nominal"}, ["delta", "bootstrap", "reference"]
    layers: list[Spec] = [
        {
            "transform": [{"aggregate": [{"op": "count", "as": "rows"}]}],
            "mark": {"type": "rect", "color": SHADE},
            "encoding": {"x": {"datum": level - 0.02, "type": "quantitative"}, "x2": {"datum": min(1, level + 0.02)}},
        },
        {
            "mark": {"type": "point", "size": 60, "opacity": 1, "strokeWidth": 1.8},
            "encoding": {
                "y": _ROW,
                "x": x,
                "tooltip": tooltip("label", "interval", coverage="coverage"),
                "color": kind | {"scale": {"domain": names, "range": [BLUE, GREEN, ORANGE]}},
                "shape": kind | {"scale": {"domain": names, "range": ["circle", "triangle-up", "square"]}},
            },
        },
    ]
    return style.chart(
        "Coverage of the anchored intervals",
        "The shade is within two points of the stated level.",
        layers,
        style.IN_ORDER,
        {"step": 30},
    )


def age_shift() -> Chart:
    layers = style.forest("label", "kcor", "KCOR (log scale)")
    return style.chart(
        "Age-shift control at the report week",
        "Each row should be near 1.",
        layers,
        style.IN_ORDER,
        {"step": 24},
    )
