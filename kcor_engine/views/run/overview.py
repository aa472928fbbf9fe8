"""The chart that opens a run's page: the level and the change of every headline."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.flags import CAUTION
from kcor_engine.views import chart_style as style
from kcor_engine.views import headline
from kcor_engine.views.chart_style import BLUE, FAILED, GREEN, NOTE, RULE, Chart
from kcor_engine.views.vega import IN_ORDER, Spec, between, calculate, having, layer, mapped, mark, tooltip, where
from kcor_engine.views.words import Row, Words

MOST_HEADLINES = 42
_LEVEL = "The level: ratio by the report week"
_CHANGE = "KCOR: its change since the anchor"
_RANGE = "KCOR under other settings"
_BRIEF = {_LEVEL: "The level", _CHANGE: "KCOR", _RANGE: "Other settings"}
_PALE_BLUE = "#b7d7ea"
_APART = 6  # pixels from the middle of a row to each of its two estimates
_LEGEND = {
    "labelExpr": f"width > 640 ? datum.label : {_BRIEF}[datum.label]",
    "labelLimit": 260,
    "symbolType": "square",
    "symbolStrokeWidth": 0,
}
_FIGURES = ("kcor", "lower", "upper", "unanchored_lower", "unanchored_upper", "alternative_low", "alternative_high")


def _label(words: Words, row: Row) -> str:
    strata = words.group(row).partition(", ")[2] if row["birth_band"] in (POOLED, ALL) else words.group(row)
    place = ", ".join(filter(None, [row["enrollment"], strata]))
    return style.BREAK.join(filter(None, [words.contrast(row["numerator"], row["denominator"]), place]))


def headlines_table(words: Words, rows: Sequence[tuple[int, Row]]) -> pl.DataFrame:
    """`rows` are those of the summary, each with the number of its view."""
    schema = {
        "view": pl.Int32,
        "label": pl.String,
        "status": pl.String,
        **dict.fromkeys(("level", *_FIGURES), pl.Float64),
    }
    cells = [
        (view, _label(words, row), row["status"], headline.ratio_at_report(row), *(row[name] for name in _FIGURES))
        for view, row in rows
    ]
    return pl.DataFrame(cells, schema, orient="row")


def headlines_chart(words: Words, interval: str | None, has_alternatives: bool) -> Chart:
    is_anchored = words.study.anchor is not None
    x = style.ratio_axis("level", "First over second cohort (log scale)", along="x")
    y = style.row_axis(
        "label", labelExpr=f"split(datum.label, '{style.BREAK}')", labelLimit=190, labelPadding=8, labelOffset=-6
    )
    colours = (
        {_LEVEL: GREEN} | ({_CHANGE: BLUE} if is_anchored else {}) | ({_RANGE: _PALE_BLUE} if has_alternatives else {})
    )
    colour = mapped("kind", colours, legend=_LEGEND)
    shown = where(f"!({FAILED})")
    apart = _APART if is_anchored else 0

    def bar(kind: str, drawn: Spec, low: str, high: str, offset: int) -> Spec:
        rows = shown + having(low) + calculate(kind=repr(kind))
        return layer(drawn | {"yOffset": offset}, rows, y=y, color=colour, **between("x", x, low, high))

    def estimate(kind: str, shape: str, value: str, bounds: str, offset: int) -> list[Spec]:
        point = mark("point", filled=True, shape=shape, size=70, opacity=1, yOffset=offset)
        hole = mark("point", filled=True, shape=shape, size=22, opacity=1, yOffset=offset, color="white", aria=False)
        rows = shown + having(value) + calculate(kind=repr(kind))
        return [
            bar(kind, RULE, f"{bounds}lower", f"{bounds}upper", offset),
            layer(point, rows, x=x | {"field": value}, y=y, color=colour),
            layer(hole, rows + where(f"datum.status == '{CAUTION}'"), x=x | {"field": value}, y=y),
        ]

    # The page sets `chosen` to the number of its view, and follows a click on a row.
    shade = {"expr": "datum.view == chosen ? 0.09 : 0.001"}
    rows = mark("rect", x=0, x2="width", color=style.INK, opacity=shade, cursor="pointer")
    why = where(f"{FAILED} || !isValid(datum.kcor)") + calculate(words=f"{FAILED} ? 'not identified' : 'undefined'")
    layers = [style.line_at("x", 1), *style.on_white("words", why, y, align="left", x=4, **NOTE)]
    if has_alternatives:
        layers.append(bar(_RANGE, mark("rule", strokeWidth=11), "alternative_low", "alternative_high", apart))
    layers += estimate(_LEVEL, "square", "level", "unanchored_", -apart)
    cells = {"level": (style.in_figures("level", "unanchored_lower", "unanchored_upper"), 62)}
    if is_anchored:
        layers += estimate(_CHANGE, "circle", "kcor", "", apart)
        cells["KCOR"] = (style.in_figures("kcor", "lower", "upper"), 66)
    layers.append(layer(rows, y=y, tooltip=tooltip("label", "status")))
    caption = f"A level under 1 means that the first cohort had the lower {words.measure}."
    if is_anchored:
        caption += " KCOR says how that ratio changed after the first weeks that count, the anchor weeks."
        caption += " It does not say which cohort's is higher."
    caption += f" Lines are the {interval}s." if interval else ""
    caption += f" {style.HOLLOW}"

    def with_layers(layers: list[Spec], legend_columns: int) -> Chart:
        drawn = style.chart("Every headline", caption, layers, IN_ORDER, {"step": 32})
        config = drawn.spec["config"]
        config = config | {"legend": config["legend"] | {"columns": legend_columns}}
        spec = drawn.spec | {"params": [{"name": "chosen", "value": -1}], "config": config}
        return replace(drawn, spec=spec, is_overview=True)

    return replace(with_layers([*layers, *style.columns_beside(y, cells)], 3), narrow=with_layers(layers, 1))
