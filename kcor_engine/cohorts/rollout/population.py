"""Who is counted: the people within the study's birth years and subgroup, as in an analysis."""

from enum import IntEnum

from kcor_engine.cohorts.people import People
from kcor_engine.cohorts.steps import Steps
from kcor_engine.formats.records import RecordReader
from kcor_engine.model.counts import find_name, stratum_name
from kcor_engine.study.values import bounds

# The members' names are the ledger's reasons.
Reason = IntEnum("Reason", "unknown_birth_year outside_birth_years outside_subgroup analysed")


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
