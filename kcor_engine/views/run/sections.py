"""The tables under a run's charts. Each belongs to one enrollment or stratum, and shows when that is selected."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.model.counts import ALL, UNKNOWN
from kcor_engine.model.findings import Findings, Parameter
from kcor_engine.model.origin import of_input
from kcor_engine.views.check_lines import TITLES
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.run.explorer import section_of
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.run.series import family_keys
from kcor_engine.views.text import NOTHING, Block, TextTable, number, whole
from kcor_engine.views.wording import entries, more_rows, reason_in_words
from kcor_engine.views.words import Words, capitalized, label

_MOST_FITS = 400
_MOST_FITS_IN_ALL = 2500
_MOST_COHORTS = 12
_MOST_LEVELS = 130
_MOST_SECTIONS = 1000


@dataclass(frozen=True)
class Step:
    """One line of the ledger's flow: a running total, or those who leave it."""

    label: str
    count: str
    share: float
    leaves: bool = False


def _shown(table: pl.DataFrame, keys: list[str], explorer: Explorer) -> dict[str, pl.DataFrame]:
    wanted = {section for view in explorer.views for section in view.sections}
    groups = table.select(keys).unique(maintain_order=True)
    if wanted:
        groups = groups.filter([section_of(row, keys) in wanted for row in groups.iter_rows(named=True)])
    kept = table.join(groups.head(_MOST_SECTIONS), on=keys, how="semi", nulls_equal=True, maintain_order="left")
    return {section_of(part.row(0, named=True), keys): part for part in kept.partition_by(keys)}


def _shown_value(parameter: Parameter, value: float | None) -> str:
    return f"{value:.2e}" if parameter.is_small and value is not None else number(value)


def _fit_grid(fits: pl.DataFrame, findings: Findings, words: Words) -> TextTable:
    parameters = findings.method.parameters
    names = [parameter.label for parameter in parameters]
    grid = TextTable(["band", "cohort", *names, "weeks", "weight", "status", "flags"])
    for row in fits.iter_rows(named=True):
        figures = [_shown_value(parameter, row.get(parameter.name)) for parameter in parameters]
        weight = NOTHING if row["weight"] is None else f"{row['weight']:.1%}"
        series = [words.group(row, findings.facts.pool_over), words.cohort(row["cohort"])]
        verdict = [words.status_name(row["status"]), words.flag_labels(row["flags"])]
        grid.add([*series, *figures, row["n_obs"], weight, *verdict], row["status"])
    return grid


def fit_tables(findings: Findings, words: Words, explorer: Explorer) -> dict[str, list[Block]]:
    parts = _shown(findings.tables["fits"], family_keys(findings), explorer)
    most = min(_MOST_FITS, max(4, _MOST_FITS_IN_ALL // max(len(parts), 1)))
    return {
        section: [_fit_grid(fits.head(most), findings, words), *more_rows(len(fits), most, "fits.parquet")]
        for section, fits in parts.items()
    }


def _level_name(words: Words, kind: str, level: str) -> str:
    if kind == "people":
        return "People"
    is_unknown = level in (str(UNKNOWN), ALL)
    if kind == "birth_band":
        return "Birth year unknown" if is_unknown else capitalized(words.band(level))
    return f"{'DCCI' if kind == 'dcci' else capitalized(label(kind))} {'unknown' if is_unknown else label(level)}"


def _baseline_table(table: pl.DataFrame, findings: Findings, words: Words) -> list[Block]:
    sizes = dict(table.filter(characteristic="people").select("cohort", "people").head(_MOST_COHORTS).iter_rows())
    counted = {row[:3]: row[3] for row in table.select("characteristic", "level", "cohort", "people").iter_rows()}
    levels = table.select("characteristic", "level").unique(maintain_order=True)
    late = set(findings.facts.after_enrollment) & set(levels["characteristic"])
    grid = TextTable(["", *map(words.cohort, sizes)], is_matrix=True)
    for kind, level in levels.head(_MOST_LEVELS).iter_rows():
        cells = []
        for cohort, size in sizes.items():
            people = counted.get((kind, level, cohort), 0)
            cells.append(whole(people) if kind == "people" or not size else f"{whole(people)} ({people / size:.1%})")
        grid.add([_level_name(words, kind, level) + (" †" if kind in late else ""), *cells])
    blocks: list[Block] = [grid, *more_rows(len(levels), _MOST_LEVELS, "baseline.parquet")]
    if late:
        blocks.append(
            "† This may have been recorded after enrollment, so it is no baseline characteristic: whoever has a value "
            "lived long enough to get it."
        )
    return blocks


def _flow(rows: dict[str, int], people: dict[str, int]) -> list[Step]:
    read = sum(rows.values())
    everyone = sum(people.values())
    dropped = {reason: count for reason, count in rows.items() if not reason.startswith("kept")}
    kept = read - sum(dropped.values())
    rows_are_people = everyone == kept
    steps = []
    if read:
        steps.append(Step("Rows read", whole(read), 1.0))
        steps += [Step(reason_in_words(reason), whole(count), count / read, True) for reason, count in dropped.items()]
        steps.append(Step("People kept" if rows_are_people else "Rows kept", whole(kept), kept / read))
    if people and not rows_are_people:
        steps.append(Step("People in them at enrollment", whole(everyone), 1.0))
    scale = max(read if rows_are_people else everyone, 1)
    for reason, count in people.items():
        leaves = reason != "analysed"
        steps.append(
            Step(reason_in_words(reason) if leaves else "People analysed", whole(count), count / scale, leaves)
        )
    return steps


def ledger_flows(findings: Findings) -> dict[str, list[Step]]:
    ledger = findings.tables["ledger"]
    rows = {reason: count for reason, count in entries(ledger, None).items() if of_input(reason)}
    return {
        section_of({"enrollment": week}, ["enrollment"]): _flow(rows, entries(ledger, week or "t0"))
        for week in findings.tables["fits"]["enrollment"].unique(maintain_order=True)
    }


def _other_tables(findings: Findings) -> TextTable:
    grid = TextTable(["rows of the tables beside the input", "count"])
    for reason, count in entries(findings.tables["ledger"], None).items():
        if not of_input(reason):
            grid.add([reason_in_words(reason), whole(count)])
    return grid


def run_details(findings: Findings, explorer: Explorer) -> dict[str, object]:
    words = Words.of(findings)
    baselines = _shown(findings.tables["baseline"], ["enrollment"], explorer)
    return {
        "fits": fit_tables(findings, words, explorer),
        "parameters": findings.method.parameters,
        "baseline": {section: _baseline_table(table, findings, words) for section, table in baselines.items()},
        "flows": ledger_flows(findings),
        "other_tables": _other_tables(findings),
        "checks": {TITLES.get(name, name): line for name, line in findings.facts.checks.items()},
        "methods": methods_paragraph(findings),
    }
