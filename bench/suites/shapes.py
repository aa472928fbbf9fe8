"""Registries in several tables, with one row a dose, or with times of day, and shapes that strain memory."""

from dataclasses import replace

from bench.czech import ENROLLMENTS
from bench.inputs import Tables
from bench.lines import READY, Line, Lines, beside
from bench.measure import Work, race
from bench.rig import Rig, baseline, validation

PEOPLE, PEOPLE_WITH_TIMES = 5_000_000, 1_000_000
ENROLL = ("--enroll", ",".join(ENROLLMENTS))


def run_of_tables(rig: Rig, tables: Tables, *options: object) -> Work:
    work = rig.run(tables.layout.stem, tables.source, "--layout", tables.layout, *ENROLL, *options)
    return replace(work, reads=[tables.source, *tables.others])


def shapes(rig: Rig) -> Lines:
    people = rig.inputs.scaled(PEOPLE)
    joined = rig.inputs.with_dose_table(people)
    registries = {
        f"{people:,} people and a table of their doses": joined,
        "The same with linked deaths": rig.inputs.with_linked_deaths(people),
        "The same as one row a dose": rig.inputs.with_a_row_a_dose(people),
    }
    yield READY
    works = {name: run_of_tables(rig, tables) for name, tables in registries.items()}
    works["join"] = baseline("plain_join", joined.source, *joined.others)
    works["validate"] = validation(joined.source, "--layout", joined.layout)
    took = race(works, rig.repeats)
    yield Line("Plain join of people and doses (DuckDB)", timing=took["join"])
    for name in registries:
        yield beside(name, took[name], took["join"], "the plain join", 2.5, 1)
    yield beside("`kcor validate`, with the dose table", took["validate"], took[next(iter(registries))], "its run", 2)


def tenfold(rig: Rig) -> Lines:
    people = rig.inputs.scaled(PEOPLE)
    usual, large = rig.inputs.with_dose_table(people), rig.inputs.with_dose_table(10 * people)
    yield READY
    took = race({"usual": run_of_tables(rig, usual), "large": run_of_tables(rig, large, "--memory-limit", "2GB")}, 1)
    work = f"{10 * people:,} people and their doses, `--memory-limit 2GB`"
    yield beside(work, took["large"], took["usual"], "a tenth of them", 11, 2)


def times_of_day(rig: Rig) -> Lines:
    people = rig.inputs.scaled(PEOPLE_WITH_TIMES)
    sources = {shape: rig.inputs.table(shape, people) for shape in ("dates", "times")}
    yield READY
    took = race({shape: rig.run(shape, source, *ENROLL) for shape, source in sources.items()}, rig.repeats)
    yield beside(f"{people:,} rows with times of day", took["times"], took["dates"], "the same without", 2)


def within_memory(rig: Rig) -> Lines:
    short, stored, repeated = map(rig.inputs.scaled, (50_000_000, 20_000_000, 6_000_000))
    limit = ("--memory-limit", "500MB")
    one_person = rig.inputs.with_a_row_a_dose(repeated, "one-person")
    works = {
        f"{short:,} short rows": rig.run("short", rig.inputs.table("short-rows", short), *ENROLL, *limit),
        f"{stored:,} rows in a DuckDB file": rig.run(
            "db", rig.inputs.table("dates", stored, "duckdb"), *ENROLL, *limit
        ),
        f"One person with {repeated:,} rows": run_of_tables(rig, one_person, *limit),
    }
    yield READY
    for name, took in race(works, 1).items():
        yield Line(f"{name}, `--memory-limit 500MB`", "", "≤ 0.5 GB", took.gigabytes <= 0.5, took)
