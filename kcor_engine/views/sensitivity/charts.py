"""The charts of a sensitivity analysis."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    FAILED,
    INK,
    Chart,
    Spec,
    calculate,
    tooltip,
)


def heat_map(across: str, down: str | None, averaged: bool) -> Chart:
    axes = [axis for axis in (across, down) if axis]
    cells: list[Spec] = [
        *style.IN_ORDER,
        *calculate(log=f"!({FAILED}) && isValid(datum.kcor) ? log(datum.kcor) : null"),
        {
            "aggregate": [
                {"op": "mean", "field": "log", "as": "log"},
                {"op": "min", "field": "place", "as": "place"},
            ],
            "groupby": axes,
        },
        *calculate(KCOR="isValid(datum.log) ? exp(datum.log) : null", size="isValid(datum.log) ? abs(datum.log) : 0"),
        {"joinaggregate": [{"op": "max", "field": "size", "as": "largest"}]},
        # The scale is symmetric about 1, and never so narrow that a trifle looks dramatic.
        *calculate(
            shade="datum.log / max(datum.largest, 0.1)",
            words="isValid(datum.log) ? format(datum.KCOR, '.2f') : 'n.i.'",
        ),
    ]
    place = {
        channel: {
            "field": axis,
            "type": "ordinal",
            "sort": {"field": "place"},
            "axis": {"labelAngle": 0, "ticks": False, "domain": False},
        }
        for channel, axis in zip("xy", axes, strict=False)
    }
    fill = {
        "field": "shade",
        "type": "quantitative",
        "legend": None,
        "scale": {"domain": [-1, 0, 1], "range": ["#4f9fd1", "#ffffff", "#ec9556"], "interpolate": "rgb"},
    }
    layers: list[Spec] = [
        {
            "mark": {"type": "rect", "stroke": "#e4e7eb"},
            "encoding": place
            | {
                "fill": fill | {"condition": {"test": "!isValid(datum.log)", "value": "#cbd2d9"}},
                "tooltip": tooltip(*axes, KCOR="KCOR"),
            },
        },
        {
            "mark": {"type": "text", "color": INK, "fontSize": 11},
            "encoding": place | {"text": {"field": "words"}},
        },
    ]
    caption = (
        "White is 1, orange higher, blue lower; grey n.i. is not identified. Window and slope axes count weeks moved."
    )
    caption += " Each cell is the geometric mean of the identified settings of the other axes." * averaged
    return style.chart(f"KCOR by {' and '.join(axes)}", caption, layers, cells, {"step": 34} if down else 40)


def spread(axes: list[str]) -> Chart:
    ranked: list[Spec] = [
        {"joinaggregate": [{"op": "count", "as": "cells"}]},
        {"filter": f"!({FAILED}) && isValid(datum.kcor)"},
        {"window": [{"op": "row_number", "as": "rank"}], "sort": [{"field": "kcor"}]},
    ]
    x = {
        "field": "rank",
        "type": "quantitative",
        "title": "Identified settings, by their KCOR",
        "axis": {"grid": False, "tickMinStep": 1},
        "scale": {"nice": False, "zero": False, "padding": 8},
    }
    y = style.ratio_axis("kcor", "KCOR (log scale)", padding=10)
    none_left: list[Spec] = [
        *calculate(shown=f"{FAILED} ? 0 : 1"),
        {"joinaggregate": [{"op": "sum", "field": "shown", "as": "identified"}]},
    ]
    layers: list[Spec] = [
        style.line_at("y", 1),
        {
            "transform": [*ranked, {"filter": "isValid(datum.lower)"}],
            "mark": {"type": "rule", "color": BLUE, "opacity": 0.35},
            "encoding": {"x": x, "y": y | {"field": "lower"}, "y2": {"field": "upper"}},
        },
        {
            "transform": ranked,
            "mark": {"type": "point", "filled": True, "color": BLUE, "opacity": 1},
            "encoding": {"x": x, "y": y, "tooltip": tooltip(*axes, "status", kcor="KCOR")},
        },
        style.stamp("datum.identified == 0"),
    ]
    return style.chart(
        "The spread of all settings",
        "Each identified setting's KCOR at the report week, with its interval.",
        layers,
        none_left,
    )
