"""Which rows each chart shows: for each birth band and stratum, a view of all doses and one of each."""

from collections import defaultdict
from typing import cast

import polars as pl

from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import ALL, in_natural_order
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import Explorer, Key, Parts, Slice, View, enrolled_at, key_of
from kcor_engine.views.rollout import charts
from kcor_engine.views.rollout.summary import observed_by, sizeable_cohorts, week_numbers, with_all_bands, words_of
from kcor_engine.views.words import Row, Words, joined, label

# What a page may hold, which keeps it small.
_MOST_GROUPS = 100
_MOST_ENROLLMENTS = 8
ByDose = dict[int, Slice]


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


def _by_group_and_dose(name: str, table: pl.DataFrame, keys: list[str]) -> dict[Key, ByDose]:
    """The table's rows are sorted by the keys and the dose."""
    found: dict[Key, ByDose] = defaultdict(dict)
    parts = Parts(name, table, [*keys, "dose"])
    for head in parts.heads.iter_rows(named=True):
        found[key_of(head, keys)][head["dose"]] = parts.slice(head).with_(dose=head["dose"])
    return found


def _crossover(findings: Findings, words: Words) -> tuple[pl.DataFrame, list[Slice], str]:
    table = sizeable_cohorts(findings)
    enrollments = table["enrollment"].unique(maintain_order=True)
    table = table.filter(pl.col("enrollment").is_in(enrollments.head(_MOST_ENROLLMENTS).to_list()))
    parts = Parts("crossover", table, ["enrollment", "cohort"])
    slices = [
        parts.slice(head).with_(
            dose=int(head["cohort"]),
            name=words.cohort(head["cohort"]),
            enrollment=head["enrollment"],
            **enrolled_at(head),
        )
        for head in parts.heads.iter_rows(named=True)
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
    steps = steps.with_columns(pl.min("before").over(*curve, (pl.col("week") - 1) // step))
    # What is left at the end of a curve is too little for a point of its own, and joins the one before.
    point = pl.when(expected.sum() - pl.col("before") >= enough).then(pl.col("before").clip(0) // enough)
    points = observed_by(steps.with_columns(before=point.forward_fill().over(curve)), curve, pl.col("before"), findings)
    return points.with_columns(is_sparse=expected.sum().over(curve) < enough)


def _dose_views(
    group: Row, labels: dict[str, str], observed: dict[str, ByDose], sparse: dict[str, set[int]]
) -> list[View]:
    """The view of all doses, and then one of each. Both arguments are by chart.

    The first leaves out the `sparse` doses, whose wide intervals would hide the others, unless all are so.
    """
    is_headline = group["birth_band"] == ALL
    together = View({**group, "dose": ALL}, {}, is_headline, labels=labels | {"dose": "all doses"})
    alone: dict[int, View] = {}
    for chart, parts in observed.items():
        curves = {dose: part.with_(name=f"dose {dose}") for dose, part in parts.items()}
        left_out = sparse[chart] if sparse[chart] != set(curves) else set()
        if curves:
            together.slices[chart] = [curve for dose, curve in curves.items() if dose not in left_out]
        if left_out:
            doses = joined([str(dose) for dose in sorted(left_out)], "or")
            together.notes[chart] = f"Dose {doses} has too few events to draw among the others"
        for dose, curve in curves.items():
            view = alone.setdefault(dose, View({**group, "dose": str(dose)}, {}, is_headline, labels=labels))
            view.slices[chart] = [curve]
    return [together, *(alone[dose] for dose in sorted(alone))]


def _names(views: list[View], chart: str) -> charts.Names:
    constants = [part.constants for view in views for part in view.slices.get(chart, [])]
    return {cast(int, each["dose"]): str(each["name"]) for each in constants}


def rollout_explorer(findings: Findings) -> Explorer:
    words = words_of(findings)
    groups, subset = _groups_shown(findings)
    keys = groups.columns
    week = pl.col("week")
    every_week = _of_groups(findings, "since_dose", "week", ["events", "expected"], groups)
    weekly = every_week.filter(week > 0)  # week 0 is only part of a week
    observed = {
        "since_dose": _points(weekly.filter(week < charts.EARLY_WEEKS), keys, 1, findings),
        "long_term": _points(weekly, keys, charts.LATER_STEP, findings),
    }
    curves = {name: _by_group_and_dose(name, table, keys) for name, table in observed.items()}
    uptake, first_week = _uptake(findings, groups)
    areas = _by_group_and_dose("uptake", uptake, keys)
    calendar = enrolled_at({"enrollment": week_name(first_week)})
    crossover, crossover_slices, crossover_note = _crossover(findings, words)

    views = []
    for group in groups.iter_rows(named=True):
        key = tuple(group.values())
        labels = {name: label(group[name]) for name in findings.strata} | {
            "birth_band": words.band(group["birth_band"])
        }
        parts = {chart: by_group[key] for chart, by_group in curves.items()}
        sparse = {
            chart: {dose for dose, part in parts[chart].items() if observed[chart][part.start, "is_sparse"]}
            for chart in parts
        }
        together, *alone = _dose_views(group, labels, parts, sparse)
        together.slices["uptake"] = [
            part.with_(name=words.cohort(str(dose)), **calendar) for dose, part in areas[key].items()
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
    return Explorer(
        words, drawn, tables | {"uptake": uptake.select("t", "share"), "crossover": crossover}, views, subset
    )
