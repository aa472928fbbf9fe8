"""Each check in a line for the run's front page, and in a clause for its methods paragraph."""

from collections.abc import Mapping
from math import log

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.measures import AT_REPORT
from kcor_engine.views.text import number, percent, with_interval
from kcor_engine.views.wording import contrast_name, headline_rows
from kcor_engine.views.words import joined

_SKIPPED = "Skipped: "
TITLES = {
    "windows": "Quiet windows",
    "sensitivity": "Sensitivity",
    "crosscheck": "Cross-checks",
    "controls": "Controls",
    "rollout": "Rollout",
}
_METHODS = {
    "windows": "ranked candidate quiet windows by their diagnostics alone",
    "sensitivity": "repeated the analysis over a grid of settings",
    "crosscheck": "compared it with Kaplan–Meier, Cox and Poisson estimates",
    "controls": "ran controls within the real cohorts",
    "rollout": "described uptake, later doses and the risk in the weeks after each dose",
}


def _windows(findings: Findings) -> str:
    table = findings.tables["windows"]
    passing = table["passes"].sum()
    if not passing:
        return f"None of {len(table):,} candidate windows passes the diagnostics."
    return (
        f"{passing:,} of {len(table):,} candidate windows pass the diagnostics; {table[0, 'quiet_window']} ranks first."
    )


def _sensitivity(findings: Findings) -> str:
    every_range = findings.tables["sensitivity_ranges"]
    ranges = every_range.filter(pl.col("identified") > 0, pl.col("lowest") > 0)
    if ranges.is_empty():
        return "No setting of the grid gives a KCOR that is identified."
    identified, cells = every_range.select(pl.sum("identified", "cells")).row(0)
    both_sides = len(ranges.filter(pl.col("lowest") < 1, pl.col("highest") > 1))
    widest = max(ranges.iter_rows(named=True), key=lambda row: log(row["highest"] / row["lowest"]))
    which = " at ".join(filter(None, [contrast_name(widest), widest["enrollment"]]))
    return (
        f"{percent(identified / cells).capitalize()} of the results under other settings are identified. "
        f"Those fall on both sides of 1 for {both_sides:,} of {len(every_range):,} contrasts. The widest range is "
        f"{number(widest['lowest'])} to {number(widest['highest'])}, for {which}."
    )


def _crosscheck(findings: Findings) -> str:
    from kcor_engine.views.crosscheck.summary import Lookup

    rows = headline_rows(findings, findings.tables["crosscheck"].filter("at_report_week"))
    found = Lookup.of(rows, findings)
    agreements = []
    for row in rows.filter(pl.col("status") != NOT_IDENTIFIED, method="kcor", measure="kcor").iter_rows(named=True):
        level, cox = (
            (found.of_contrast(row, key) or {}).get("estimate") for key in (AT_REPORT, ("cox", "hazard_ratio"))
        )
        if level and cox:
            agreements.append((level > 1) == (cox > 1))
    if not agreements:
        return "No contrast has both an adjusted ratio and a Cox hazard ratio."
    share = f"{sum(agreements):,} of {len(agreements):,}"
    return f"The Cox hazard ratio is on the same side of 1 as the level for {share} contrasts."


def _controls(findings: Findings) -> str:
    from kcor_engine.views.controls.summary import RealControl, controls_in_brief

    return controls_in_brief(RealControl.all_of(findings), findings.study.level)


def _rollout(findings: Findings) -> str:
    from kcor_engine.views.rollout.summary import observed_by

    after = findings.tables["since_dose"].filter(pl.col("week") > 0).with_columns(everyone=True)
    periods = observed_by(after.filter(pl.col("week") <= 25), ["everyone"], pl.col("week") > 3, findings)
    parts = [
        f"{with_interval(row['ratio'], row['lower'], row['upper'])} in weeks {row['week']}–{row['end']}"
        for row in periods.filter(pl.col("expected") >= 1).iter_rows(named=True)
    ]
    line = f"After a dose, observed over expected is {joined(parts)}." if parts else "Too few events follow the doses."
    if (most := findings.tables["crossover"].select(pl.max("share")).item()) is not None:
        line += f" Up to {percent(most)} of a cohort had a later dose."
    return line


def line_on(findings: Findings) -> str:
    lines = {
        "windows": _windows,
        "sensitivity": _sensitivity,
        "crosscheck": _crosscheck,
        "controls": _controls,
        "rollout": _rollout,
    }
    return lines[findings.command.name](findings)


def skipped(reason: str) -> str:
    return _SKIPPED + reason


def were_done(checks: Mapping[str, str]) -> list[str]:
    return [name for name in TITLES if name in checks and not checks[name].startswith(_SKIPPED)]


def checks_as_methods(checks: Mapping[str, str]) -> list[str]:
    done = [_METHODS[name] for name in were_done(checks)]
    return [f"To check the result, we {joined(done)}."] if done else []
