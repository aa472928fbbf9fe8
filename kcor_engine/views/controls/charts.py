"""The charts of the controls."""

from kcor_engine.model.flags import FAIL, KNOWN_BIAS, PASS
from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    DASHED,
    GREEN,
    GREY,
    INK,
    LINE,
    NOTE,
    ORANGE,
    RULE,
    SHADE,
    SOLID,
    Chart,
    Time,
)
from kcor_engine.views.vega import (
    IN_ORDER,
    ONE_ROW,
    Spec,
    between,
    calculate,
    category,
    constant,
    dot,
    fold,
    having,
    layer,
    mapped,
    mark,
    quantity,
    tooltip,
    where,
    with_summary,
)

_EFFECT_SHADE = "#fbe3cf"
_SHADES = "Grey shades the quiet window, and orange the weeks of an effect."
# Long labels stand above their rows, so that a phone has room for the points.
_ROW = style.row_axis("label", labelLimit=340, labelAlign="left", labelPadding=-2, labelOffset=-11, zindex=0, grid=True)


def biases() -> Chart:
    relative = calculate(
        exact="datum.noise_free / datum.truth",
        low="datum.lower / datum.truth",
        high="datum.upper / datum.truth",
    )
    x = style.ratio_axis("exact", "Estimate ÷ truth (log scale)", along="x", grid=False)
    intervals = layer(mark("rule", color=GREY), having("lower"), y=_ROW, **between("x", x, "low", "high"))
    points = layer(
        dot(70),
        x=x,
        y=_ROW,
        color=mapped("verdict", {PASS: BLUE, KNOWN_BIAS: ORANGE, FAIL: INK}),
        shape=mapped("verdict", {PASS: "circle", KNOWN_BIAS: "diamond", FAIL: "cross"}),
        tooltip=tooltip("label", "verdict", truth="truth", noise_free="noise-free"),
    )
    caption = (
        "Points are the noise-free values, on which the verdict rests. Grey lines are the intervals of one random run."
    )
    layers = [intervals, style.dashes_at_one(_ROW), points]
    return style.chart("Each control against its truth", caption, layers, IN_ORDER + relative, {"step": 30})


def coverage(level: float) -> Chart:
    title = "Runs in which the interval holds the truth"
    near = layer(mark("rect", color=SHADE), ONE_ROW, x=constant(level - 0.02), x2={"datum": min(1, level + 0.02)})
    points = layer(
        mark("point", size=60, opacity=1, strokeWidth=1.8),
        x=quantity("coverage", title=title, scale={"domain": [0, 1]}, axis={"format": "%", "tickCount": 5}),
        y=_ROW,
        color=mapped("interval", {"delta": BLUE, "bootstrap": GREEN, "reference": ORANGE}),
        shape=mapped("interval", {"delta": "circle", "bootstrap": "triangle-up", "reference": "square"}),
        tooltip=tooltip("label", "interval", coverage="coverage"),
    )
    caption = "The shade is within two points of the stated level."
    return style.chart("Coverage of the anchored intervals", caption, [near, points], IN_ORDER, {"step": 30})


def at_report_week(title: str, caption: str, *verdicts: str) -> Chart:
    """Real controls, one a row. The `verdicts` are those for an interval that holds, misses, and shows nothing."""
    x = style.ratio_axis("kcor", "KCOR (log scale)", along="x", grid=False)
    legend = {"labelLimit": 300, **style.columns_of_legend(1, 2)}
    colour = mapped("verdict", dict(zip(verdicts, (BLUE, ORANGE, GREY), strict=False)), legend=legend)
    shape = mapped("verdict", dict(zip(verdicts, ("circle", "triangle-up", "square"), strict=False)))
    figures = tooltip("label", "status", kcor="KCOR", lower="lower", upper="upper")
    is_judged = f"indexof({list(verdicts)}, datum.verdict) >= 0"
    words = mark("text", align="right", x="width", **NOTE)
    tick = mark("tick", color=INK, thickness=3, size=14, opacity=1)
    layers = [
        layer(words, where(f"!({is_judged})"), y=_ROW, text={"field": "verdict"}),
        style.dashes_at_one(_ROW),
        layer(RULE, where(is_judged), y=_ROW, color=colour, **between("x", x, "lower", "upper")),
        layer(dot(80), where(is_judged), x=x, y=_ROW, color=colour, shape=shape, tooltip=figures),
        layer(tick, where(f"({is_judged}) && isValid(datum.truth)"), x=x | {"field": "truth"}, y=_ROW),
    ]
    return style.chart(title, caption, layers, IN_ORDER, {"step": 34})


def _shades(time: Time) -> list[Spec]:
    return [style.shade(time), style.shade(time, "in_effect", _EFFECT_SHADE, opacity=0.7)]


def curve(time: Time, is_synthetic: bool) -> Chart:
    if is_synthetic:
        names = {"truth": "truth", "noise_free": "noise-free KCOR", "kcor": "one random run"}
    else:
        names = {"truth": "expected", "kcor": "KCOR"}
    colours = {"truth": INK, "noise_free": GREY, "kcor": BLUE}
    y = style.ratio_axis("ratio", "KCOR (log scale)")
    # The first weeks' intervals are very wide. They are cut off, or they would flatten the rest of the curve.
    cut = [
        *having("lower"),
        *with_summary(low="q1(lower)", high="q3(upper)"),
        *calculate(
            bottom="max(datum.lower, min(datum.low, datum.kcor) / 1.15)",
            top="min(datum.upper, max(datum.high, datum.kcor) * 1.15)",
        ),
    ]
    band = layer(mark("area", color=BLUE, opacity=0.15), cut, x=time.x(), **between("y", y, "bottom", "top"))
    lines = layer(
        LINE,
        fold(reversed(names), "column", "ratio") + having("ratio") + calculate(line=f"{names}[datum.column]"),
        x=time.x(),
        y=y,
        color=mapped("line", {name: colours[column] for column, name in names.items()}),
        strokeDash=mapped("line", {name: DASHED if column == "truth" else SOLID for column, name in names.items()}),
        tooltip=tooltip("line", "week", ratio="value"),
    )
    caption = "The band is the pointwise interval, cut off where it is very wide. " + _SHADES
    if not is_synthetic:
        caption += " The expected value is the truth of an injected effect, and 1 for a negative control."
    layers = [*_shades(time), band, style.line_at("y", 1), lines, style.stamp()]
    return style.chart("KCOR over time", caption, layers, time.transform)


def hazards(time: Time) -> Chart:
    sides = [
        *fold(["numerator_hazard", "denominator_hazard"], "side", "hazard"),
        *having("hazard"),
        *calculate(name="datum.side == 'numerator_hazard' ? datum.numerator : datum.denominator"),
    ]
    lines = layer(
        mark("line", strokeWidth=1.5),
        sides,
        x=time.x(),
        y=quantity("hazard", title="Weekly hazard", axis={"tickCount": 5, "format": "~g"}),
        color=category("name", sort=None, scale={"range": list(style.SIDES)}),
        tooltip=tooltip("name", "week", hazard="hazard"),
    )
    caption = f"As observed, with any birth bands added together. {_SHADES}"
    return style.chart("The two hazards behind it", caption, [*_shades(time), lines], time.transform, 220)
