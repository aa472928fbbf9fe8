"""How a scan of quiet windows is shown."""

from collections.abc import Mapping

import polars as pl

from kcor_engine.base.weeks import parse_week, span_of
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, Flag
from kcor_engine.views import chart_style as style
from kcor_engine.views.chart_style import BLUE, GREY, INK, Chart, Time
from kcor_engine.views.explorer import Explorer, Slice, View, enrolled_at
from kcor_engine.views.presenter import Presenter
from kcor_engine.views.text import NOTHING, Block, TextTable, number
from kcor_engine.views.vega import between, calculate, having, layer, mapped, mark, quantity, tooltip
from kcor_engine.views.words import Words

_WINDOWS_DRAWN = 8
_BAR_STEP = 14  # pixels
_WINDOWS_SHOWN = 15
FIX_THE_WINDOW = (
    "KCOR played no part in this ranking. Fix the window now, before you look at any result: "
    "a window chosen afterwards can be chosen to suit it."
)


def _none_passes(table: pl.DataFrame, flags: Mapping[str, Flag]) -> str:
    flag = table[0, "commonest_flag"]
    remedy = f" In the best one, the commonest flag says: {flags[flag].meaning}" if flag else ""
    return (
        f"No window passes: each leaves too much of the data not identified.{remedy} Try other "
        "--window-weeks, wider --band-years, or --preset likelihood, which allows for ageing, seasons and waves."
    )


def _summary(findings: Findings) -> list[Block]:
    table = findings.tables["windows"]
    flags = findings.flags
    grid = TextTable(
        ["rank", "quiet window", "weeks", "not identified", "caution", "dispersion", "commonest flag", "passes"]
    )
    for row in table.head(_WINDOWS_SHOWN).iter_rows(named=True):
        counts = (f"{row[status]:,} ({row[f'{status}_share']:.0%})" for status in (NOT_IDENTIFIED, CAUTION))
        grid.add(
            [
                row["rank"],
                row["quiet_window"],
                row["weeks"],
                *counts,
                number(row["dispersion"], 2),
                flags[row["commonest_flag"]].label if row["commonest_flag"] else NOTHING,
                "yes" if row["passes"] else "no",
            ]
        )
    return [
        *([] if table["passes"].any() else [_none_passes(table, flags)]),
        f"The best {len(grid.rows)} of {len(table):,} candidate windows, by the statuses of {table[0, 'series']:,} "
        "series. Beside each count of series is their share of the events, on which the ranking rests.",
        grid,
        "A window passes if every enrollment has two cohorts with most of their events in series that are identified. "
        "Dispersion is the mean squared weekly residual; pure counting noise gives 1. A short window has less power "
        "to show a misfit, so of windows that are alike the longer ranks first.",
        FIX_THE_WINDOW,
    ]


def _chart(time: Time, bars: int) -> Chart:
    y = quantity("hazard", title="Weekly hazard", axis={"tickCount": 5, "format": "~g"})
    line = layer(
        mark("line", color=INK, strokeWidth=1.5),
        having("hazard"),
        x=time.x(),
        y=y,
        tooltip=tooltip("week", hazard="hazard"),
    )
    ends = [*having("rank"), *calculate(end=time.moment("datum.last_t + 1"))]
    above = {"expr": f"(datum.rank - {bars + 1}) * {_BAR_STEP}"}
    colour = mapped("verdict", {"passes": BLUE, "does not pass": GREY}, legend={"orient": "bottom"})
    windows = layer(
        mark("rule", strokeWidth=9, y=above),
        ends,
        color=colour,
        tooltip=tooltip("rank", "window"),
        **between("x", time.x(), "when", "end"),
    )
    ranks = layer(mark("text", y=above, align="right", dx=-4, fontSize=10), ends, x=time.x(), text={"field": "rank"})
    caption = "The bars are the best candidates, by rank. A good window lies where the hazard has no wave."
    return style.chart(
        "Everyone's weekly hazard, and the candidate windows", caption, [line, windows, ranks], time.transform
    )


def _explorer(findings: Findings) -> Explorer:
    hazard = findings.tables["windows_hazard"]
    first = {"enrollment": hazard["enrollment"].first()}
    origin = parse_week(str(first["enrollment"])) if first["enrollment"] else None
    best = findings.tables["windows"].head(_WINDOWS_DRAWN)
    spans = pl.DataFrame([span_of(window, origin) for window in best["quiet_window"]], ["t", "last_t"], orient="row")
    verdict = pl.when("passes").then(pl.lit("passes")).otherwise(pl.lit("does not pass"))
    tables = {
        "hazard": hazard.select("t", "hazard"),
        "best": best.select("rank", window="quiet_window", verdict=verdict).hstack(spans),
    }
    rows = [Slice(name, 0, len(table), enrolled_at(first)) for name, table in tables.items()]
    return Explorer(
        Words.of(findings),
        {"windows": _chart(Time(origin is not None), len(best))},
        tables,
        [View({}, {"windows": rows})],
    )


PRESENTER = Presenter("Candidate quiet windows", _summary, _explorer, template="windows.html")
