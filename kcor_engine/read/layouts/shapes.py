"""Tables that hold no row for each person or dose, and what to tell of them."""

from collections.abc import Sequence

from kcor_engine.base.errors import recipe
from kcor_engine.read.layouts.guesses import DEATH, DOSE, Guesser
from kcor_engine.read.layouts.samples import Sample

NOT_FIXED_COHORTS = (
    "Counts by current vaccination status, as statistics offices publish them, are not fixed cohorts: people move "
    "between their groups, so no cohort can be followed. Ask for records, or for counts by the status at one date"
)
START_STOP = (
    "It has start/stop rows, several for a person. Give each person one row, with their first group, their last stop "
    f"and their last status. {recipe('Start/stop rows')}"
)
_WIDE = (
    "It looks like a wide table of counts, in which each cohort has columns of its own. Stack the cohorts, with one "
    f"row for each cohort and week. {recipe('Wide counts')}"
)
_EVENTS = rf"{DEATH}|event|cases"
_PERSON_TIME = r"person (years|weeks|days|time)|^py$"
_SIZES = rf"alive|risk|\bpop|persons|people|surviv|exposed|{_PERSON_TIME}|^(n|total|count|size)$"
_A_COUNT = r"\b(count|number|no|n) (of )?(deaths|events|cases)|\bdeaths\b"


def _counting(hint: str, columns: list[Sample]) -> list[float]:
    """The largest value of each column that is named so and holds numbers."""
    return [column.largest for column in columns if column.is_named(hint) and column.largest is not None]


def looks_like_counts(columns: list[Sample]) -> bool:
    """Whether one column seems to count events, perhaps among the people that another counts."""
    if Guesser(columns).named_id() is not None:
        return False
    events = _counting(_EVENTS, columns)
    sizes = _counting(_SIZES, columns)
    is_count_of_deaths = any(2 < largest < 10**4 for largest in _counting(_A_COUNT, columns))
    return is_count_of_deaths or (bool(events and sizes) and max(sizes) > max(min(events), 9))


def has_start_and_stop(header: Sequence[str]) -> bool:
    return all(
        any(Sample(name).is_named(hint) for name in header) for hint in (r"^t ?start$|^start$", r"^t ?stop$|^stop$")
    )


def _is_by_current_status(columns: list[Sample]) -> bool:
    """Person-time or rates, by a status or in columns for each, are how such tables are published."""
    has_status = any(column.is_named(rf"({DOSE}).*(status|state|group)|(status|state).*({DOSE})") for column in columns)
    has_rates = any(column.is_named(rf"{_PERSON_TIME}|\brate\b|\basmr\b") for column in columns)
    is_of_doses = any(column.is_named(DOSE) for column in columns)
    has_population_by_dose = any(column.is_named(r"\bpop") and column.is_named(DOSE) for column in columns)
    return has_status or has_population_by_dose or (has_rates and is_of_doses)


def unreadable_shape(columns: list[Sample]) -> str:
    """What a table is and what to do with it, if no layout and no renaming can read it."""
    if looks_like_counts(columns):
        if _is_by_current_status(columns):
            return f"It looks like a table of counts. {NOT_FIXED_COHORTS}."
        is_wide = min(len(_counting(hint, columns)) for hint in (_EVENTS, _SIZES)) > 1
        return _WIDE if is_wide else ""
    person = Guesser(columns).id()
    return START_STOP if person and person.repeats and has_start_and_stop([column.name for column in columns]) else ""
