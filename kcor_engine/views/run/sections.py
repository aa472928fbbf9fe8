"""The tables under a run's charts. Each belongs to one enrollment or stratum, and shows when that is selected."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.views.blocks import NOTHING, Grid, number, whole
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.run.explorer import family_keys, section_of
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.wording import spoken

_MOST_FITS, _MOST_FITS_IN_ALL, _MOST_COHORTS, _MOST_LEVELS = 400, 2500, 12, 130
_LEVEL_NAMES = {"people": "People", "birth_band": "Birth band {}", "sex": "Sex {}", "dcci": "DCCI {}"}


@dataclass(frozen=True)
class Step:
    """One line of the ledger's flow: a running total, or those who leave it."""

    label: str
    count: str
    share: float
    leaves: bool = False


def _shown(table: pl.DataFrame, keys: list[str], explorer: Explorer) -> dict[str, pl.DataFrame]:
    wanted = {section for view in explorer.views for section in view.sections}
    groups = [
        row
        for row in table.select(keys).unique(maintain_order=True).iter_rows(named=True)
        if not wanted or section_of(row, keys) in wanted
    ]
    kept = table.join(
        pl.DataFrame(groups[:1000], table.select(keys).schema),
        on=keys,
        nulls_equal=True,
        maintain_order="left",
    )
    return {section_of(part.row(0, named=True), keys): part for part in kept.partition_by(keys)}


def fit_grids(findings: Findings, explorer: Explorer) -> dict[str, Grid]:
    pool_over, parts = (
        findings.facts.pool_over,
        _shown(findings.tables["fits"], family_keys(findings), explorer),
    )
    values = findings.method.parameters
    names = {"theta": "θ", "theta_se": "SE of θ", "rmse": "RMSE", "slope_se": "SE of slope"}
    grids, most = {}, min(_MOST_FITS, max(4, _MOST_FITS_IN_ALL // max(len(parts), 1)))
    for section, fits in parts.items():
        grid = grids[section] = Grid(
            [
                "band",
                "born",
                *pool_over,
                "cohort",
                *(names.get(name, name) for name in values),
                "weeks",
                "weight",
                "status",
                "flags",
            ]
        )
        for row in fits.head(most).iter_rows(named=True):
            figures = [
                number(row[name]) if name.startswith("theta") or row[name] is None else f"{row[name]:.2e}"
                for name in values
            ]
            weight = NOTHING if row["weight"] is None else f"{row['weight']:.1%}"
            keys = [row["birth_band"], row["birth_range"], *(row[name] for name in pool_over), row["cohort"]]
            grid.add(
                [
                    *keys,
                    *figures,
                    row["n_obs"],
                    weight,
                    spoken(row["status"]),
                    row["flags"].replace(",", ", "),
                ],
                row["status"],
            )
        if len(fits) > most:
            grid.add([*[""] * (len(grid.header) - 1), f"{len(fits) - most:,} more are in fits.parquet"])
    return grids


def baseline_grids(findings: Findings, explorer: Explorer) -> dict[str, Grid]:
    grids = {}
    for section, table in _shown(findings.tables["baseline"], ["enrollment"], explorer).items():
        sizes = dict(table.filter(characteristic="people").select("cohort", "people").head(_MOST_COHORTS).iter_rows())
        table = table.filter(pl.col("cohort").is_in(list(sizes)))
        counted = {row[1:4]: row[4] for row in table.iter_rows()}
        grid = grids[section] = Grid(["", *(f"cohort {cohort}" for cohort in sizes)])
        for kind, level in (
            table.select("characteristic", "level").unique(maintain_order=True).head(_MOST_LEVELS).iter_rows()
        ):
            people = [counted.get((kind, level, cohort), 0) for cohort in sizes]
            shares = [
                "" if kind == "people" or not size else f" ({count / size:.1%})"
                for count, size in zip(people, sizes.values(), strict=True)
            ]
            name = _LEVEL_NAMES[kind].format("unknown" if level in ("-1", "all") else level)
            grid.add([name, *(whole(count) + share for count, share in zip(people, shares, strict=True))])
    return grids


def ledger_flows(findings: Findings) -> dict[str, list[Step]]:
    ledger = findings.tables["ledger"]
    rows = ledger.filter(pl.col("enrollment").is_null()).select("reason", "rows").rows()
    read, kept = (
        sum(count for _, count in rows),
        sum(count for reason, count in rows if reason.startswith("kept")),
    )
    flows = {}
    for week in findings.tables["fits"]["enrollment"].unique(maintain_order=True):
        people = ledger.filter(enrollment=week or "t0").select("reason", "rows").rows()
        everyone, steps = sum(count for _, count in people), []
        # Rows are people only where the counts came from records.
        scale = read if everyone == kept else everyone
        if rows:
            steps += [Step("Rows read", whole(read), 1.0)]
            steps += [
                Step(spoken(reason), whole(count), count / read, True)
                for reason, count in rows
                if not reason.startswith("kept")
            ]
            steps += [Step("People kept" if everyone == kept else "Rows kept", whole(kept), kept / max(read, 1))]
        if people and everyone != kept:
            steps += [Step("People in them at enrollment", whole(everyone), 1.0)]
        steps += [
            Step(
                "People analysed" if reason == "analysed" else spoken(reason),
                whole(count),
                count / max(scale, 1),
                reason != "analysed",
            )
            for reason, count in people
        ]
        flows[section_of({"enrollment": week}, ["enrollment"])] = steps
    return flows


def run_details(findings: Findings, explorer: Explorer) -> dict[str, Any]:
    return {
        "fits": fit_grids(findings, explorer),
        "baseline": baseline_grids(findings, explorer),
        "flows": ledger_flows(findings),
        "methods": methods_paragraph(findings),
    }
