"""Follow the people whom a study analyses, and find the share of each fixed cohort that has had a later dose."""

from dataclasses import dataclass
from enum import IntEnum

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, week_name
from kcor_engine.cohorts.engine import BLANK, Steps
from kcor_engine.cohorts.people import People
from kcor_engine.cohorts.spells import weekly_counts
from kcor_engine.model.counts import in_natural_order, stratum_name, subgroup_of
from kcor_engine.model.tables import week_names
from kcor_engine.read.records.reader import RecordReader
from kcor_engine.read.source import Source
from kcor_engine.study.settings import Study
from kcor_engine.study.values import bounds

# The members' names are the ledger's reasons.
Reason = IntEnum("Reason", "unknown_birth_year outside_birth_years outside_subgroup analysed")

SCHEMA = {
    "enrollment": pl.String, "cohort": pl.String, "t": pl.Int32, "iso_week": pl.String,
    "survivors": pl.Int64, "later_dosed": pl.Int64, "share": pl.Float64,
}  # fmt: skip
_LASTS = pl.col("first_week") <= pl.col("last_week")


@dataclass(frozen=True)
class CodedStratum:
    """A stratifier as the engine holds it."""

    column: str
    labels: list[str]  # of its codes


def coded_strata(reader: RecordReader) -> dict[str, CodedStratum]:
    """The stratifiers of some records, by their names in results."""
    numbered = enumerate(reader.strata.items())
    return {stratum_name(name): CodedStratum(f"stratum_{place}", coder.names) for place, (name, coder) in numbered}


def _subgroup_codes(reader: RecordReader) -> dict[str, list[int]]:
    """The codes that --where keeps of each column."""
    strata = coded_strata(reader)
    labels = {name: stratum.labels for name, stratum in strata.items()}
    return {
        strata[name].column: [code for code, label in enumerate(labels[name]) if label in kept] or [BLANK]
        for name, kept in subgroup_of(reader.job.study.where, labels, reader.source.name).items()
    }


def follow(people: People, start: int, end: int, has_births: bool, rounded: bool = False) -> Steps:
    """Make the view `followed`, for the weeks from `start` through `end`.

    With `rounded` it reads the rounded weeks of doses, which keep the table of a run small.
    """
    study = people.reader.job.study
    steps = people.steps.given(
        dose_week="arm_%d_week" if rounded else "dose_%d_week",
        reasons=Reason,
        has_births=has_births,
        births=bounds(study.birth_years),
        band_years=study.band_years,
        subgroup=_subgroup_codes(people.reader),
        start_week=start,
        end_week=end,
    )
    steps.view("followed", "rollout/followed")
    return steps


def crossover_table(steps: Steps, ends: dict[int, int], study: Study) -> pl.DataFrame:
    """`ends` has the last week of each enrollment. Survivors are those at risk in a week, and its doses count."""
    if not ends:
        return pl.DataFrame(schema=SCHEMA)
    merged = study.merged_names
    spells = (
        steps.given(ends=ends)
        .fetch("rollout/crossover")
        .with_columns(cohort=pl.col("dose").cast(pl.String).replace(merged), first_week="enrollment_week", events=0)
    )
    keys = ["enrollment_week", "cohort"]
    unchanged = weekly_counts(spells.with_columns(last_week="last_unchanged_week").filter(_LASTS), keys)
    weeks = weekly_counts(spells, keys).join(unchanged, on=[*keys, "week"], how="left", suffix="_unchanged")
    later_dosed = pl.col("people") - pl.col("people_unchanged").fill_null(0)
    table = weeks.select(
        enrollment=week_names(weeks["enrollment_week"]),
        cohort="cohort",
        t=pl.col("week") - pl.col("enrollment_week"),
        iso_week=week_names(weeks["week"]),
        survivors="people",
        later_dosed=later_dosed,
        share=later_dosed / pl.col("people"),
    )
    return in_natural_order(table.cast(pl.Schema(SCHEMA)), ["enrollment", "cohort", "t"])


def watched_weeks(source: Source, study: Study, enrollments: list[int]) -> list[int]:
    """The weeks in which a run's summary may fall, as far as they are known before the records are read."""
    moments = [*study.report_moments, *source.stated_ends(study)]
    return sorted({week + (interval_of(moment, week) or 0) for week in enrollments for moment in moments})


def later_doses_of_run(
    people: People, ends: dict[int, int], watched: list[int], has_births: bool
) -> pl.DataFrame | None:
    """The table for the people whom a run analyses, with all strata together. None where it would not describe them.

    Exact weeks of doses would slow a run by a tenth. Rounded ones are right in the watched weeks and in the last.
    """
    study = people.reader.job.study
    if study.design != "fixed" or people.reader.layout.cohort:
        return None
    try:
        steps = follow(people, min(ends), max(ends.values()), has_births, rounded=True)
    except OptionError:  # the subgroup is a brand, which changes with the dose, or is a slip that the analysis reports
        return None
    right = [week_name(week) for week in (*watched, *ends.values())]
    return crossover_table(steps, ends, study).filter(pl.col("iso_week").is_in(right))
