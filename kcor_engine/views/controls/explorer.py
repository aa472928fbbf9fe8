"""Which rows each chart shows."""

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import EXCLUDES_ONE, HOLDS_ONE, HOLDS_TRUTH, MISSES_TRUTH
from kcor_engine.views.chart_style import Chart, Time
from kcor_engine.views.controls import charts
from kcor_engine.views.controls.summary import INJECTION, TITLES, UNDETECTED, RealControl, verdict_in_words
from kcor_engine.views.explorer import SIDES, Explorer, Parts, Slice, View, enrolled_at, key_of
from kcor_engine.views.headline import has_figure, ratio_cells
from kcor_engine.views.text import number
from kcor_engine.views.wording import shown_estimate, week_of
from kcor_engine.views.words import Row, Words

_MOST_ROWS = 120  # of one real control in a chart
_MOST_CURVES = 150  # of one real control on the page
_CURVE_COLUMNS = (
    "t", "truth", "noise_free", "kcor", "lower", "upper", "numerator_hazard", "denominator_hazard", "in_effect",
    "in_quiet_window",
)  # fmt: skip


def _drawn(curves: pl.DataFrame) -> pl.DataFrame:
    return curves.select(
        pl.col(name) if name in curves.columns else pl.lit(None, pl.Float64).alias(name) for name in _CURVE_COLUMNS
    )


def _overview_chart(control: RealControl) -> Chart:
    title = f"{TITLES[control.name]} at the report week"
    if control.name == INJECTION:
        return charts.at_report_week(title, "The black tick is the truth.", HOLDS_TRUTH, MISSES_TRUTH, UNDETECTED)
    return charts.at_report_week(title, "Each row should be near 1.", HOLDS_ONE, EXCLUDES_ONE)


def _two_ratios(row: Row) -> str:
    if not has_figure(row) or row["ratio_at_anchor"] is None:
        return ""
    before, after = ratio_cells(row)
    return (
        f"The ratio of the two is {before} in the anchor weeks and {after} at the report week; KCOR is their quotient."
    )


def _add_real(found: Explorer, control: RealControl) -> None:
    name = control.name
    overview = name.replace("_", "-")
    labels = [f"{control.within(row)}: {control.comparison(row)}" for row in control.rows.iter_rows(named=True)]
    verdicts = pl.Series(list(map(verdict_in_words, control.rows.iter_rows(named=True))), dtype=pl.String)
    rows = control.rows.with_columns(_label=pl.Series(labels, dtype=pl.String), verdict=verdicts)
    enrollments = Parts(name, rows, ["enrollment"])
    truth = "truth" if name == INJECTION else pl.lit(None, pl.Float64).alias("truth")
    found.tables[name] = enrollments.table.select("kcor", "lower", "upper", "status", "verdict", truth, label="_label")
    found.charts[overview] = _overview_chart(control)
    overviews = {week: [part.head(_MOST_ROWS)] for (week,), part in enrollments.by_keys().items()}
    if (curves := control.findings.tables.get(f"{name}_curves")) is None:
        found.views += [View({"enrollment": week or "t = 0"}, {overview: parts}) for week, parts in overviews.items()]
        return

    courses = Parts(f"{name}_curves", curves if name == INJECTION else curves.with_columns(truth=1.0), control.keys)
    found.tables[f"{name}_curves"] = _drawn(courses.table)
    course_of = courses.by_keys()
    rows = enrollments.table.with_columns(_first=pl.col("enrollment").is_first_distinct())
    if len(rows) > _MOST_CURVES:
        found.subset = f"To stay small, this page draws only the first {_MOST_CURVES} curves of each control."
    for row in rows.head(_MOST_CURVES).iter_rows(named=True):
        sides = {side: control.part(row, side) for side in SIDES}
        course = [course_of[key_of(row, control.keys)].with_(**sides, **enrolled_at(row), status=row["status"])]
        truth = f", for a truth of {number(row['truth'])}" if name == INJECTION else ""
        view = View(
            keys={"enrollment": row["enrollment"] or "t = 0", "control": TITLES[name], "curve": row["_label"]},
            slices={"curve": course, "hazards": course, overview: overviews[row["enrollment"]]},
            is_headline=row["_first"],
            status=row["status"],
            figure=f"KCOR {shown_estimate(row)} at {week_of(row)}{truth}: {row['verdict']}",
            flags=row["flags"],
            sentence=_two_ratios(row),
        )
        found.views.append(view)


def _real_explorer(findings: Findings) -> Explorer:
    controls = RealControl.all_of(findings)
    time = Time(not controls[0].rows["enrollment"].has_nulls())
    drawn = {"curve": charts.curve(time, is_synthetic=False), "hazards": charts.hazards(time)}
    found = Explorer(Words.of(findings), drawn)
    for control in controls:
        _add_real(found, control)
    return found


def _synthetic_explorer(findings: Findings) -> Explorer:
    preset = pl.col("settings").str.split(" ").list.first()
    how = pl.when(pl.col("quantity") == "KCOR").then(preset).otherwise(pl.lit("Cox"))
    ratios = findings.tables["controls"].filter(~pl.col("quantity").str.starts_with("θ"))
    tables = {
        "biases": ratios.select(
            "truth", "noise_free", "lower", "upper", "verdict", label=pl.format("{}: {}", how, "control")
        )
    }
    drawn = {"biases": charts.biases()}
    if (coverage := findings.tables.get("coverage")) is not None:
        label = pl.format(
            "{}, {} an arm: {}", "preset", pl.col("people").map_elements("{:,}".format, pl.String), "scenario"
        )
        tables["coverage"] = coverage.filter(estimand="anchored").select("interval", "coverage", label=label)
        drawn["coverage"] = charts.coverage(findings.study.level)
    overview = {name: [Slice(name, 0, len(table))] for name, table in tables.items()}
    if (curves := findings.tables.get("control_curves")) is None:
        return Explorer(Words.of(findings), drawn, tables, [View({}, overview)])
    views: list[View] = []
    courses = Parts("curves", curves, ["control", "settings"])
    for (control, settings), part in courses.by_keys().items():
        course = [part.with_(numerator="numerator", denominator="denominator")]
        keys = {"control": str(control), "settings": str(settings)}
        views.append(View(keys, {"curve": course, "hazards": course, **overview}, is_headline=not views))
    time = Time(calendar=False)
    drawn = {"curve": charts.curve(time, is_synthetic=True), "hazards": charts.hazards(time), **drawn}
    return Explorer(Words.of(findings), drawn, tables | {"curves": _drawn(courses.table)}, views)


def controls_explorer(findings: Findings) -> Explorer:
    return _synthetic_explorer(findings) if "controls" in findings.tables else _real_explorer(findings)
