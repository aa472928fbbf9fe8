"""The charts of a sensitivity analysis."""

from kcor_engine.model.findings import Parameter
from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, FAILED, GREY, INK, PALETTE, Chart, Time
from kcor_engine.views.sensitivity.summary import IN_GRID, MAIN, axis_name
from kcor_engine.views.vega import (
    IN_ORDER,
    Spec,
    aggregate,
    between,
    calculate,
    category,
    having,
    layer,
    mapped,
    mark,
    quantity,
    ranked,
    tooltip,
    where,
    with_summary,
)

_IS_MAIN = f"datum.kind == '{MAIN}'"
_RING = mark("point", color=INK, size=130, strokeWidth=2, opacity=1)  # around the main analysis
_SIZES = (0.3, 1, 3, 10, 30, 100, 1000)
_TICKS = {"labelOverlap": "greedy", "labelSeparation": 10, "grid": False}


def heat_map(across: str, down: str | None, averaged: bool) -> Chart:
    axes = [axis for axis in (across, down) if axis]
    cells = [
        *where("datum.in_grid"),
        *IN_ORDER,
        *calculate(log=f"!({FAILED}) && isValid(datum.kcor) ? log(datum.kcor) : null", main=f"{_IS_MAIN} ? 1 : 0"),
        *aggregate(*axes, log="mean(log)", place="min(place)", main="max(main)"),
        *calculate(KCOR="isValid(datum.log) ? exp(datum.log) : null", size="isValid(datum.log) ? abs(datum.log) : 0"),
        *with_summary(largest="max(size)"),
        # The scale is symmetric about 1, and never so narrow that a trifle looks dramatic.
        *calculate(
            shade="isValid(datum.log) ? datum.log / max(datum.largest, 0.1) : 0",
            words="isValid(datum.log) ? format(datum.KCOR, '.2f') : 'n.i.'",
        ),
    ]
    labels = {"labelAngle": 0, "ticks": False, "domain": False}
    place = {
        channel: category(axis, type="ordinal", title=axis_name(axis), sort={"field": "place"}, axis=labels)
        for channel, axis in zip("xy", axes, strict=False)
    }
    fill = quantity(
        "shade",
        legend=None,
        scale={"domain": [-1, 0, 1], "range": ["#4f9fd1", "#ffffff", "#ec9556"], "interpolate": "rgb"},
        condition={"test": "!isValid(datum.log)", "value": "#cbd2d9"},
    )
    layers = [
        layer(mark("rect", stroke="#e4e7eb"), None, **place, fill=fill, tooltip=tooltip(*axes, KCOR="KCOR")),
        layer(mark("text", color=INK, fontSize=11), None, **place, text={"field": "words"}),
        layer(mark("rect", filled=False, stroke=INK, strokeWidth=2.5), where("datum.main"), **place),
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
    rows = where(f"datum.kind != '{IN_GRID}'") + IN_ORDER + calculate(place=f"{_IS_MAIN} ? 0 : datum.place")
    caption = f"Each row changes one setting of the main analysis. {style.HOLLOW}"
    layers = style.forest("setting", "kcor", "KCOR (log scale)")
    return style.chart("One setting at a time", caption, layers, rows, {"step": 26})


def spread() -> Chart:
    in_rank = with_summary(cells="count()") + where(f"!({FAILED}) && isValid(datum.kcor)") + ranked("rank", by="kcor")
    x = quantity(
        "rank",
        title="Identified settings, by their KCOR",
        axis={"grid": False, "tickMinStep": 1},
        scale={"nice": False, "zero": False, "padding": 8},
    )
    y = style.ratio_axis("kcor", "KCOR (log scale)", padding=10)
    points = mark("point", filled=True, color=BLUE, opacity=1)
    layers = [
        style.line_at("y", 1),
        layer(
            mark("rule", color=BLUE, opacity=0.35), in_rank + having("lower"), x=x, **between("y", y, "lower", "upper")
        ),
        layer(points, in_rank, x=x, y=y, tooltip=tooltip("setting", "status", kcor="KCOR")),
        layer(_RING, in_rank + where(_IS_MAIN), x=x, y=y),
        style.stamp("datum.identified == 0"),
    ]
    counted = calculate(shown=f"{FAILED} ? 0 : 1") + with_summary(identified="sum(shown)")
    caption = "Each identified setting's KCOR at the report week, with its interval. A ring marks the main analysis."
    return style.chart("The spread of all settings", caption, layers, counted)


def curves(time: Time, step: int, single_axes: list[str]) -> Chart:
    colours = {MAIN: INK, IN_GRID: GREY} | dict(zip(map(axis_name, single_axes), PALETTE, strict=False))

    def lines(condition: str, width: float, opacity: float) -> Spec:
        return layer(
            mark("line", strokeWidth=width, opacity=opacity),
            where(condition),
            x=time.x(),
            y=style.ratio_axis("kcor", "KCOR (log scale)"),
            color=mapped("kind", colours, legend={"symbolOpacity": 1, **style.columns_of_legend(3, 5)}),
            detail={"field": "setting"},
            tooltip=tooltip("setting", "week", kcor="KCOR"),
        )

    in_grid = f"datum.kind == '{IN_GRID}'"
    layers = [
        style.line_at("y", 1),
        lines(in_grid, width=1, opacity=0.4),
        lines(f"!({in_grid} || {_IS_MAIN})", width=1.5, opacity=0.9),
        lines(_IS_MAIN, width=3, opacity=1),
    ]
    caption = "One curve for each identified cell" + (f", with a point every {step} weeks." if step > 1 else ".")
    return style.chart("KCOR over time under each setting", caption, layers, time.transform)


def _parameter_axis(parameter: Parameter) -> Spec:
    scale: Spec = {"zero": False}
    ticks: Spec = {"tickCount": 4}
    if parameter.scale == "symlog":
        scale = {"type": "symlog", "zero": True}
        values = sorted([0, *_SIZES, *(-size for size in _SIZES)])
        ticks = {"values": values, "labelExpr": "format(datum.value, '~r')"}
    elif parameter.scale == "log":
        scale = {"type": "log", "nice": False}
        ticks = {"labelExpr": f"format({parameter.chart_factor:g} * datum.value, '.3~r')"}
    return quantity(parameter.name, title=None, scale=scale | {"padding": 12}, axis=ticks | _TICKS)


def across_cells(parameter: Parameter) -> Chart:
    name = parameter.name
    cohort = category("cohort", sort=None)
    place = {
        "x": _parameter_axis(parameter),
        "y": category("band", title=None, axis={"ticks": False, "domain": False, "grid": True, "tickBand": "extent"}),
        "yOffset": cohort,
    }
    ticks = layer(
        mark("tick", opacity=0.6, thickness=1.5),
        None,
        **place,
        color=cohort | {"scale": {"range": list(style.SIDES)}, "legend": {"symbolOpacity": 1}},
        tooltip=tooltip("cohort", "setting", **{name: name}),
    )
    caption = "A tick for each cell in which the fit is identified. A ring marks the main analysis."
    layers = [ticks, layer(_RING, where(_IS_MAIN), **place)]
    return style.chart(parameter.chart_title, caption, layers, having(name), {"step": 16})
