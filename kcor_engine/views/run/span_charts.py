"""The charts of what a KCOR rests on: the ratio by period, the drift, and KCOR under each anchor."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, GREEN, INK, LINE, SHADE, Chart
from kcor_engine.views.vega import (
    IN_ORDER,
    ONE_ROW,
    Spec,
    between,
    calculate,
    constant,
    dot,
    having,
    layer,
    mark,
    quantity,
    tooltip,
    where,
)
from kcor_engine.views.words import Words

_NO_REASON = "It shows that KCOR depends on the anchor, and never why."


def _weeks(field: str, title: str) -> Spec:
    return quantity(field, title=title, scale={"nice": False, "zero": False}, axis={"grid": False, "tickMinStep": 1})


def by_period(words: Words, has_model: bool) -> Chart:
    x = _weeks("first_t", "Weeks since enrollment")
    y = style.ratio_axis("ratio", "Ratio within the period (log scale)")
    span = between("x", x, "first_t", "end")
    figures = tooltip("weeks", ratio="ratio", lower="lower", upper="upper")
    layers = [
        style.line_at("y", 1),
        layer(
            mark("rect", color=GREEN),
            having("lower"),
            **span,
            **between("y", y, "lower", "upper"),
            opacity=style.faded_if_failed(0.2),
            tooltip=figures,
        ),
        layer(
            mark("rule", color=GREEN, strokeWidth=2.5),
            having("ratio"),
            **span,
            y=y,
            opacity=style.faded_if_failed(),
            tooltip=figures,
        ),
        style.stamp(),
    ]
    caption = f"The level: under 1, the first cohort had the lower {words.measure} in that period."
    if has_model:
        caption += " The fit removes any trend inside the quiet window, so flatness there is no evidence."
    weeks = calculate(end="datum.last_t + 1", weeks="datum.first_t + '–' + datum.last_t")
    return style.chart("The ratio by period", caption, layers, weeks, 290)


def by_anchor() -> Chart:
    x = _weeks("anchor_t", "First anchor week, counted from enrollment")
    y = style.ratio_axis("kcor", "KCOR at the report week (log scale)")
    figures = tooltip(anchor_t="first anchor week", kcor="KCOR", lower="lower", upper="upper")
    own = IN_ORDER + where("datum.place == 1") + having("kcor")
    layers = [
        layer(
            mark("area", color=BLUE),
            None,
            x=x,
            **between("y", y, "lower", "upper"),
            opacity=style.faded_if_failed(0.18),
        ),
        style.line_at("y", 1),
        layer(LINE | {"color": BLUE}, None, x=x, y=y, opacity=style.faded_if_failed()),
        layer(dot(70, color=INK), own, x=x, y=y),
        layer(mark("rule", strokeWidth=12, opacity=0), x=x, tooltip=figures),
        style.stamp(),
    ]
    caption = (
        "The dot is this run's anchor. A later one is no correction: it erases an early effect, and may fall in a wave."
    )
    return style.chart("KCOR under each anchor", caption, layers, [])


def drift_by_band(words: Words) -> Chart:
    change = 1 + words.study.diagnostics.drift_change
    small = layer(mark("rect", color=SHADE), ONE_ROW, x=constant(1 / change), x2={"datum": change})
    layers = [small, *style.forest("label", "drift", "Drift (log scale)")]
    caption = (
        f"The ratio in the 12 weeks after the anchor weeks, over the ratio in those. A drift that is clearly not 1 and "
        f"outside the shade is flagged. {_NO_REASON}"
    )
    bounds = calculate(lower="datum.drift_lower", upper="datum.drift_upper")
    return style.chart("Drift after the anchor weeks", caption, layers, IN_ORDER + bounds, {"step": 28})
