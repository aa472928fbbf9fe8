"""The tables of `kcor rollout`, one person and one week at a time. It shares no code with the engine."""

from collections import Counter
from datetime import date

from support.slow_engine import WEEK, monday


def week_name(day):
    return "{}-W{:02d}".format(*day.isocalendar())


def _is_analysed(person, births):
    first = next(filter(None, person.doses), None)
    if first and person.death and monday(first) > person.death:
        return False
    return person.born is not None and births[0] <= person.born <= births[1]


def _weeks(person, start, end):
    """Each Monday on which the person is alive and observed, and whether they die that week."""
    death = person.death if person.death and person.death <= (person.censor or date.max) else None
    last = min(filter(None, (death, person.censor, end)))
    week = start
    while week <= last:
        if person.born <= week.year and (person.entry or date.min) <= week:
            yield week, bool(death and monday(death) == week)
        week += WEEK


def _highest(person, week):
    return max((number for number, day in enumerate(person.doses, 1) if day and day < week), default=0)


def count(people, start, end, enrollments, births=(1920, 2009), band_years=10):
    """Uptake, crossover and the weeks since each dose, as dictionaries from a row's keys to its counts."""
    people = [person for person in people if _is_analysed(person, births)]
    alive, present, deaths = Counter(), Counter(), Counter()
    for person in people:
        band = str(person.born // band_years * band_years)
        for week, dies in _weeks(person, start, end):
            alive[band, _highest(person, week), week_name(week)] += 1
            present[band, week] += 1
            deaths[band, week] += dies
    since_dose, crossover = {}, {}
    for person in people:
        band, weeks = str(person.born // band_years * band_years), dict(_weeks(person, start, end))
        for number, day in enumerate(person.doses, 1):
            for week in (week for week in weeks if day and week >= monday(day)):
                cell = since_dose.setdefault((number, band, (week - monday(day)) // WEEK), [0, 0, 0.0])
                cell[0] += 1
                cell[1] += weeks[week]
                cell[2] += deaths[band, week] / present[band, week]
        for enrollment in set(enrollments) & set(weeks):
            cohort = str(_highest(person, enrollment))
            for week in (week for week in weeks if week >= enrollment):
                cell = crossover.setdefault((week_name(enrollment), cohort, (week - enrollment) // WEEK), [0, 0])
                cell[0] += 1
                cell[1] += any(day and enrollment <= day < week + WEEK for day in person.doses)
    return dict(alive), crossover, since_dose
