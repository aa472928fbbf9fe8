"""A rollout summed over bands and weeks, in a few paragraphs and tables."""

from dataclasses import replace

import polars as pl

from kcor_engine.base.weeks import parse_week
from kcor_engine.model.counts import ALL
from kcor_engine.model.estimators import with_ratio
from kcor_engine.model.findings import Findings
from kcor_engine.views.text import Block, Heading, TextTable, percent, whole, with_interval
from kcor_engine.views.wording import MOST_ROWS, ledger_grid, more_rows, source_of
from kcor_engine.views.words import Row, Words, capitalized

_PERIODS = {0: "week 0", 1: "weeks 1–3", 4: "weeks 4–12", 13: "weeks 13–25", 26: "later"}  # by their first week
_MILESTONES = (0.1, 0.5, 0.9)
_CROSSOVER_WEEKS = (13, 26, 52)


def with_all_bands(table: pl.DataFrame, keys: list[str], counts: list[str]) -> pl.DataFrame:
    """The counts of all bands together, and then those of each band."""
    together = table.group_by(keys, maintain_order=True).agg(pl.sum(*counts)).with_columns(birth_band=pl.lit(ALL))
    bands = table.filter(pl.col("birth_band") != ALL)
    return pl.concat([together, bands.select(together.columns)])


def observed_by(table: pl.DataFrame, keys: list[str], period: pl.Expr, findings: Findings) -> pl.DataFrame:
    """Observed over expected in each period, which runs from `week` through `end`."""
    sums = table.group_by(*keys, period=period).agg(pl.min("week"), pl.sum("events", "expected"), end=pl.max("week"))
    return with_ratio(sums.sort(*keys, "week"), findings.study.level)


def week_numbers(names: pl.Series) -> pl.Series:
    return names.replace_strict({name: parse_week(name) for name in names.unique()}, return_dtype=pl.Int32)


def sizeable_cohorts(findings: Findings) -> pl.DataFrame:
    """The crossover of the cohorts that are large enough for an analysis to keep."""
    size = pl.first("survivors").over("enrollment", "cohort")
    enrolled = pl.col("survivors").filter(pl.col("t") == 0).sum().over("enrollment")
    return findings.tables["crossover"].filter(size >= findings.study.min_cohort_share * enrolled)


def words_of(findings: Findings) -> Words:
    return replace(Words.of(findings), cohorts_are_doses=True)


def _observed_cell(row: Row) -> tuple[str, str]:
    ratio = with_interval(row["ratio"], row["lower"], row["upper"]) if row["expected"] >= 1 else "too few"
    return ratio, f"{whole(row['events'])} / {row['expected']:,.1f}"


def _since_dose(findings: Findings, words: Words) -> list[Block]:
    period = pl.sum_horizontal(pl.col("week") >= first for first in _PERIODS)
    observed = observed_by(findings.tables["since_dose"], ["dose"], period, findings)
    grid = TextTable(["dose", *_PERIODS.values()])
    for (dose,), periods in observed.group_by("dose", maintain_order=True):
        shown = {row["period"]: _observed_cell(row) for row in periods.iter_rows(named=True)}
        grid.add([dose, *(shown.get(number) for number in range(1, len(_PERIODS) + 1))])
    return [
        Heading(f"Observed over expected {words.events} after each dose"),
        f"Expected {words.events} give each person the risk of their whole birth band in the same calendar week. "
        f"Each cell has the ratio with its {100 * findings.study.level:g}% interval, and under it the two counts. A "
        "ratio that starts low and then rises is what a healthy start looks like. Week 0 does not show one: a dose "
        "falls part of the way through it, so its ratio is low in any case.",
        grid,
    ]


def _campaigns(findings: Findings) -> list[Block]:
    """By numbers of people, since a share of the living goes on rising as the others die."""
    uptake = findings.tables["uptake"]
    grid = TextTable(["dose", "people at the peak", *(f"{percent(part)} of them by" for part in _MILESTONES)])
    for dose in uptake.filter(pl.col("dose") > 0)["dose"].unique().sort():
        weeks = uptake.filter(pl.col("dose") >= dose).group_by("iso_week").agg(pl.sum("alive"))
        peak = weeks.select(pl.max("alive")).item()
        firsts = (weeks.filter(pl.col("alive") >= part * peak)["iso_week"].min() for part in _MILESTONES)
        grid.add([dose, whole(peak), *firsts])
    return [
        Heading("When each dose was given"),
        "Each row counts the living who have that dose or a higher one. Cohorts that are enrolled after a campaign has "
        "ended stay distinct for longer.",
        grid,
    ]


def _crossover(findings: Findings, words: Words) -> list[Block]:
    heading = Heading("Survivors who have had a later dose")
    cohorts = sizeable_cohorts(findings).partition_by("enrollment", "cohort")
    if not cohorts:
        return [heading, "This needs an enrollment week. Give one or more with --enroll."]
    grid = TextTable(["enrollment", "cohort", "people", *(f"after {t} weeks" for t in _CROSSOVER_WEEKS), "at the end"])
    for weeks in cohorts[:MOST_ROWS]:
        first = weeks.row(0, named=True)
        shares = weeks["share"]
        later = (
            f"{shares[passed - 1]:.1%}" if passed <= len(shares) else None
            for passed in (*_CROSSOVER_WEEKS, len(shares))
        )
        grid.add([first["enrollment"], words.cohort(first["cohort"]), whole(first["survivors"]), *later])
    return [heading, grid, *more_rows(len(cohorts), MOST_ROWS, "crossover.parquet")]


def rollout_summary(findings: Findings) -> list[Block]:
    words = words_of(findings)
    ledger = findings.tables["rollout_ledger"]
    people = ledger.filter(reason="analysed")["rows"].item()
    weeks = findings.tables["uptake"]["iso_week"]
    opening = (
        f"{capitalized(words.outcome_in_full)} and doses of {whole(people)} people in {source_of(findings)}, "
        f"from {weeks.min()!s} to {weeks.max()!s}."
    )
    return [
        opening,
        *_since_dose(findings, words),
        *_campaigns(findings),
        *_crossover(findings, words),
        Heading("What became of each row"),
        ledger_grid(ledger),
    ]
