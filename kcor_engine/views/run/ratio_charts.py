"""The charts of a run that show a ratio. Each has an anchored and an unanchored form."""

from collections.abc import Callable
from dataclasses import replace

from kcor_engine.model.counts import POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, DASHED, GREEN, GREY, INK, LINE, SOLID, Chart, Time
from kcor_engine.views.explorer import SIDES, enrolled_at
from kcor_engine.views.run.count_charts import ANCHOR_SHADE, numbers_at_risk
from kcor_engine.views.vega import (
    IN_ORDER,
    Spec,
    Transforms,
    aggregate,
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


def _colour(anchored: bool) -> str:
    return BLUE if anchored else GREEN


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
        color=mapped("line", dict(zip(names, (_colour(anchored), GREY), strict=False)), legend=legend),
        strokeDash=mapped("line", dict(zip(names, (SOLID, DASHED), strict=False)), legend=legend),
    )


def _is_quiet(windows: list[str], time: Time) -> str:
    def reached(moment: str) -> str:
        if moment.startswith("t") or moment.isdecimal():
            return f"datum.t - {moment.removeprefix('t')}"
        return f"datum.when - {enrolled_at({'enrollment': moment})['enrolled']}"

    spans = (window.split(":") for window in windows if time.calendar or window.startswith("t"))
    return " || ".join(f"({reached(start)} >= 0 && {reached(end)} <= 0)" for start, end in spans) or "false"


def _landmarks(time: Time, findings: Findings, anchored: bool) -> tuple[list[Spec], list[Spec]]:
    """The quiet window, the anchor weeks and the report week: what lies under the curve, and what lies over it."""
    study = findings.study
    is_quiet = _is_quiet(study.quiet_windows, time) if findings.method.has_model else "false"
    is_anchor = f"datum.t >= {study.skip_weeks} && datum.t <= {study.anchor}" if anchored else "false"
    shades = [style.shade(time, "is_quiet"), style.shade(time, "is_anchor", ANCHOR_SHADE)]

    def words(text: str, condition: str, **place: object) -> Spec:
        first = where(condition) + aggregate(first="min(when)") + having("first") + calculate(start="+datum.first")
        return layer(mark("text", text=text, fontSize=11, color=INK, **place), first, x=time.x("start"))

    past_the_anchor = {"expr": "max(0, 120 - scale('x', datum.start))"}
    is_reported = "datum.t === datum.report_t"
    over = [
        layer(mark("rule", color=INK, strokeDash=[2, 2]), where(is_reported), x=time.x()),
        words("anchor", is_anchor, y=-8, align="left"),
        words("report week", is_reported, y=-8, align="right", dx=past_the_anchor),
        words("quiet window", is_quiet, y={"expr": "height - 9"}, align="left", dx=3),
    ]
    return [{"transform": calculate(is_quiet=is_quiet, is_anchor=is_anchor), "layer": shades}], over


def over_time(time: Time, interval: str | None, words: Words, findings: Findings) -> Chart:
    has_people = findings.facts.has_counts

    def draw(anchored: bool) -> Chart:
        if anchored:
            axis = "KCOR: the change (log scale)"
            caption = (
                "Above 1, the ratio of the first cohort's cumulative hazard to the second's has risen since the anchor "
                f"weeks. That does not say which cohort has the higher {words.measure}; the unanchored ratio does."
            )
        else:
            axis = "Unanchored ratio: the level (log scale)"
            caption = "Above 1, the first cohort's cumulative hazard is higher than the second's; under 1, it is lower."
        if interval:
            caption += f" The band is the pointwise {interval}, cut off where it is very wide."
        y = style.ratio_axis("ratio", axis)
        area = between("y", y, "bottom", "top") | {"opacity": style.faded_if_failed(0.18)}
        values = tooltip("week", "status", KCOR=_name(anchored), low="lower", high="upper", Unadjusted="unadjusted")
        under, over = _landmarks(time, findings, anchored)
        layers = [
            *under,
            layer(mark("area", color=_colour(anchored)), _band(), x=time.x(), **area),
            style.line_at("y", 1),
            _lines(time, y, anchored, findings.method.adjusts),
            *over,
            layer(mark("rule", strokeWidth=6, opacity=0), x=time.x(), tooltip=values),
            style.stamp(),
        ]
        columns = _ANCHORED if anchored else _UNANCHORED
        renamed = calculate(**{name: f"datum.{column}" for name, column in columns.items()})
        if has_people:
            table = numbers_at_risk(time, words)
            layers.append({"data": {"name": style.OTHER_ROWS}, "transform": time.transform, "layer": table})
        drawn = style.chart(f"{_name(anchored)} over time", caption, layers, time.transform + renamed, 260)
        return replace(drawn, also_reads="cumulative_events" if has_people else "")

    return _both_forms(draw, words)


def by_band(interval: str | None, words: Words) -> Chart:
    def draw(anchored: bool) -> Chart:
        name = _name(anchored)
        columns = _ANCHORED if anchored else _UNANCHORED
        shown = f"{name}, with its {interval}" if interval else name
        caption = f"{shown}. {style.HOLLOW} The diamond is the pooled value."
        if words.birth_ranges:
            caption += " “All ages together” makes no allowance for age; the pooled value does."
        bounds = calculate(lower=f"datum.{columns['low']}", upper=f"datum.{columns['high']}")
        layers = style.forest("label", columns["KCOR"], f"{name} (log scale)", f"datum.band == '{POOLED}'")
        cells = {"estimate": (style.in_figures(columns["KCOR"], "lower", "upper"), 60)}
        if interval:
            counts = f" + '{style.BREAK}' + ".join(f"format(datum.{side}_events, ',.0f')" for side in SIDES)
            cells[words.events.split()[-1]] = (counts, 44)
            caption += f" The first cohort's {words.events} stand over the second's."
        cells["weight"] = ("isValid(datum.weight) ? format(datum.weight, '.0%') : ''", 40)
        layers += style.columns_beside(style.forest_rows("label"), cells)
        return style.chart("Birth bands at the report week", caption, layers, IN_ORDER + bounds, {"step": 28})

    return _both_forms(draw, words)
