"""The charts of the controls."""

from kcor_engine.model.flags import FAIL, KNOWN_BIAS, PASS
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
    Time,
    calculate,
    tooltip,
)

_EFFECT_SHADE = "#fbe3cf"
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
    x = style.ratio_axis("exact", "Estimate ÷ truth (log scale)", along="x")
    verdict = {"field": "verdict", "type": "nominal"}
    names = [PASS, KNOWN_BIAS, FAIL]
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
    kind = {"field": "interval", "type": "nominal"}
    names = ["delta", "bootstrap", "reference"]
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


def at_report_week(title: str, caption: str, holds: str, misses: str) -> Chart:
    """Real controls, one a row. The mark says whether the interval holds what it should."""
    x = style.ratio_axis("kcor", "KCOR (log scale)", along="x")
    verdict = {"field": "verdict", "type": "nominal"}
    colour = verdict | {
        "scale": {"domain": [holds, misses], "range": [BLUE, ORANGE]},
        "legend": {"columns": {"expr": "width < 420 ? 1 : 2"}},
    }
    is_judged = f"datum.verdict == '{holds}' || datum.verdict == '{misses}'"
    layers: list[Spec] = [
        {
            "transform": [{"filter": f"!({is_judged})"}],
            "mark": {
                "type": "text",
                "align": "right",
                "x": "width",
                "color": "#6b7580",
                "fontStyle": "italic",
            },
            "encoding": {"y": _ROW, "text": {"field": "verdict"}},
        },
        style.line_at("x", 1),
        {
            "transform": [{"filter": is_judged}],
            "mark": {"type": "rule", "strokeWidth": 2},
            "encoding": {"y": _ROW, "x": x | {"field": "lower"}, "x2": {"field": "upper"}, "color": colour},
        },
        {
            "transform": [{"filter": is_judged}],
            "mark": {"type": "point", "filled": True, "size": 80, "opacity": 1},
            "encoding": {
                "y": _ROW,
                "x": x,
                "color": colour,
                "shape": verdict | {"scale": {"domain": [holds, misses], "range": ["circle", "diamond"]}},
                "tooltip": tooltip("label", "status", kcor="KCOR", lower="lower", upper="upper"),
            },
        },
        {
            "transform": [{"filter": f"({is_judged}) && isValid(datum.truth)"}],
            "mark": {"type": "tick", "color": INK, "thickness": 3, "size": 14, "opacity": 1},
            "encoding": {"y": _ROW, "x": x | {"field": "truth"}},
        },
    ]
    return style.chart(title, caption, layers, style.IN_ORDER, {"step": 34})


def _shades(time: Time) -> list[Spec]:
    effect = style.shade(time, "in_effect", _EFFECT_SHADE)
    return [style.shade(time), effect | {"mark": effect["mark"] | {"opacity": 0.7}}]


_SHADES = "Grey shades the quiet window, and orange the weeks of an effect."


def curve(time: Time, is_synthetic: bool) -> Chart:
    lines = {"truth": "truth", "noise_free": "noise-free KCOR", "kcor": "one random run"}
    colours = [INK, ORANGE, BLUE]
    dashes = [[5, 3], [1, 0], [1, 0]]
    if not is_synthetic:
        lines = {"truth": "expected", "kcor": "KCOR"}
        colours = colours[::2]
        dashes = dashes[::2]
    y = style.ratio_axis("ratio", "KCOR (log scale)")
    kind = {"field": "line", "type": "nominal"}
    # The first weeks' intervals are very wide. They are cut off, or they would flatten the rest of the curve.
    band: list[Spec] = [
        {"filter": "isValid(datum.lower)"},
        {"joinaggregate": [{"op": "q1", "field": "lower", "as": "low"}, {"op": "q3", "field": "upper", "as": "high"}]},
        *calculate(
            bottom="max(datum.lower, min(datum.low, datum.kcor) / 1.15)",
            top="min(datum.upper, max(datum.high, datum.kcor) * 1.15)",
        ),
    ]
    layers: list[Spec] = [
        *_shades(time),
        {
            "transform": band,
            "mark": {"type": "area", "color": BLUE, "opacity": 0.15},
            "encoding": {"x": time.x(), "y": y | {"field": "bottom"}, "y2": {"field": "top"}},
        },
        style.line_at("y", 1),
        {
            "transform": [
                {"fold": list(lines)[::-1], "as": ["column", "ratio"]},
                {"filter": "isValid(datum.ratio)"},
                *calculate(line=f"{lines}[datum.column]"),
            ],
            "mark": {"type": "line", "strokeWidth": 2},
            "encoding": {
                "x": time.x(),
                "y": y,
                "color": kind | {"scale": {"domain": list(lines.values()), "range": colours}},
                "strokeDash": kind | {"scale": {"domain": list(lines.values()), "range": dashes}},
                "tooltip": tooltip("line", "week", ratio="value"),
            },
        },
        style.stamp(),
    ]
    caption = "The band is the pointwise interval, cut off where it is very wide. " + _SHADES
    if not is_synthetic:
        caption += " The expected value is the truth of an injected effect, and 1 for a negative control."
    return style.chart("KCOR over time", caption, layers, time.transform)


def hazards(time: Time) -> Chart:
    sides: list[Spec] = [
        {"fold": ["numerator_hazard", "denominator_hazard"], "as": ["side", "hazard"]},
        {"filter": "isValid(datum.hazard)"},
        *calculate(name="datum.side == 'numerator_hazard' ? datum.numerator : datum.denominator"),
    ]
    lines = {
        "transform": sides,
        "mark": {"type": "line", "strokeWidth": 1.5},
        "encoding": {
            "x": time.x(),
            "y": {
                "field": "hazard",
                "type": "quantitative",
                "title": "Weekly hazard",
                "axis": {"tickCount": 5, "format": "~g"},
            },
            "color": {"field": "name", "type": "nominal", "sort": None, "scale": {"range": [BLUE, ORANGE]}},
            "tooltip": tooltip("name", "week", hazard="hazard"),
        },
    }
    caption = f"As observed, with any birth bands added together. {_SHADES}"
    return style.chart("The two hazards behind it", caption, [*_shades(time), lines], time.transform, 220)
