"""The charts of a run that show its hazards, and how the model fits them."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, ORANGE, Chart, Spec, Time, calculate, tooltip
from kcor_engine.views.words import Words

COHORT: Spec = {
    "field": "series",
    "type": "nominal",
    "sort": {"field": "side"},
    "scale": {"range": [BLUE, ORANGE]},
    "legend": {"labelLimit": 280, "symbolOpacity": 1, "columns": {"expr": "width < 420 ? 2 : 4"}},
}
NAMED = calculate(series=f"datum.name + ({style.FAILED} ? ' (not identified)' : '')")
# An unseen mark for each cohort. Vega cannot lay out an empty legend, as that of two series without a fit would be.
_LEGEND: Spec = {
    "transform": [{"aggregate": [{"op": "count", "as": "rows"}], "groupby": ["series", "side"]}],
    "mark": {"type": "rule", "x": 0, "x2": 0, "y": 0, "y2": 0, "aria": False},
    "encoding": {"color": COHORT},
}


def by_cohort(
    time: Time,
    mark: Spec,
    field: str,
    title: str,
    transform: list[Spec] | None = None,
    number_format: str = "~g",
    **encoding: Spec,
) -> Spec:
    y = {"field": field, "type": "quantitative", "title": title, "axis": {"tickCount": 5, "format": number_format}}
    return {
        "transform": [*(transform or []), {"filter": f"isValid(datum.{field})"}],
        "mark": mark,
        "encoding": {"x": time.x(), "y": y, "color": COHORT, "opacity": style.faded_if_failed(0.9)}
        | {"tooltip": tooltip("series", "week", **{field: title}), **encoding},
    }


def hazards(time: Time, shaded: str, skip_weeks: int) -> Chart:
    line = by_cohort(
        time,
        {"type": "line", "strokeWidth": 1.3},
        "hazard",
        "Weekly hazard",
        [{"filter": f"datum.t >= {skip_weeks}"}],
    )
    return style.chart(
        "Weekly hazards",
        f"As observed.{shaded}",
        [style.shade(time), line, _LEGEND, style.stamp()],
        time.transform + NAMED,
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
    lines = by_cohort(
        time, {"type": "line", "strokeWidth": 1.6}, "value", "Cumulative hazard", folded, strokeDash=dashes
    )
    caption = (
        "The fitted curve should lie on the observed one in the window. " if is_fitted else ""
    ) + f"KCOR is the ratio of the adjusted curves.{shaded}"
    return style.chart(
        "Cumulative hazards", caption, [style.shade(time), lines, _LEGEND, style.stamp()], time.transform + NAMED, 240
    )


def residuals(time: Time, has_counts: bool, words: Words) -> Chart:
    weekly = "datum.pearson_residual"
    summed = "isValid(datum.fitted_cum_hazard) ? datum.cum_hazard - datum.fitted_cum_hazard : null"
    residual = [{"filter": "datum.in_quiet_window"}, *calculate(residual=weekly if has_counts else summed)]
    title = "Pearson residual" if has_counts else "Observed less fitted H"
    points = by_cohort(time, {"type": "point", "filled": True, "size": 22}, "residual", title, residual)
    caption = (
        f"Weekly {words.events} against the fit, in the quiet weeks. Chance alone stays mostly within ±2, without "
        "streaks."
        if has_counts
        else "Without counts, these are residuals of the cumulative hazard, which wander even when the fit is good."
    )
    return style.chart(
        "Fit residuals",
        caption,
        [style.line_at("y", 0), points, _LEGEND, style.stamp()],
        time.transform + NAMED,
        240,
    )
