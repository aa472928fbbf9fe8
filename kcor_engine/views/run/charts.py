"""The charts of a run that show its hazards, and how the model fits them."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import INK, SOLID, Chart, Time
from kcor_engine.views.vega import (
    Spec,
    Transforms,
    aggregate,
    calculate,
    category,
    fold,
    having,
    layer,
    mapped,
    mark,
    quantity,
    tooltip,
    where,
)
from kcor_engine.views.words import Words

COHORT = category(
    "series",
    sort={"field": "side"},
    scale={"range": list(style.SIDES)},
    legend={"labelLimit": 280, "symbolOpacity": 1, **style.columns_of_legend(2, 4)},
)
NAMED = calculate(series=f"datum.name + ({style.FAILED} ? ' (not identified)' : '')")
# An unseen mark for each cohort. Vega cannot lay out an empty legend, as that of two series without a fit would be.
_LEGEND = layer(
    mark("rule", x=0, x2=0, y=0, y2=0, aria=False), aggregate("series", "side", rows="count()"), color=COHORT
)


def by_cohort(time: Time, drawn: Spec, y: Spec, rows: Transforms | None = None, **encoding: Spec) -> Spec:
    """A mark for each cohort over time."""
    shown = {
        "x": time.x(),
        "y": y,
        "color": COHORT,
        "opacity": style.faded_if_failed(0.9),
        "tooltip": tooltip("series", "week", **{y["field"]: y["title"]}),
    }
    return layer(drawn, (rows or []) + having(y["field"]), **(shown | encoding))


def value_axis(field: str, title: str, number_format: str = "~g", **more: object) -> Spec:
    return quantity(field, title=title, axis={"tickCount": 5, "format": number_format}, **more)


def _of_two_series(title: str, caption: str, layers: list[Spec], time: Time) -> Chart:
    return style.chart(title, caption, [*layers, _LEGEND, style.stamp()], time.transform + NAMED, 240)


def hazards(time: Time, shaded: str, skip_weeks: int) -> Chart:
    counted = where(f"datum.t >= {skip_weeks}")
    lines = by_cohort(time, mark("line", strokeWidth=1.3), value_axis("hazard", "Weekly hazard"), counted)
    return _of_two_series("Weekly hazards", f"As observed.{shaded}", [style.shade(time), lines], time)


def cumulative(time: Time, shaded: str, is_fitted: bool) -> Chart:
    fields = {"Observed": "cum_hazard", "Fitted": "fitted_cum_hazard", "Adjusted": "adjusted_cum_hazard"}
    dashes = {"Observed": SOLID, "Fitted": [2, 3], "Adjusted": [8, 4]}
    caption = f"KCOR is the ratio of the adjusted curves.{shaded}"
    if is_fitted:
        caption = f"The fitted curve should lie on the observed one in the window. {caption}"
    else:
        del fields["Fitted"], dashes["Fitted"]
    legend = {"orient": "bottom", "symbolStrokeColor": INK, "symbolSize": 300, "symbolStrokeWidth": 1.6}
    lines = by_cohort(
        time,
        mark("line", strokeWidth=1.6),
        value_axis("value", "Cumulative hazard"),
        calculate(**{name: f"datum.{column}" for name, column in fields.items()}) + fold(fields, "curve", "value"),
        strokeDash=mapped("curve", dashes, legend=legend),
    )
    return _of_two_series("Cumulative hazards", caption, [style.shade(time), lines], time)


def residuals(time: Time, has_counts: bool, words: Words) -> Chart:
    if has_counts:
        title = "Pearson residual"
        residual = "datum.pearson_residual"
        caption = (
            f"Weekly {words.events} against the fit, in the quiet weeks. Chance alone stays mostly within ±2, without "
            "streaks."
        )
    else:
        title = "Observed less fitted H"
        residual = "isValid(datum.fitted_cum_hazard) ? datum.cum_hazard - datum.fitted_cum_hazard : null"
        caption = (
            "Without counts, these are residuals of the cumulative hazard, which wander even when the fit is good."
        )
    quiet = where("datum.in_quiet_window") + calculate(residual=residual)
    points = by_cohort(time, mark("point", filled=True, size=22), value_axis("residual", title), quiet)
    return _of_two_series("Fit residuals", caption, [style.line_at("y", 0), points], time)
