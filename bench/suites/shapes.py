"""Registries in several tables, with one row a dose, or with times of day, and shapes that strain memory."""

from dataclasses import replace
from math import nan

from bench.czech import ENROLLMENTS
from bench.inputs import Tables
from bench.lines import READY, Line, Lines, beside
from bench.measure import Timing, Work, race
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
    with_periods = rig.inputs.with_periods(people)
    yield READY
    works = {name: run_of_tables(rig, tables) for name, tables in registries.items()}
    works["join"] = baseline("plain_join", joined.source, *joined.others)
    works["periods"] = run_of_tables(rig, with_periods)
    works["join of periods"] = baseline("plain_join_of_periods", with_periods.source, *with_periods.others)
    works["validate"] = validation(joined.source, "--layout", joined.layout)
    took = race(works, rig.repeats)
    yield Line("Plain join of people and doses (DuckDB)", timing=took["join"])
    for name in registries:
        yield beside(name, took[name], took["join"], "the plain join", 2, 1)
    yield beside(
        "As many with several periods each", took["periods"], took["join of periods"], "their plain join", 2, 1
    )
    yield beside("`kcor validate`, with the dose table", took["validate"], took[next(iter(registries))], "its run", 2)


def hashed_ids(rig: Rig) -> Lines:
    people = rig.inputs.scaled(PEOPLE)
    kinds = [(ids, suffix) for suffix in ("csv", "parquet") for ids in ("short", "hashed")]
    works = {"-".join(kind): run_of_tables(rig, rig.inputs.with_dose_table(people, *kind)) for kind in kinds}
    yield READY
    took = race(works, rig.repeats)
    for suffix, name in {"csv": "CSV", "parquet": "Parquet"}.items():
        hashed, short = (Timing(took[f"{ids}-{suffix}"].stages.get("read records", nan)) for ids in ("hashed", "short"))
        yield beside(f"Reading IDs that span all of int64, from {name}", hashed, short, "short ones", 1.5)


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
