"""The charts of a run."""

from dataclasses import replace

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, GREY, ORANGE, Chart, Spec, Time, calculate, tooltip

_COHORT = {
    "field": "series",
    "type": "nominal",
    "sort": {"field": "side"},
    "scale": {"range": [BLUE, ORANGE]},
    "legend": {"labelLimit": 280, "symbolOpacity": 1, "columns": {"expr": "width < 420 ? 1 : 2"}},
}
_SERIES = calculate(series=f"'Cohort ' + datum.cohort + ({style.FAILED} ? ' (not identified)' : '')")


def kcor(time: Time, interval: str | None) -> Chart:
    return replace(_ratio(time, interval, True), unanchored=_ratio(time, interval, False))


def _ratio(time: Time, interval: str | None, anchored: bool) -> Chart:
    if anchored:
        values = calculate(KCOR="datum.kcor", Unadjusted="datum.kcor_unadjusted", low="datum.lower", high="datum.upper")
    else:
        values = calculate(
            KCOR="datum.kcor_unanchored",
            Unadjusted="datum.unanchored_unadjusted",
            low="datum.unanchored_lower",
            high="datum.unanchored_upper",
        )
    # The first weeks' intervals are very wide. They are cut off, or they would flatten the rest of the curve.
    extent = [
        {"op": op, "field": field, "as": f"{op}_{field}"} for op in ("min", "max") for field in ("KCOR", "Unadjusted")
    ]
    band = [
        {"joinaggregate": extent},
        {"filter": "isValid(datum.low) && isValid(datum.high)"},
        *calculate(reach="max(datum.high / datum.KCOR, datum.KCOR / datum.low)"),
        {"joinaggregate": [{"op": "median", "field": "reach", "as": "usual_reach"}]},
        *calculate(
            bottom="max(datum.low, min(datum.min_KCOR / datum.usual_reach, datum.min_Unadjusted || 1, 1) / 1.06)",
            top="min(datum.high, max(datum.max_KCOR * datum.usual_reach, datum.max_Unadjusted || 1, 1) * 1.06)",
        ),
    ]
    y, lines = style.ratio_axis("ratio", "Ratio of cumulative hazards (log scale)"), ["KCOR", "Unadjusted"]
    kind = {"field": "line", "type": "nominal"}
    layers: list[Spec] = [
        {
            "transform": band,
            "mark": {"type": "area", "color": BLUE},
            "encoding": {
                "x": time.x(),
                "y": y | {"field": "bottom"},
                "y2": {"field": "top"},
                "opacity": style.faded_if_failed(0.18),
            },
        },
        style.line_at("y", 1),
        {
            "transform": [{"fold": lines, "as": ["line", "ratio"]}, {"filter": "isValid(datum.ratio)"}],
            "mark": {"type": "line", "strokeWidth": 2},
            "encoding": {
                "x": time.x(),
                "y": y,
                "opacity": style.faded_if_failed(),
                "color": kind | {"scale": {"domain": lines, "range": [BLUE, GREY]}},
                "strokeDash": kind | {"scale": {"domain": lines, "range": [[1, 0], [5, 3]]}},
            },
        },
        {
            "transform": [{"filter": "isValid(datum.KCOR)"}],
            "mark": {"type": "rule", "strokeWidth": 6, "opacity": 0},
            "encoding": {
                "x": time.x(),
                "tooltip": tooltip("week", "status", KCOR="KCOR", low="lower", high="upper", Unadjusted="unadjusted"),
            },
        },
        style.stamp(),
    ]
    caption = (
        "Above 1, the first cohort's adjusted cumulative hazard is higher than the second's; if anchored, relative "
        "to their ratio in the anchor weeks."
    )
    caption += f" The band is the pointwise {interval}, cut off where it is very wide." if interval else ""
    return style.chart(
        "KCOR over time",
        caption,
        layers,
        time.transform + values,
        320,
    )


