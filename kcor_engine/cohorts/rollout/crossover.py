"""The share of each fixed cohort that has had a dose since its enrollment."""

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, week_name
from kcor_engine.cohorts.people import People
from kcor_engine.cohorts.rollout.population import follow
from kcor_engine.cohorts.rollout.weekly import by_week, week_names
from kcor_engine.cohorts.steps import Steps
from kcor_engine.formats.detect import Source
from kcor_engine.model.counts import in_natural_order
from kcor_engine.study.settings import Study

SCHEMA = {
    "enrollment": pl.String, "cohort": pl.String, "t": pl.Int32, "iso_week": pl.String,
    "survivors": pl.Int64, "later_dosed": pl.Int64, "share": pl.Float64,
}  # fmt: skip
_LASTS = pl.col("first_week") <= pl.col("last_week")


def crossover_table(steps: Steps, ends: dict[int, int], study: Study) -> pl.DataFrame:
    """`ends` has the last week of each enrollment. Survivors are those at risk in a week, and its doses count."""
    if not ends:
        return pl.DataFrame(schema=SCHEMA)
    merged = {member: name for name, members in study.merge.items() for member in members}
    spells = (
        steps.given(ends=ends)
        .fetch("rollout/crossover")
        .with_columns(cohort=pl.col("dose").cast(pl.String).replace(merged), first_week="enrollment_week", events=0)
    )
    keys = ["enrollment_week", "cohort"]
    unchanged = by_week(spells.with_columns(last_week="last_unchanged_week").filter(_LASTS), keys)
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


def watched_weeks(source: Source, study: Study, enrollments: list[int]) -> list[int]:
    """The weeks in which a run's summary may fall, as far as they are known before the records are read."""
    assert source.layout is not None
    ends = (study.end, source.sidecar.observation_end_date, source.layout.end)
    moments = [*study.report_moments, *filter(None, ends)]
    return sorted({week + (interval_of(moment, week) or 0) for week in enrollments for moment in moments})


def crossover_of_run(people: People, ends: dict[int, int], watched: list[int], has_births: bool) -> pl.DataFrame | None:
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
