"""Which rows each chart shows: for each birth band and stratum, a view of all doses and one of each."""

import polars as pl

from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import ALL, in_natural_order
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import Explorer, Slice, View, enrolled_at, runs_of
from kcor_engine.views.rollout import charts
from kcor_engine.views.rollout.summary import observed_by, sizeable_cohorts, week_numbers, with_all_bands, words_of
from kcor_engine.views.words import Row, Words, joined, label

# What a page may hold, which keeps it small.
_MOST_GROUPS = 100
_MOST_ENROLLMENTS = 8
Runs = dict[tuple[str, ...], list[Row]]


def _groups_shown(findings: Findings) -> tuple[pl.DataFrame, str]:
    """The bands and strata that the page holds, all ages together first, and a note if those are not all."""
    keys = [*findings.strata, "birth_band"]
    groups = in_natural_order(findings.tables["uptake"].select(keys).unique(), keys)
    together = groups.with_columns(birth_band=pl.lit(ALL))
    groups = pl.concat([together, groups]).unique(maintain_order=True)
    if len(groups) <= _MOST_GROUPS:
        return groups, ""
    note = f"To stay small, this page shows {_MOST_GROUPS} of {len(groups):,} groups. The saved tables hold them all."
    return groups.head(_MOST_GROUPS), note


def _of_groups(findings: Findings, name: str, week: str, counts: list[str], groups: pl.DataFrame) -> pl.DataFrame:
    summed = with_all_bands(findings.tables[name], [*findings.strata, "dose", week], counts)
    return summed.join(groups, on=groups.columns, how="semi")