def forest(interval: str | None) -> Chart:
    shown = f"Anchored KCOR and its {interval}" if interval else "Anchored KCOR"
    caption = f"{shown}. Blue circles are ok; orange diamonds carry a caution."
    layers = style.forest("band", "kcor", "KCOR (log scale)")
    return style.chart("Birth bands at the report week", caption, layers, style.IN_ORDER, {"step": 24})


def _by_cohort(
    time: Time, mark: Spec, field: str, title: str, transform: list[Spec] | None = None, **encoding: Spec
) -> Spec:
    y = {"field": field, "type": "quantitative", "title": title, "axis": {"tickCount": 5, "format": "~g"}}
    return {
        "transform": [*(transform or []), {"filter": f"isValid(datum.{field})"}],
        "mark": mark,
        "encoding": {"x": time.x(), "y": y, "color": _COHORT, "opacity": style.faded_if_failed(0.9)}
        | {"tooltip": tooltip("series", "week", **{field: title}), **encoding},
    }


def hazards(time: Time, shaded: str, skip_weeks: int) -> Chart:
    line = _by_cohort(
        time,
        {"type": "line", "strokeWidth": 1.3},
        "hazard",
        "Weekly hazard",
        [{"filter": f"datum.t >= {skip_weeks}"}],
    )
    return style.chart(
        "Weekly hazards",
        f"As observed.{shaded}",
        [style.shade(time), line, style.stamp()],
        time.transform + _SERIES,
        240,
    )


def cumulative(time: Time, shaded: str, is_fitted: bool) -> Chart:
    kinds = {
        "Observed": ("cum_hazard", [1, 0]),
        "Fitted": ("fitted_cum_hazard", [2, 3]),
        "Adjusted": ("adjusted_cum_hazard", [8, 4]),
    }
    kinds = {name: kind for name, kind in kinds.items() if is_fitted or name != "Fitted"}
    folded = [
        *calculate(**{name: f"datum.{field}" for name, (field, _) in kinds.items()}),
        {"fold": list(kinds), "as": ["curve", "value"]},
    ]
    scale = {"domain": list(kinds), "range": [dash for _, dash in kinds.values()]}
    dashes = {
        "field": "curve",
        "type": "nominal",
        "scale": scale,
        "legend": {
            "orient": "bottom",
            "symbolStrokeColor": style.INK,
            "symbolSize": 300,
            "symbolStrokeWidth": 1.6,
        },
    }
    lines = _by_cohort(
        time, {"type": "line", "strokeWidth": 1.6}, "value", "Cumulative hazard", folded, strokeDash=dashes
    )
    caption = (
        "The fitted curve should lie on the observed one in the window. " if is_fitted else ""
    ) + f"KCOR is the ratio of the adjusted curves.{shaded}"
    return style.chart(
        "Cumulative hazards", caption, [style.shade(time), lines, style.stamp()], time.transform + _SERIES, 240
    )


def residuals(time: Time, has_counts: bool) -> Chart:
    weekly, summed = (
        "datum.pearson_residual",
        "isValid(datum.fitted_cum_hazard) ? datum.cum_hazard - datum.fitted_cum_hazard : null",
    )
    residual = [{"filter": "datum.in_quiet_window"}, *calculate(residual=weekly if has_counts else summed)]
    title = "Pearson residual" if has_counts else "Observed less fitted H"
    points = _by_cohort(time, {"type": "point", "filled": True, "size": 22}, "residual", title, residual)
    caption = (
        "Weekly events against the fit, in the quiet window. Counting noise alone stays mostly within ±2, without "
        "streaks."
        if has_counts
        else "Without counts, these are residuals of the cumulative hazard, which wander even when the fit is good."
    )
    return style.chart(
        "Fit residuals",
        caption,
        [style.line_at("y", 0), points, style.stamp()],
        time.transform + _SERIES,
        240,
    )
