"""The cohort rules, one person and one week at a time. It shares no code with the engine."""

import csv
import random
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

WEEK = timedelta(weeks=1)
BRAND_NAMES = {"P": "Pfizer", "M": "Moderna", "J": "Janssen", "O": "Other", "": "unknown"}
ENROLLMENTS = [date(2021, 3, 1), date(2021, 6, 14), date(2022, 1, 3)]
END = date(2022, 6, 6)
OPTIONS = {"enroll": ENROLLMENTS, "end": END}


@dataclass
class Person:
    born: int | None
    sex: str
    death: date | None
    entry: date | None
    censor: date | None
    doses: list
    brands: list


def monday(day):
    return day - timedelta(days=day.weekday())


def label(day):
    return "{}-{:02d}".format(*day.isocalendar())


def random_people(seed, count=400):
    """People whose dates crowd around the enrollments, the end and each other, where the rules have their edges."""
    draw = random.Random(seed)

    def day(chance, near=()):
        if draw.random() > chance:
            return None
        centre = draw.choice([*ENROLLMENTS, END, *filter(None, near), *filter(None, near)])
        return centre + timedelta(days=draw.choice([draw.randint(-8, 8), draw.randint(-120, 120)]))

    people = []
    for _ in range(count):
        doses = [day(chance) for chance in (0.7, 0.6, 0.4, 0.2, 0.1)]
        if draw.random() < 0.9:
            dated = iter(sorted(filter(None, doses)))
            doses = [dose and next(dated) for dose in doses]
        death = day(0.4, doses)
        brands = [draw.choice("PPPPMMJO ").strip() if dose else "" for dose in doses]
        born = draw.choice([None, 1931, 1950, 1950, 2021, 2022])
        sex, entry, censor = draw.choice("MFO"), day(0.15), day(0.25, [death, *doses])
        if born:  # nothing happens to anyone before their birth
            born = min([born, *(dated.year for dated in (death, entry, censor, *doses) if dated)])
        people.append(Person(born, sex, death, entry, censor, doses, brands))
    return people


def write_krf(people, path):
    with open(path, "w", newline="") as file:
        rows = csv.writer(file)
        doses = [f"V{number}{kind}" for number in range(1, 6) for kind in ("Date", "Brand")]
        rows.writerow(["ID", "YearOfBirth", "Sex", "DeathDate", "EntryDate", "CensorDate", *doses])
        for number, one in enumerate(people):
            pairs = [cell for pair in zip(one.doses, one.brands, strict=True) for cell in pair]
            rows.writerow([number, one.born, one.sex, one.death, one.entry, one.censor, *pairs])
    return path


def fate(person, brands):
    first = next(filter(None, person.doses), None)
    if first and person.death and monday(first) > monday(person.death):
        return "first_dose_after_death"
    if brands == "mrna" and set(person.brands[:4]) - {"", "P", "M"}:
        return "other_brand"
    return "kept"


def dose_before(person, day):
    return max((number for number, dose in enumerate(person.doses, start=1) if dose and dose < day), default=0)


def follow(person, enrollment, design):
    """Yields each week at risk: its Monday, the dose, and the column in which the person's exit counts."""
    dies = person.death and not (person.censor and person.censor < person.death)
    week = enrollment
    while week <= END:
        dose = dose_before(person, week + WEEK if design == "as-treated" else enrollment)
        dosed_now = any(day and monday(day) == week for day in person.doses)
        if dies and monday(person.death) == week:
            yield week, dose, "Dead"
            return
        if (person.censor and monday(person.censor) == week) or (design == "censored" and dosed_now):
            yield week, dose, "Censored"
            return
        moves = design == "as-treated" and week < END and dose_before(person, week + 2 * WEEK) != dose
        yield week, dose, "Censored" if moves else None
        week += WEEK


def standing(person, enrollment):
    exit_day = min(filter(None, (person.death, person.censor)), default=None)
    if exit_day and exit_day < enrollment:
        return "died_before" if exit_day == person.death else "not_observed"
    if person.entry and person.entry > enrollment:
        return "not_observed"
    return "not_yet_born" if (person.born or 0) > enrollment.year else "enrolled"


def recency_of(person, dose, enrollment, groups):
    """`groups` has the first week of each label, from the oldest."""
    if not dose:
        return "none"
    weeks = (enrollment - WEEK - monday(person.doses[dose - 1])) // WEEK
    return next(name for name, first in groups.items() if weeks >= first)


def aggregate(people, design="fixed", brands="all", by_brand=False, recency=()):
    """Counts by (keys, column), and the ledger."""
    cells, ledger = Counter(), Counter()
    for person in people:
        ledger[None, fate(person, brands)] += 1
        for enrollment in ENROLLMENTS if fate(person, brands) == "kept" else ():
            ledger[label(enrollment).replace("-", "-W"), standing(person, enrollment)] += 1
            earlier = None
            for week, dose, leaves in (
                follow(person, enrollment, design) if standing(person, enrollment) == "enrolled" else ()
            ):
                brand = [BRAND_NAMES.get(person.brands[dose - 1]) if dose else "none"] * by_brand
                since = [recency_of(person, dose, enrollment, recency)] if recency else []
                key = (label(enrollment), label(week), person.born or -1, person.sex, *brand, *since, dose)
                cells[key, "Alive"] += 1
                cells[key, leaves] += bool(leaves)
                cells[key, "Entered"] += earlier not in (None, dose)
                earlier = dose
    return +cells, ledger


def cells_of(table):
    """A cohort table in the same form."""
    keys = [
        name
        for name in ("Enrollment", "ISOweekDied", "YearOfBirth", "Sex", "Brand", "recency", "Dose")
        if name in table
    ]
    cells = Counter()
    for row in table.iter_rows(named=True):
        for column in {"Alive", "Dead", "Censored", "Entered"} & set(row):
            cells[tuple(row[key] for key in keys), column] += row[column]
    return +cells


def person_of(cells):
    """A row of `write_krf`, perhaps with its last fields left off."""
    cells = [cell.strip() for cell in cells] + [""] * 16

    def day(text):
        if text in ("", "-", "."):
            return None
        return date(1899, 12, 30) + timedelta(int(text)) if text.isdigit() else date(*map(int, text.split("-")))

    born = None if cells[1] in ("", "-", ".", "-1") else int(float(cells[1]))
    return Person(born, cells[2] or "O", *map(day, cells[3:6]), [day(text) for text in cells[6:16:2]], cells[7:16:2])
