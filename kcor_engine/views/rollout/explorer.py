"""Which rows each chart shows: one view for each birth band and stratum."""

import polars as pl

from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import ALL, in_natural_order
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import Explorer, Slice, View, enrolled_at, runs_of
from kcor_engine.views.rollout import charts, sums
from kcor_engine.views.words import Row, Words, joined, label

# What a page may hold, which keeps it small.
_MOST_VIEWS, _MOST_ENROLLMENTS = 100, 8
Runs = dict[tuple[str, ...], list[Row]]


def _groups_shown(findings: Findings) -> tuple[pl.DataFrame, str]:
    """The bands and strata that the page holds, all ages together first, and a note if those are not all."""
    keys = [*findings.strata, "birth_band"]
    groups = in_natural_order(findings.tables["uptake"].select(keys).unique(), keys)
    together = groups.with_columns(birth_band=pl.lit(ALL))
    groups = pl.concat([together, groups]).unique(maintain_order=True)
    if len(groups) <= _MOST_VIEWS:
        return groups, ""
    note = f"To stay small, this page shows {_MOST_VIEWS} of {len(groups):,} groups. The saved tables hold them all."
    return groups.head(_MOST_VIEWS), note


def _of_groups(findings: Findings, name: str, week: str, counts: list[str], groups: pl.DataFrame) -> pl.DataFrame:
    summed = sums.with_all_bands(findings.tables[name], [*findings.strata, "dose", week], counts)
    return summed.join(groups, on=groups.columns, how="semi")


def _uptake(findings: Findings, groups: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Every dose of a group in every one of its weeks, as stacked areas need, with `t` from the first week."""
    keys = groups.columns
    living = _of_groups(findings, "uptake", "iso_week", ["alive"], groups)
    weeks = living.group_by(*keys, "iso_week").agg(living=pl.sum("alive"))
    grid = weeks.join(living.select(*keys, "dose").unique(), on=keys).join(
        living, on=[*keys, "dose", "iso_week"], how="left"
    )
    numbers = sums.week_numbers(grid["iso_week"])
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
    table = sums.sizeable_cohorts(findings)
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
    note = "Everyone analysed, whichever band is chosen"
    if len(enrollments) > _MOST_ENROLLMENTS:
        note += f"; the first {_MOST_ENROLLMENTS} of {len(enrollments)} enrollments"
    return table.select("t", "share"), slices, note


def _show_observed(view: View, chart: str, runs: list[Row]) -> None:
    """Doses with too few events are left out, as their wide intervals would hide the others. One always stays."""
    least = min([charts.LEAST_EXPECTED, max((run["mean_expected"] for run in runs), default=0)])
    drawn = [run for run in runs if run["mean_expected"] >= least]
    if drawn:
        view.slices[chart] = [_slice(chart, run, run["dose"], f"dose {run['dose']}", {}) for run in drawn]
    if sparse := [str(run["dose"]) for run in runs if run not in drawn]:
        view.notes[chart] = f"Too few events to draw dose {joined(sparse, 'or')}"


def _names(views: list[View], chart: str) -> charts.Names:
    return {part.constants["dose"]: part.constants["name"] for view in views for part in view.slices.get(chart, [])}


def rollout_explorer(findings: Findings) -> Explorer:
    words = sums.words_of(findings)
    groups, subset = _groups_shown(findings)
    keys, week = groups.columns, pl.col("week")
    weekly = _of_groups(findings, "since_dose", "week", ["events", "expected"], groups)
    observed = {
        "since_dose": sums.observed_by(weekly.filter(week < charts.EARLY_WEEKS), [*keys, "dose"], week, findings),
        "long_term": sums.observed_by(weekly, [*keys, "dose"], week // charts.LATER_STEP, findings),
    }
    mean_expected = pl.mean("expected").over(*keys, "dose")
    runs = {
        name: _runs_by_group(table.with_columns(mean_expected=mean_expected), keys) for name, table in observed.items()
    }
    uptake, first_week = _uptake(findings, groups)
    uptake_runs, calendar = _runs_by_group(uptake, keys), enrolled_at({"enrollment": week_name(first_week)})
    crossover, crossover_slices, crossover_note = _crossover(findings, words)

    views = []
    for group in groups.iter_rows(named=True):
        view, key = View(group, {}, is_headline=group["birth_band"] == ALL), tuple(group.values())
        view.labels = {name: label(group[name]) for name in findings.strata} | {
            "birth_band": words.band(group["birth_band"])
        }
        for chart, found in runs.items():
            _show_observed(view, chart, found.get(key, []))
        view.slices["uptake"] = [
            _slice("uptake", run, run["dose"], words.cohort(str(run["dose"])), calendar) for run in uptake_runs[key]
        ]
        if crossover_slices:
            view.slices["crossover"], view.notes["crossover"] = crossover_slices, crossover_note
        views.append(view)

    drawn = {
        "since_dose": charts.since_dose(_names(views, "since_dose"), words),
        "long_term": charts.long_term(_names(views, "long_term"), words),
        "uptake": charts.uptake(_names(views, "uptake")),
        "crossover": charts.crossover(_names(views, "crossover")),
    }
    tables = {name: table.drop(*keys, "dose", "period") for name, table in observed.items()}
    return Explorer(drawn, tables | {"uptake": uptake.select("t", "share"), "crossover": crossover}, views, subset)
