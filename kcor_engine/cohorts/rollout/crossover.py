"""The share of each fixed cohort that has had a dose since its enrollment."""

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.cohorts.people import People
from kcor_engine.cohorts.rollout.population import follow
from kcor_engine.cohorts.rollout.weekly import by_week, week_names
from kcor_engine.cohorts.steps import Steps
from kcor_engine.model.counts import in_natural_order
from kcor_engine.study.settings import Study

SCHEMA = {
    "enrollment": pl.String, "cohort": pl.String, "t": pl.Int32, "iso_week": pl.String,
    "survivors": pl.Int64, "later_dosed": pl.Int64, "share": pl.Float64,
}  # fmt: skip


def crossover_table(steps: Steps, ends: dict[int, int], study: Study) -> pl.DataFrame:
    """`ends` has the last week of each enrollment. Like the risk sets, the counts are those at a week's start."""
    if not ends:
        return pl.DataFrame(schema=SCHEMA)
    merged = {member: name for name, members in study.merge.items() for member in members}
    spells = (
        steps.given(ends=ends)
        .fetch("rollout/crossover")
        .with_columns(cohort=pl.col("dose").cast(pl.String).replace(merged), first_week="enrollment_week", events=0)
    )
    keys = ["enrollment_week", "cohort"]
    unchanged = by_week(spells.with_columns(last_week="last_unchanged_week"), keys)
    weeks = by_week(spells, keys).join(unchanged, on=[*keys, "week"], how="left", suffix="_unchanged")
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


def crossover_of_run(people: People, ends: dict[int, int], has_births: bool) -> pl.DataFrame | None:
    """The table for the people whom a run analyses, with all strata together. None where it would not describe them."""
    study = people.reader.job.study
    if study.design != "fixed" or people.reader.layout.cohort:
        return None
    try:
        steps = follow(people, min(ends), max(ends.values()), has_births)
    except OptionError:  # the subgroup is a brand, which changes with the dose, or is a slip that the analysis reports
        return None
    return crossover_table(steps, ends, study)
