"""The charts of a run that show counts as they are: survival, cumulative events and the early weeks."""

from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import GREY, INK, PALETTE, Chart, Time
from kcor_engine.views.run.charts import COHORT, NAMED, by_cohort, value_axis
from kcor_engine.views.vega import (
    Spec,
    between,
    calculate,
    fold,
    having,
    layer,
    mark,
    where,
    with_summary,
)
from kcor_engine.views.words import Words, capitalized

EARLY_WEEKS = 26
_COLOURS = [*PALETTE, GREY, "#999933"]
MOST_COHORTS = len(_COLOURS)
ANCHOR_SHADE = "#fdf1d3"
_COUNT_LINE = mark("line", strokeWidth=1.8)
_TABLE_STEPS = 3
_ABOVE_THE_WORDS = COHORT["legend"] | {"offset": 26}


def numbers_at_risk(time: Time, words: Words) -> list[Spec]:
    """A table under the axis, with each column under its week."""
    top = 42 if time.calendar else 58
    columns = [
        *with_summary(last_t="max(t)"),
        *calculate(step=f"round({_TABLE_STEPS} * datum.t / max(datum.last_t, 1))"),
        *where(f"datum.t == round(datum.step * datum.last_t / {_TABLE_STEPS})"),
        *calculate(cell="[format(datum.at_risk, ',.0f'), '(' + format(datum.cum_events, ',.0f') + ')']"),
    ]
    align = f"datum.step == 0 ? 'left' : datum.step == {_TABLE_STEPS} ? 'right' : 'center'"
    text = mark("text", fontSize=10, align={"expr": align})
    weeks = text | {"y": {"expr": f"height + {top + 15}"}, "color": INK}
    counts = text | {"y": {"expr": f"height + {top + 43} + 41 * datum.side"}, "color": INK}
    names = mark("text", fontSize=10, fontWeight="bold", align="left", x=0, color=INK, limit={"expr": "width"})
    names |= {"y": {"expr": f"height + {top + 31} + 41 * datum.side"}}
    return [
        style.words_at(f"People at risk ({words.events} so far)", x=0, y={"expr": f"height + {top}"}, align="left"),
        layer(weeks, columns + where("datum.side == 0"), x=time.x(), text={"field": "week"}),
        layer(counts, columns, x=time.x(), text={"field": "cell"}),
        layer(names, where("datum.t == 0"), text={"field": "name"}),
    ]


def survival(time: Time, words: Words) -> Chart:
    title = "Share alive" if words.events == "deaths" else f"Share left, counting only {words.events}"
    y = value_axis("survival", title, "~%", scale={"zero": False})
    line = by_cohort(time, _COUNT_LINE, y)
    band = layer(
        mark("area", opacity=0.2),
        having("survival"),
        x=time.x(),
        color=COHORT,
        **between("y", y, "survival_lower", "survival_upper"),
    )
    caption = (
        f"Kaplan–Meier curves with pointwise {100 * words.study.level:g}% bands, as observed: nothing is done about "
        "frailty, and no week is skipped."
    )
    return style.chart("Survival", caption, [band, line, *numbers_at_risk(time, words)], time.transform + NAMED, 220)


def cumulative_events(time: Time, words: Words) -> Chart:
    line = by_cohort(
        time, _COUNT_LINE, value_axis("cum_events", f"{capitalized(words.events)} since enrollment", ",~r")
    )
    caption = "Plain totals. A larger or an older cohort has more, whatever its risk."
    return style.chart(f"Cumulative {words.events}", caption, [line], time.transform + NAMED, 240)


def _early(time: Time, words: Words, title: str, caption: str, y: Spec, value: str) -> Chart:
    """Each cohort's `value`, a formula in `{events}` and `{at_risk}`, and that of all of them together."""
    weeks = Time(False, "Weeks" if time.calendar else "Intervals")
    study = words.study
    with_total = [
        *with_summary("t", all_events="sum(events)", all_at_risk="sum(at_risk)"),
        *calculate(
            alone=value.format(events="datum.events", at_risk="datum.at_risk"),
            together=value.format(events="datum.all_events", at_risk="datum.all_at_risk"),
        ),
        *fold(["alone", "together"], "key", "value"),
        *where("datum.key == 'alone' || datum.side == 0"),
        *calculate(
            series="datum.key == 'alone' ? datum.name : datum.all_name", side="datum.key == 'alone' ? datum.side : -1"
        ),
    ]
    colour = COHORT | {"scale": {"range": [INK, *_COLOURS]}, "legend": _ABOVE_THE_WORDS}
    lines = by_cohort(weeks, _COUNT_LINE, y, with_total, color=colour)
    marked = calculate(
        skipped=f"datum.t < {study.skip_weeks}",
        anchor=f"datum.t >= {study.skip_weeks} && datum.t < {study.skip_weeks + study.anchor_weeks}",
    )
    layers = [style.shade(weeks, "skipped"), style.shade(weeks, "anchor", ANCHOR_SHADE), lines]
    edge = {"expr": f"min(width, scale('x', {study.skip_weeks - 0.5}))"}
    if study.skip_weeks:
        layers.append(style.words_at("skipped", x=edge, y=-11, dx=-3, align="right"))
    if study.anchor_weeks and study.skip_weeks < EARLY_WEEKS:
        layers.append(style.words_at("anchor weeks", x=edge, y=-11, dx=3, align="left"))
    return style.chart(title, caption, layers, weeks.transform + marked, 220)


def early_events(time: Time, words: Words) -> Chart:
    caption = (
        "If one cohort starts low and climbs while another starts high and falls, and their sum stays flat, that "
        "suggests that people were sorted into cohorts by their health."
    )
    title = f"The first {EARLY_WEEKS} weeks: {words.events}"
    y = value_axis("value", f"{capitalized(words.events)} a week", ",~r")
    return _early(time, words, title, caption, y, "{events}")


def early_hazards(time: Time, words: Words) -> Chart:
    caption = f"Each week's {words.events} divided by the people at risk."
    if words.study.anchor_weeks:
        caption += " A healthy start that lasts into the anchor weeks shifts the whole KCOR curve."
    hazard = "{at_risk} > 0 ? {events} / {at_risk} : null"
    y = value_axis("value", "Weekly hazard")
    return _early(time, words, f"The first {EARLY_WEEKS} weeks: hazards", caption, y, hazard)
