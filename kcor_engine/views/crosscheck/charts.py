"""The charts of a cross-check."""

from collections.abc import Sequence

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import (
    BLUE,
    DASHED,
    FAILED,
    GREY,
    INK,
    LINE,
    PALETTE,
    RULE,
    SOLID,
    Chart,
    Time,
)
from kcor_engine.views.vega import (
    IN_ORDER,
    Spec,
    between,
    calculate,
    category,
    dot,
    having,
    layer,
    mapped,
    quantity,
    tooltip,
)

OBSERVED = "observed"
ADJUSTED = "adjusted"


def estimators() -> Chart:
    layers = style.forest("estimator", "estimate", "Ratio (log scale)")
    caption = "They answer different questions: KCOR and DS-CMRR show a change over time, and the others a level."
    return style.chart("Ratios at the report week", f"{caption} {style.HOLLOW}", layers, IN_ORDER, {"step": 30})


def _curves(time: Time, y: Spec, colours: Sequence[str] = (BLUE, INK, GREY), **encoding: Spec) -> Spec:
    legend = {"labelLimit": 260, "symbolOpacity": 1, **style.columns_of_legend(1, 2)}
    return layer(
        LINE,
        having("estimate"),
        x=time.x(),
        y=y,
        color=category("name", sort=None, scale={"range": list(colours)}, legend=legend),
        opacity=style.faded_if_failed(),
        tooltip=tooltip("name", "week", estimate="estimate"),
        **encoding,
    )


def trends(time: Time) -> Chart:
    layers = [style.line_at("y", 1), _curves(time, style.ratio_axis("estimate", "Ratio (log scale)"))]
    named = calculate(name=f"datum.name + ({FAILED} ? ' (not identified)' : '')")
    return style.chart("Change over time", "Each curve is 1 at its own anchor.", layers, time.transform + named)


def survival(time: Time) -> Chart:
    y = quantity("estimate", title="Free of the event", scale={"zero": False}, axis={"format": "~%", "tickCount": 5})
    dashes = mapped("kind", {OBSERVED: SOLID, ADJUSTED: DASHED}, legend=None)
    caption = (
        "Solid lines are as observed (Kaplan–Meier). Dashed ones have depletion undone, where the fit is identified. "
        "Pooled curves are standardised to the people of these two cohorts."
    )
    return style.chart("Survival", caption, [_curves(time, y, PALETTE, strokeDash=dashes)], time.transform)


def glm(time: Time) -> Chart:
    y = style.ratio_axis("estimate", "Ratio of cumulative rates (log scale)")
    caption = "One model sets all these cohorts together against the unexposed one. The relative curve is 1 in week 10."
    return style.chart("Poisson GLM", caption, [style.line_at("y", 1), _curves(time, y)], time.transform)


def periods(time: Time) -> Chart:
    y = style.ratio_axis("estimate", "Hazard ratio (log scale)")
    x = time.x()
    x["scale"] |= {"padding": 20}
    bars = layer(RULE | {"color": BLUE}, having("lower"), x=x, **between("y", y, "lower", "upper"))
    figures = tooltip("week", estimate="estimate", lower="lower", upper="upper")
    points = layer(dot(60, color=BLUE), having("estimate"), x=x, y=y, tooltip=figures)
    layers = [style.line_at("y", 1), bars, points]
    return style.chart(
        "Cox hazard ratio by period", "Each point stands at the end of its period.", layers, time.transform
    )