def _uptake(findings: Findings, groups: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Every dose of a group in every one of its weeks, as stacked areas need, with `t` from the first week."""
    keys = groups.columns
    living = _of_groups(findings, "uptake", "iso_week", ["alive"], groups)
    weeks = living.group_by(*keys, "iso_week").agg(living=pl.sum("alive"))
    grid = weeks.join(living.select(*keys, "dose").unique(), on=keys).join(
        living, on=[*keys, "dose", "iso_week"], how="left"
    )
    numbers = week_numbers(grid["iso_week"])
    first = int(numbers.to_numpy().min())
    shares = grid.select(*keys, "dose", t=numbers - first, share=pl.col("alive").fill_null(0) / pl.col("living"))
    return shares.sort(*keys, "dose", "t"), first


def _runs_by_group(table: pl.DataFrame, keys: list[str]) -> Runs:
    found: Runs = {}
    for run in runs_of(table, [*keys, "dose"]).iter_rows(named=True):
        found.setdefault(tuple(run[key] for key in keys), []).append(run)
    return found


def _slice(table: str, run: Row, dose: int, name: str, more: Row) -> Slice:
    return Slice(table, run["_start"], run["_length"], {"dose": dose, "name": name, **more})


def _crossover(findings: Findings, words: Words) -> tuple[pl.DataFrame, list[Slice], str]:
    table = sizeable_cohorts(findings)
    enrollments = table["enrollment"].unique(maintain_order=True)
    table = table.filter(pl.col("enrollment").is_in(enrollments.head(_MOST_ENROLLMENTS).to_list()))
    slices = [
        _slice(
            "crossover",
            run,
            int(run["cohort"]),
            words.cohort(run["cohort"]),
            {"enrollment": run["enrollment"]} | enrolled_at(run),
        )
        for run in runs_of(table, ["enrollment", "cohort"]).iter_rows(named=True)
    ]
    note = "All bands and strata"
    if len(enrollments) > _MOST_ENROLLMENTS:
        note += f"; the first {_MOST_ENROLLMENTS} of {len(enrollments)} enrollments"
    return table.select("t", "share"), slices, note


def _points(weekly: pl.DataFrame, keys: list[str], step: int, findings: Findings) -> pl.DataFrame:
    """Observed over expected in steps of weeks, which are joined by what is expected and never by what was seen."""
    curve = [*keys, "dose"]
    expected = pl.col("expected")
    enough = charts.EXPECTED_A_POINT
    steps = weekly.sort(*curve, "week").with_columns(before=(expected.cum_sum() - expected).over(curve))
    steps = steps.with_columns(pl.min("before").over(*curve, pl.col("week") // step))
    # What is left at the end of a curve is too little for a point of its own, and joins the one before.
    point = pl.when(expected.sum() - pl.col("before") >= enough).then(pl.col("before").clip(0) // enough)
    points = observed_by(steps.with_columns(before=point.forward_fill().over(curve)), curve, pl.col("before"), findings)
    return points.with_columns(is_sparse=expected.sum().over(curve) < enough)


def _curves(chart: str, runs: list[Row]) -> list[Slice]:
    return [_slice(chart, run, run["dose"], f"dose {run['dose']}", {}) for run in runs]


def _dose_views(group: Row, labels: dict[str, str], observed: dict[str, list[Row]]) -> list[View]:
    """The view of all doses leaves out those whose wide intervals would hide the others, unless all are so."""
    is_headline = group["birth_band"] == ALL
    together = View({**group, "dose": ALL}, {}, is_headline, labels=labels | {"dose": "all doses"})
    alone: dict[int, View] = {}
    for chart, runs in observed.items():
        drawn = [run for run in runs if not run["is_sparse"]] or runs
        if drawn:
            together.slices[chart] = _curves(chart, drawn)
        if sparse := [str(run["dose"]) for run in runs if run not in drawn]:
            together.notes[chart] = f"Dose {joined(sparse, 'or')} has too few events to draw among the others"
        for run in runs:
            view = View({**group, "dose": str(run["dose"])}, {}, is_headline, labels=labels)
            alone.setdefault(run["dose"], view).slices[chart] = _curves(chart, [run])
    return [together, *(alone[dose] for dose in sorted(alone))]


def _names(views: list[View], chart: str) -> charts.Names:
    return {part.constants["dose"]: part.constants["name"] for view in views for part in view.slices.get(chart, [])}


def rollout_explorer(findings: Findings) -> Explorer:
    words = words_of(findings)
    groups, subset = _groups_shown(findings)
    keys = groups.columns
    week = pl.col("week")
    weekly = _of_groups(findings, "since_dose", "week", ["events", "expected"], groups)
    observed = {
        "since_dose": _points(weekly.filter(week < charts.EARLY_WEEKS), keys, 1, findings),
        "long_term": _points(weekly, keys, charts.LATER_STEP, findings),
    }
    runs = {name: _runs_by_group(table, keys) for name, table in observed.items()}
    uptake, first_week = _uptake(findings, groups)
    uptake_runs = _runs_by_group(uptake, keys)
    calendar = enrolled_at({"enrollment": week_name(first_week)})
    crossover, crossover_slices, crossover_note = _crossover(findings, words)

    views = []
    for group in groups.iter_rows(named=True):
        key = tuple(group.values())
        labels = {name: label(group[name]) for name in findings.strata} | {
            "birth_band": words.band(group["birth_band"])
        }
        together, *alone = _dose_views(group, labels, {chart: found.get(key, []) for chart, found in runs.items()})
        together.slices["uptake"] = [
            _slice("uptake", run, run["dose"], words.cohort(str(run["dose"])), calendar) for run in uptake_runs[key]
        ]
        if crossover_slices:
            together.slices["crossover"] = crossover_slices
            together.notes["crossover"] = crossover_note
        views += [together, *alone]

    drawn = {
        "since_dose": charts.since_dose(_names(views, "since_dose"), words),
        "long_term": charts.long_term(_names(views, "long_term"), words),
        "uptake": charts.uptake(_names(views, "uptake")),
        "crossover": charts.crossover(_names(views, "crossover")),
    }
    tables = {name: table.drop(*keys, "dose", "period", "is_sparse") for name, table in observed.items()}
    return Explorer(drawn, tables | {"uptake": uptake.select("t", "share"), "crossover": crossover}, views, subset)
