"""The charts of a cross-check."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    FAILED,
    GREEN,
    ORANGE,
    PURPLE,
    Chart,
    Spec,
    Time,
    calculate,
    tooltip,
)


def estimators() -> Chart:
    layers = style.forest("estimator", "estimate", "Ratio (log scale)")
    caption = (
        "They answer different questions: KCOR, DS-CMRR and the relative GLM show change over time, and the others "
        "a level."
    )
    return style.chart("Ratios at the report week", caption, layers, style.IN_ORDER, {"step": 30})


def _curves(time: Time, y: Spec, mark: Spec | None = None) -> list[Spec]:
    colour = {
        "field": "name",
        "type": "nominal",
        "sort": None,
        "scale": {"range": [BLUE, ORANGE, GREEN, PURPLE]},
        "legend": {"labelLimit": 260, "columns": {"expr": "width < 420 ? 1 : 3"}},
    }
    return [
        {
            "transform": [{"filter": "isValid(datum.estimate)"}],
            "mark": mark or {"type": "line", "strokeWidth": 2},
            "encoding": {
                "x": time.x(),
                "y": y,
                "color": colour,
                "opacity": style.faded_if_failed(),
                "tooltip": tooltip("name", "week", estimate="estimate"),
            },
        }
    ]


def trends(time: Time) -> Chart:
    layers = [style.line_at("y", 1), *_curves(time, style.ratio_axis("estimate", "Ratio (log scale)", 6))]
    named = calculate(name=f"datum.name + ({FAILED} ? ' (not identified)' : '')")
    return style.chart("Change over time", "Each curve is 1 at its own anchor.", layers, time.transform + named)


def survival(time: Time) -> Chart:
    y = {
        "field": "estimate",
        "type": "quantitative",
        "title": "Free of the event",
        "scale": {"zero": False},
        "axis": {"format": "~%", "tickCount": 5},
    }
    return style.chart(
        "Kaplan–Meier survival",
        "Pooled curves are standardised to the same birth bands.",
        _curves(time, y),
        time.transform,
    )


def periods(time: Time) -> Chart:
    y = style.ratio_axis("estimate", "Hazard ratio (log scale)", 10)
    bars = {
        "transform": [{"filter": "isValid(datum.lower)"}],
        "mark": {"type": "rule", "color": BLUE, "strokeWidth": 2},
        "encoding": {"x": time.x(), "y": y | {"field": "lower"}, "y2": {"field": "upper"}},
    }
    layers = [style.line_at("y", 1), bars, *_curves(time, y, {"type": "point", "filled": True, "size": 60})]
    return style.chart(
        "Cox hazard ratio by period", "Each point stands at the end of its period.", layers, time.transform
    )
