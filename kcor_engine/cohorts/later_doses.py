"""Follow the people whom a study analyses, and find the share of each fixed cohort that has had a later dose."""

from enum import IntEnum

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import interval_of, week_name
from kcor_engine.cohorts.engine import Steps
from kcor_engine.cohorts.people import People
from kcor_engine.model.counts import find_name, in_natural_order, stratum_name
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


def stratum_of(reader: RecordReader, wanted: str, option: str) -> tuple[str, str, list[str]]:
    """A stratifier's name in results, its column in the engine, and the label of each of its codes."""
    names = [stratum_name(name) for name in reader.strata]
    name = find_name(stratum_name(wanted), names, option, reader.source.name)
    place = names.index(name)
    return name, f"stratum_{place}", list(reader.strata.values())[place].names


def _subgroup(reader: RecordReader) -> dict[str, list[int]]:
    """The codes that --where keeps of each column."""
    kept = {}
    for wanted, values in reader.job.study.where.items():
        name, column, labels = stratum_of(reader, wanted, "--where")
        kept[column] = [labels.index(find_name(value, labels, "--where", name)) for value in values]
    return kept


def follow(people: People, start: int, end: int, has_births: bool, rounded: bool = False) -> Steps:
    """Make the view `followed`, for the weeks from `start` through `end`.

    With `rounded` it reads the small table of a run, in which the weeks of doses are rounded.
    """
    study = people.reader.job.study
    steps = people.steps.given(
        everyone="people_groups" if rounded else "people",
        dose_week="arm_%d_week" if rounded else "dose_%d_week",
        reasons=Reason,
        has_births=has_births,
        births=bounds(study.birth_years),
        band_years=study.band_years,
        subgroup=_subgroup(people.reader),
        start_week=start,
        end_week=end,
    )
    steps.view("followed", "rollout/followed")
    return steps


def by_week(spells: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The `people` present in each `week`, and their `events`, sorted by the keys and the week.

    A spell holds `people` from `first_week` through `last_week`, and its `events` fall in that last week.
    """
    spans = spells.group_by(keys).agg(start=pl.min("first_week"), stop=pl.max("last_week")).sort(keys)
    lengths = (spans["stop"] - spans["start"] + 1).to_numpy().astype(np.int64)
    rows = int(lengths.sum())
    limits.check_output_rows(rows, "The weekly counts of doses")
    offsets = spans.select(*keys, offset=pl.Series(np.cumsum(lengths) - lengths) - pl.col("start"))
    spells = spells.join(offsets, on=keys)
    first = (spells["offset"] + spells["first_week"]).to_numpy()
    last = (spells["offset"] + spells["last_week"]).to_numpy()

    def tally(places: Array, column: str) -> Array:
        return np.bincount(places, spells[column].to_numpy(), rows + 1)[:rows].astype(np.int64)

    # Everyone has left a span by the next one's first row, so one running sum serves them all.
    return spans[np.repeat(np.arange(len(spans)), lengths)].select(
        *keys,
        week=(pl.col("start") + pl.Series(ramps(lengths))).cast(pl.Int32),
        people=pl.Series(np.cumsum(tally(first, "people") - tally(last + 1, "people"))),
        events=pl.Series(tally(last, "events")),
    )


def week_names(weeks: pl.Series) -> pl.Series:
    return weeks.replace_strict({week: week_name(week) for week in weeks.unique()}, return_dtype=pl.String)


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
