"""The charts of a sensitivity analysis."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    FAILED,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Chart,
    Spec,
    Time,
    calculate,
    tooltip,
)
from kcor_engine.views.sensitivity.summary import IN_GRID, MAIN, axis_name

_IS_MAIN = f"datum.kind == '{MAIN}'"
_SIZES = (0.3, 1, 3, 10, 30, 100, 1000)
_TICKS = {"labelOverlap": "greedy", "labelSeparation": 10, "grid": False}
# Each fitted parameter's name, scale and axis.
PARAMETERS: dict[str, tuple[str, Spec, Spec]] = {
    "theta": (
        "θ, the variance of frailty",
        {"type": "symlog", "zero": True},
        {"values": sorted([0, *_SIZES, *(-size for size in _SIZES)]), "labelExpr": "format(datum.value, '~r')"},
    ),
    "k": (
        "k, the baseline hazard per 100,000 a week",
        {"type": "log", "nice": False},
        {"labelExpr": "format(1e5 * datum.value, '.3~r')"},
    ),
    "slope": ("Slope of the hazard", {"zero": False}, {"tickCount": 4}),
}


def heat_map(across: str, down: str | None, averaged: bool) -> Chart:
    axes = [axis for axis in (across, down) if axis]
    cells: list[Spec] = [
        {"filter": "datum.in_grid"},
        *style.IN_ORDER,
        *calculate(log=f"!({FAILED}) && isValid(datum.kcor) ? log(datum.kcor) : null", main=f"{_IS_MAIN} ? 1 : 0"),
        {
            "aggregate": [
                {"op": "mean", "field": "log", "as": "log"},
                {"op": "min", "field": "place", "as": "place"},
                {"op": "max", "field": "main", "as": "main"},
            ],
            "groupby": axes,
        },
        *calculate(KCOR="isValid(datum.log) ? exp(datum.log) : null", size="isValid(datum.log) ? abs(datum.log) : 0"),
        {"joinaggregate": [{"op": "max", "field": "size", "as": "largest"}]},
        # The scale is symmetric about 1, and never so narrow that a trifle looks dramatic.
        *calculate(
            shade="isValid(datum.log) ? datum.log / max(datum.largest, 0.1) : 0",
            words="isValid(datum.log) ? format(datum.KCOR, '.2f') : 'n.i.'",
        ),
    ]
    place = {
        channel: {
            "field": axis,
            "type": "ordinal",
            "title": axis_name(axis),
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
        {
            "transform": [{"filter": "datum.main"}],
            "mark": {"type": "rect", "filled": False, "stroke": INK, "strokeWidth": 2.5},
            "encoding": place,
        },
    ]
    caption = (
        "White is 1, orange higher and blue lower; grey n.i. is not identified. A frame marks the main analysis, if "
        "the grid holds it. Shifts count weeks."
    )
    if averaged:
        caption += " Each cell is the geometric mean of the identified settings of the other axes."
    title = f"KCOR by {' and '.join(map(axis_name, axes))}"
    return style.chart(title, caption, layers, cells, {"step": 34} if down else 40)


def one_at_a_time() -> Chart:
    rows: list[Spec] = [
        {"filter": f"datum.kind != '{IN_GRID}'"},
        *style.IN_ORDER,
        *calculate(place=f"{_IS_MAIN} ? 0 : datum.place"),
    ]
    caption = "Each row changes one setting of the main analysis. Blue circles are ok; orange diamonds carry a caution."
    layers = style.forest("setting", "kcor", "KCOR (log scale)")
    return style.chart("One setting at a time", caption, layers, rows, {"step": 26})


def _ring(transform: list[Spec], encoding: Spec) -> Spec:
    mark = {"type": "point", "color": INK, "size": 130, "strokeWidth": 2, "opacity": 1}
    return {"transform": transform, "mark": mark, "encoding": encoding}


def spread() -> Chart:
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
            "encoding": {"x": x, "y": y, "tooltip": tooltip("setting", "status", kcor="KCOR")},
        },
        _ring([*ranked, {"filter": _IS_MAIN}], {"x": x, "y": y}),
        style.stamp("datum.identified == 0"),
    ]
    return style.chart(
        "The spread of all settings",
        "Each identified setting's KCOR at the report week, with its interval. A ring marks the main analysis.",
        layers,
        none_left,
    )


def curves(time: Time, step: int, single_axes: list[str]) -> Chart:
    colour = {
        "field": "kind",
        "type": "nominal",
        "scale": {"domain": [MAIN, IN_GRID, *map(axis_name, single_axes)], "range": [INK, GREY, BLUE, ORANGE, GREEN]},
        "legend": {"symbolOpacity": 1, "columns": {"expr": "width < 420 ? 3 : 5"}},
    }
    encoding = {
        "x": time.x(),
        "y": style.ratio_axis("kcor", "KCOR (log scale)"),
        "color": colour,
        "detail": {"field": "setting"},
        "tooltip": tooltip("setting", "week", kcor="KCOR"),
    }

    def lines(condition: str, width: float, opacity: float) -> Spec:
        mark = {"type": "line", "strokeWidth": width, "opacity": opacity}
        return {"transform": [{"filter": condition}], "mark": mark, "encoding": encoding}

    in_grid = f"datum.kind == '{IN_GRID}'"
    layers = [
        style.line_at("y", 1),
        lines(in_grid, 1, 0.4),
        lines(f"!({in_grid} || {_IS_MAIN})", 1.5, 0.9),
        lines(_IS_MAIN, 3, 1),
    ]
    caption = "One curve for each identified cell" + (f", with a point every {step} weeks." if step > 1 else ".")
    return style.chart("KCOR over time under each setting", caption, layers, time.transform)


def parameter(name: str) -> Chart:
    title, scale, axis = PARAMETERS[name]
    cohort = {"field": "cohort", "type": "nominal", "sort": None}
    place = {
        "x": {
            "field": name,
            "type": "quantitative",
            "title": None,
            "scale": scale | {"padding": 12},
            "axis": axis | _TICKS,
        },
        "y": {
            "field": "band",
            "type": "nominal",
            "title": None,
            "axis": {"ticks": False, "domain": False, "grid": True, "tickBand": "extent"},
        },
        "yOffset": cohort,
    }
    ticks = {
        "mark": {"type": "tick", "opacity": 0.6, "thickness": 1.5},
        "encoding": place
        | {"color": cohort | {"scale": {"range": [BLUE, ORANGE]}, "legend": {"symbolOpacity": 1}}}
        | {"tooltip": tooltip("cohort", "setting", **{name: name})},
    }
    caption = "A tick for each cell in which the fit is identified. A ring marks the main analysis."
    layers = [ticks, _ring([{"filter": _IS_MAIN}], place)]
    return style.chart(title, caption, layers, [{"filter": f"isValid(datum.{name})"}], {"step": 16})
