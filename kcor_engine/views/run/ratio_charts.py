"""The charts of a run that show a ratio. Each has an anchored and an unanchored form."""

from collections.abc import Callable
from dataclasses import replace

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, DASHED, GREY, LINE, SOLID, Chart, Time
from kcor_engine.views.vega import (
    IN_ORDER,
    Spec,
    Transforms,
    between,
    calculate,
    fold,
    having,
    layer,
    mapped,
    mark,
    tooltip,
    where,
    with_summary,
)
from kcor_engine.views.words import Words

_ANCHORED = {"KCOR": "kcor", "low": "lower", "high": "upper", "Unadjusted": "kcor_unadjusted"}
_UNANCHORED = {
    "KCOR": "kcor_unanchored",
    "low": "unanchored_lower",
    "high": "unanchored_upper",
    "Unadjusted": "unanchored_unadjusted",
}


def _both_forms(draw: Callable[[bool], Chart], words: Words) -> Chart:
    return draw(False) if words.study.anchor is None else replace(draw(True), unanchored=draw(False))


def _name(anchored: bool) -> str:
    return "KCOR" if anchored else "Unanchored ratio"


def _band() -> Transforms:
    """The first weeks' intervals are very wide. They are cut off, or they would flatten the rest of the curve."""
    return [
        *with_summary(
            min_KCOR="min(KCOR)",
            min_Unadjusted="min(Unadjusted)",
            max_KCOR="max(KCOR)",
            max_Unadjusted="max(Unadjusted)",
        ),
        *where("isValid(datum.low) && isValid(datum.high)"),
        *calculate(reach="max(datum.high / datum.KCOR, datum.KCOR / datum.low)"),
        *with_summary(usual_reach="median(reach)"),
        *calculate(
            bottom="max(datum.low, min(datum.min_KCOR / datum.usual_reach, datum.min_Unadjusted || 1, 1) / 1.06)",
            top="min(datum.high, max(datum.max_KCOR * datum.usual_reach, datum.max_Unadjusted || 1, 1) * 1.06)",
        ),
    ]


def _lines(time: Time, y: Spec, anchored: bool, adjusts: bool) -> Spec:
    names = ["KCOR", "Unadjusted"] if adjusts else ["KCOR"]
    legend = {"labelExpr": f"datum.label == 'KCOR' ? '{_name(anchored)}' : 'The same, unadjusted'"}
    return layer(
        LINE,
        fold(names, "line", "ratio") + having("ratio"),
        x=time.x(),
        y=y,
        opacity=style.faded_if_failed(),
        color=mapped("line", dict(zip(names, (BLUE, GREY), strict=False)), legend=legend),
        strokeDash=mapped("line", dict(zip(names, (SOLID, DASHED), strict=False)), legend=legend),
    )


def over_time(time: Time, interval: str | None, words: Words, adjusts: bool) -> Chart:
    def draw(anchored: bool) -> Chart:
        if anchored:
            axis = "KCOR: change since the anchor weeks (log scale)"
            caption = (
                "Above 1, the ratio of the first cohort's cumulative hazard to the second's has risen since the anchor "
                f"weeks. That does not say which cohort has the higher {words.measure}; the unanchored ratio does."
            )
        else:
            axis = "Unanchored ratio of cumulative hazards (log scale)"
            caption = "Above 1, the first cohort's cumulative hazard is higher than the second's; under 1, it is lower."
        if interval:
            caption += f" The band is the pointwise {interval}, cut off where it is very wide."
        y = style.ratio_axis("ratio", axis)
        area = between("y", y, "bottom", "top") | {"opacity": style.faded_if_failed(0.18)}
        values = tooltip("week", "status", KCOR=_name(anchored), low="lower", high="upper", Unadjusted="unadjusted")
        layers = [
            layer(mark("area", color=BLUE), _band(), x=time.x(), **area),
            style.line_at("y", 1),
            _lines(time, y, anchored, adjusts),
            layer(mark("rule", strokeWidth=6, opacity=0), x=time.x(), tooltip=values),
            style.stamp(),
        ]
        columns = _ANCHORED if anchored else _UNANCHORED
        renamed = calculate(**{name: f"datum.{column}" for name, column in columns.items()})
        return style.chart(f"{_name(anchored)} over time", caption, layers, time.transform + renamed, 320)

    return _both_forms(draw, words)


def by_band(interval: str | None, words: Words) -> Chart:
    def draw(anchored: bool) -> Chart:
        name = _name(anchored)
        columns = _ANCHORED if anchored else _UNANCHORED
        shown = f"{name}, with its {interval}" if interval else name
        caption = f"{shown}. Orange diamonds carry a caution, and blue circles none."
        if words.birth_ranges:
            caption += " “All ages together” makes no allowance for age; the pooled value does."
        bounds = calculate(lower=f"datum.{columns['low']}", upper=f"datum.{columns['high']}")
        layers = style.forest("label", columns["KCOR"], f"{name} (log scale)")
        return style.chart("Birth bands at the report week", caption, layers, IN_ORDER + bounds, {"step": 28})

    return _both_forms(draw, words)
