"""What the charts share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from dataclasses import dataclass
from typing import Any

from kcor_engine.model.flags import NOT_IDENTIFIED

Spec = dict[str, Any]
BLUE, ORANGE, GREEN, PURPLE, INK, GREY, SHADE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#1f2933",
    "#8a939c",
    "#eceff1",
)
FAILED = f"datum.status == '{NOT_IDENTIFIED}'"
_WEEK_MILLISECONDS = 7 * 24 * 3600 * 1000

_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "labelColor": "#52606d",
        "titleColor": "#52606d", "gridColor": "#e4e7eb", "domainColor": "#cbd2d9", "tickColor": "#cbd2d9",
        "labelOverlap": True, "labelSeparation": 6,
    },
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "symbolStrokeWidth": 2.5},
    "title": {"anchor": "start", "offset": 12, "fontSize": 14, "color": INK, "subtitleColor": "#52606d"},
}  # fmt: skip


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    spec: Spec


def chart(title: str, caption: str, layers: list[Spec], transform: list[Spec], height: Any = 280, **more: Any) -> Chart:
    spec = {
        "data": {"name": "rows"},
        "transform": transform,
        "layer": layers,
        "height": height,
        "config": _CONFIG,
    }
    return Chart(title, caption, spec | more)


def calculate(**expressions: str) -> list[Spec]:
    return [{"calculate": expression, "as": name} for name, expression in expressions.items()]


def tooltip(*labels: str, **numbers: str) -> list[Spec]:
    shown = [{"field": field, "type": "nominal"} for field in labels]
    return shown + [
        {"field": field, "title": title, "type": "quantitative", "format": ".4~g"} for field, title in numbers.items()
    ]


@dataclass(frozen=True)
class Time:
    """The horizontal axis: calendar dates, or intervals where the data has no calendar."""

    calendar: bool

    @property
    def transform(self) -> list[Spec]:
        if not self.calendar:
            return calculate(when="datum.t", week="'t = ' + datum.t")
        when = f"datum.enrolled + datum.t * {_WEEK_MILLISECONDS}"
        return calculate(when=when, week="utcFormat(datum.when, '%G-W%V')")

    def x(self, field: str = "when") -> Spec:
        if not self.calendar:
            return {
                "field": field,
                "type": "quantitative",
                "title": "Intervals since enrollment",
                "scale": {"nice": False},
                "axis": {"grid": False},
            }
        axis = {"format": "%b %Y", "grid": False, "tickCount": {"expr": "max(2, width / 110)"}}
        return {"field": field, "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": axis}


def ratio_axis(field: str, title: str | None, padding: int = 0) -> Spec:
    scale = {"type": "log", "nice": False, "padding": padding}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "scale": scale,
        "axis": {"labelExpr": "format(datum.value, '~g')", "tickCount": 6, "labelOverlap": "greedy"},
    }


def line_at(channel: str, value: float) -> Spec:
    """A reference line. It takes one row of the data, so that it is drawn once."""
    return {
        "transform": [{"aggregate": [{"op": "count", "as": "rows"}]}],
        "mark": {"type": "rule", "color": INK, "opacity": 0.55},
        "encoding": {channel: {"datum": value, "type": "quantitative"}},
    }


def stamp(condition: str = FAILED, text: str = "NOT IDENTIFIED") -> Spec:
    """Large words across a chart, if any row meets the condition."""
    place = {
        "x": {"expr": "width / 2"},
        "y": {"expr": "height / 4"},
        "fontSize": {"expr": "min(34, width / 11)"},
    }
    return {
        "transform": [
            {"filter": condition},
            {"aggregate": [{"op": "count", "as": "rows"}]},
            {"filter": "datum.rows > 0"},
        ],
        "mark": {
            "type": "text",
            "text": text,
            "fontWeight": "bold",
            "color": "#52606d",
            "opacity": 0.55,
            **place,
        },
    }


def faded_if_failed(usual: float = 1.0) -> Spec:
    return {"condition": {"test": FAILED, "value": 0.35 * usual}, "value": usual}


def forest(label: str, value: str, title: str, failed_text: str = "not identified") -> list[Spec]:
    """Estimates with intervals, one a row. A row that is not identified shows words in place of its figure."""
    y = {
        "field": label,
        "type": "nominal",
        "sort": {"field": "place"},
        "title": None,
        "axis": {
            "labelLimit": 160,
            "ticks": False,
            "domain": False,
            "labelPadding": 8,
            "labelOverlap": False,
        },
    }
    shown = [{"filter": f"!({FAILED}) && isValid(datum.{value})"}]
    colour = {"condition": {"test": "datum.status == 'caution'", "value": ORANGE}, "value": BLUE}
    x = ratio_axis(value, title, padding=14)
    return [
        {
            "transform": [
                {"filter": f"{FAILED} || !isValid(datum.{value})"},
                *calculate(words=f"{FAILED} ? '{failed_text}' : 'undefined'"),
            ],
            "mark": {"type": "text", "align": "left", "x": 4, "color": "#6b7580", "fontStyle": "italic"},
            "encoding": {"y": y, "text": {"field": "words"}},
        },
        line_at("x", 1),
        {
            "transform": [*shown, {"filter": "isValid(datum.lower)"}],
            "mark": {"type": "rule", "strokeWidth": 2},
            "encoding": {"y": y, "x": x | {"field": "lower"}, "x2": {"field": "upper"}, "color": colour},
        },
        {
            "transform": shown,
            "mark": {"type": "point", "filled": True, "size": 80, "opacity": 1},
            "encoding": {
                "y": y,
                "x": x,
                "color": colour,
                "shape": {"condition": {"test": "datum.status == 'caution'", "value": "diamond"}, "value": "circle"},
                "tooltip": tooltip(label, "status", **{value: "estimate", "lower": "lower", "upper": "upper"}),
            },
        },
    ]


IN_ORDER: list[Spec] = [{"window": [{"op": "row_number", "as": "place"}]}]
