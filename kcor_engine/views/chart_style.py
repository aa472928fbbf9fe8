"""What the charts share. The colours are from Okabe and Ito's and from Tol's sets for colour-blind readers.

Blue is KCOR and any estimate set beside it, and green is the level. Orange is a control that misses. Grey is what is
unadjusted or only context. Cohorts and doses have the colours of `PALETTE`, which holds none of these.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import log
from typing import Literal

from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED
from kcor_engine.views.vega import (
    ONE_ROW,
    Spec,
    Transforms,
    aggregate,
    between,
    calculate,
    category,
    constant,
    either,
    fold,
    having,
    layer,
    mark,
    quantity,
    ranked,
    tooltip,
    where,
)

_MOST_STEPS = 14
# From fine to coarse: the round numbers from 1 up to the last one, at which the pattern repeats.
_LADDERS = (
    (1, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5, 1.6, 1.7, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10),
    (1, 1.1, 1.2, 1.3, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10),
    (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10),
    (1, 1.5, 2, 3, 5, 7, 10),
    (1, 2, 5, 10),
    (1, 10),
    (1, 1000),
    (1, 1e20),
)

BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
INK = "#1f2933"
GREY = "#8a939c"
SHADE = "#eceff1"
SOLID = [1, 0]
DASHED = [5, 3]
PALETTE = ("#882255", "#c99700", "#332288", "#cc79a7", "#56b4e9", "#8c6d31")
SIDES = PALETTE[:2]  # the first and the second cohort of a contrast
_SOFT_INK = "#52606d"
LINE = mark("line", strokeWidth=2)
RULE = mark("rule", strokeWidth=2)  # of an interval
NOTE = {"color": "#6b7580", "fontStyle": "italic"}  # for words that stand in place of a figure
FAILED = f"datum.status == '{NOT_IDENTIFIED}'"
HOLLOW = "A hollow mark carries a caution."
HOLLOW_IF_CAUTION = either(f"datum.status == '{CAUTION}'", "white", BLUE)
BREAK = " · "  # starts a new line of a label or a cell. Charts may hold no control character
NARROW = 480
OTHER_ROWS = "others"
_WEEK_MILLISECONDS = 7 * 24 * 3600 * 1000

_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "labelColor": _SOFT_INK,
        "titleColor": _SOFT_INK, "gridColor": "#e4e7eb", "domainColor": "#cbd2d9", "tickColor": "#cbd2d9",
        "labelOverlap": True, "labelSeparation": 6,
    },
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "symbolStrokeWidth": 2.5},
    "title": {"anchor": "start", "offset": 12, "fontSize": 14, "color": INK, "subtitleColor": _SOFT_INK},
}  # fmt: skip


def _ticks(ladder: tuple[float, ...], reach: float) -> list[float]:
    ticks = (step * float(ladder[-1]) ** power for power in range(-_MOST_STEPS, _MOST_STEPS) for step in ladder[:-1])
    return [tick for tick in ticks if abs(log(tick)) <= reach]


@cache
def ratio_ticks(scale: str, pixels_apart: int) -> str:
    """The finest ladder that has room. Where it has no tick on one side of 1, the end of the axis gives one."""
    low = f"domain('{scale}')[0]"
    high = f"domain('{scale}')[1]"
    room = f"log({high} / {low}) * max({pixels_apart} / abs(span(range('{scale}'))), 1 / {_MOST_STEPS})"
    choices = []
    for ladder in _LADDERS:
        step = min(log(later / earlier) for earlier, later in pairwise(ladder))
        ticks = [f"{tick:.3g}" for tick in _ticks(ladder, _MOST_STEPS * step)]
        # 0 lies outside a log scale, so it is not drawn.
        ticks.append(f"{low} > {ladder[-2] / ladder[-1]:.3g} ? ceil({low} * 20) / 20 : 0")
        ticks.append(f"{high} < {ladder[1]:.3g} ? floor({high} * 20) / 20 : 0")
        choices.append(f"{room} <= {step:.3f} ? [{', '.join(ticks)}]")
    return " : ".join([*choices, "[1]"])


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    spec: Spec
    unanchored: "Chart | None" = None  # what stands in its place while the switch "anchored" is off
    also_reads: str = ""  # the chart whose rows it has as the data set OTHER_ROWS
    narrow: "Chart | None" = None  # what stands in its place where it has less than NARROW pixels
    is_overview: bool = False  # whether it shows every headline, and so is the same in all views


def chart(title: str, caption: str, layers: list[Spec], transform: Transforms, height: int | Spec = 280) -> Chart:
    spec = {
        "data": {"name": "rows"},
        "transform": transform,
        "layer": layers,
        "height": height,
        "config": _CONFIG,
    }
    return Chart(title, caption, spec)


@dataclass(frozen=True)
class Time:
    """The horizontal axis: calendar dates, or intervals where the data has no calendar."""

    calendar: bool
    unit: str = "Intervals"

    def moment(self, t: str) -> str:
        """The place of an interval on this axis. Both are expressions."""
        return f"datum.enrolled + ({t}) * {_WEEK_MILLISECONDS}" if self.calendar else t

    @property
    def transform(self) -> Transforms:
        week = "utcFormat(datum.when, '%G-W%V')" if self.calendar else "'t = ' + datum.t"
        return calculate(when=self.moment("datum.t"), week=week)

    def x(self, field: str = "when") -> Spec:
        if not self.calendar:
            return quantity(field, title=f"{self.unit} since enrollment", scale={"nice": False}, axis={"grid": False})
        axis = {"format": "%b %Y", "grid": False, "tickCount": {"expr": "max(2, width / 110)"}}
        return {"field": field, "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": axis}


def ratio_axis(
    field: str, title: str | None, padding: int = 0, along: Literal["x", "y"] = "y", grid: bool = True
) -> Spec:
    """A log axis that labels 1, and values on both sides of it. It needs `line_at(along, 1)` among its layers."""
    apart = 32 if along == "x" else 18  # the pixels that a label needs
    room = max(padding, apart)
    scale = {"type": "log", "nice": False, "padding": {"expr": f"min({room}, width / 10)"} if along == "x" else room}
    axis = {
        "values": {"expr": ratio_ticks(along, apart)},
        "labelExpr": "format(datum.value, '~g')",
        "labelOverlap": False,
        "labelFlush": False,
        "grid": grid,
    }
    return quantity(field, title=title, scale=scale, axis=axis)


def line_at(channel: str, value: float) -> Spec:
    """A reference line."""
    line = layer(mark("rule", color=INK, opacity=0.55), None, **{channel: constant(value)})
    # An unseen stretch around the line keeps a ratio axis wide enough to have a tick on each side.
    around = {channel: constant(0.95 * value), f"{channel}2": {"datum": 1.05 * value}}
    return {"transform": ONE_ROW, "layer": [line, layer(mark("rule", opacity=0, aria=False), None, **around)]}


def dashes_at_one(rows: Spec) -> Spec:
    """The reference line of a ratio in pieces, one a row, for charts whose labels stand between the rows."""
    dash = layer(mark("tick", color=INK, opacity=0.55, size=12, orient="vertical"), None, x=constant(1), y=rows)
    unseen = line_at("x", 1)
    return {"layer": [dash, unseen | {"layer": unseen["layer"][1:]}]}


def columns_of_legend(on_a_phone: int, otherwise: int) -> Spec:
    return {"columns": {"expr": f"width < 420 ? {on_a_phone} : {otherwise}"}}


def shade(time: Time, field: str = "in_quiet_window", colour: str = SHADE, **looks: object) -> Spec:
    """A shade behind each run of weeks in which `field` is true. It reaches half a week past both ends."""
    half_week = _WEEK_MILLISECONDS / 2 if time.calendar else 0.5
    runs = [
        *where(f"datum.{field}"),
        *aggregate("t", "when", rows="count()"),
        *ranked("place", by="t"),
        *calculate(run="datum.t - datum.place"),
        *aggregate("run", first="min(when)", last="max(when)"),
        *calculate(start=f"+datum.first - {half_week}", end=f"+datum.last + {half_week}"),
    ]
    return layer(mark("rect", color=colour, **looks), runs, **between("x", time.x(), "start", "end"))


def words_at(text: str, **place: object) -> Spec:
    """A few small words, drawn once, at a place given in pixels."""
    return layer(mark("text", text=text, fontSize=11, color=_SOFT_INK, **place), ONE_ROW)


def stamp(condition: str = FAILED, text: str = "NOT IDENTIFIED") -> Spec:
    """Large words across a chart, if any row meets the condition."""
    place = {"x": {"expr": "width / 2"}, "y": {"expr": "height / 4"}, "fontSize": {"expr": "min(34, width / 11)"}}
    words = mark("text", text=text, fontWeight="bold", color=_SOFT_INK, opacity=0.55, **place)
    return layer(words, where(condition) + ONE_ROW + where("datum.rows > 0"))


def faded_if_failed(usual: float = 1.0) -> Spec:
    return either(FAILED, 0.35 * usual, usual)


def row_axis(label: str, **labels: object) -> Spec:
    """A row for each label, in the order of the data, which `IN_ORDER` must have numbered."""
    axis = {"ticks": False, "domain": False, "labelOverlap": False, **labels}
    return category(label, sort={"field": "place"}, title=None, axis=axis)


def forest_rows(label: str) -> Spec:
    brief = "replace(datum.label, regexp('^born |^birth bands '), '')"
    return row_axis(label, labelLimit=170, labelPadding=6, labelExpr=brief)


def on_white(text: str, rows: Transforms, y: Spec, **looks: object) -> list[Spec]:
    """Words with a white edge, so that no line runs through them."""
    edge = mark("text", **looks, stroke="white", strokeWidth=5, strokeJoin="round", aria=False)
    return [layer(drawn, rows, y=y, text={"field": text}) for drawn in (edge, mark("text", **looks))]


def columns_beside(y: Spec, cells: Mapping[str, tuple[str, int]]) -> list[Spec]:
    """Columns of text to the right of the rows: for each heading, the expression of its cells and its width."""
    layers = []
    right = 6
    for heading, (cell, width) in cells.items():
        right += width
        place = {"x": {"expr": f"width + {right}"}, "align": "right"}
        text = mark("text", fontSize=10, color=INK, dy=-5, lineBreak=BREAK, lineHeight=11, **place)
        layers += [layer(text, calculate(cell=cell), y=y, text={"field": "cell"}), words_at(heading, y=-8, **place)]
    return layers


def in_figures(value: str, lower: str, upper: str) -> str:
    """An expression for an estimate with its interval under it, which is blank where the row is not identified."""
    interval = f"'{BREAK}[' + format(datum.{lower}, '.2f') + ', ' + format(datum.{upper}, '.2f') + ']'"
    figures = f"format(datum.{value}, '.2f') + (isValid(datum.{lower}) ? {interval} : '')"
    return f"{FAILED} || !isValid(datum.{value}) ? '' : {figures}"


def _diamond(label: str, value: str, x: Spec, rows: Transforms) -> Spec:
    """It is widest at the estimate, and its points are the ends of the interval."""
    corners = fold(["lower", value, "upper"], "corner", "at") + calculate(half=f"datum.corner == '{value}' ? 7 : 0")
    middle = f"scale('y', datum.{label}) + bandwidth('y') / 2"
    shape = mark(
        "area",
        color=BLUE,
        orient="vertical",
        y={"expr": f"{middle} - datum.half"},
        y2={"expr": f"{middle} + datum.half"},
    )
    return layer(shape, rows + corners, x=x | {"field": "at", "stack": None}, detail=category(label))


def forest(label: str, value: str, title: str, is_pooled: str = "false") -> list[Spec]:
    """Estimates with intervals, one a row. A row that is not identified shows words in place of its figure."""
    x = ratio_axis(value, title, along="x")
    y = forest_rows(label)
    shown = where(f"!({FAILED}) && isValid(datum.{value})")
    hidden = where(f"{FAILED} || !isValid(datum.{value})")
    why = calculate(words=f"{FAILED} ? 'not identified' : 'undefined'")
    pooled = f"({is_pooled}) && isValid(datum.lower)"
    single = shown + where(f"!({pooled})")
    figures = tooltip(label, "status", **{value: "estimate", "lower": "lower", "upper": "upper"})
    return [
        line_at("x", 1),
        *on_white("words", hidden + why, y, align="left", x=4, **NOTE),
        layer(RULE | {"color": BLUE}, single + having("lower"), y=y, **between("x", x, "lower", "upper")),
        layer(
            mark("point", size=60, opacity=1, stroke=BLUE), single, x=x, y=y, fill=HOLLOW_IF_CAUTION, tooltip=figures
        ),
        _diamond(label, value, x, shown + where(pooled)),
    ]
