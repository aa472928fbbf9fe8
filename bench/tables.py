"""Inputs that `kcor simulate` does not make: `python -m bench.tables NAME SIZE FILE`.

The registries of one size hold the same people in different shapes.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import duckdb
import numpy as np
import polars as pl
import pyarrow.parquet as pq

WEEKS, SERIES_A_BLOCK = 174, 10_000
_BYSTANDERS = 100_000
FIRST_DAY, DAYS = date(2021, 1, 4), 1370
# The share of people who take each dose, 1.46 doses a person in all, and its usual day after the first.
DOSES = ((0.625, 0), (0.565, 21), (0.28, 220))


@dataclass(frozen=True)
class Registry:
    people: pl.DataFrame
    doses: list[pl.Series]  # for each number, every person's date or null


def _dates(days: np.ndarray, happens: np.ndarray) -> pl.Series:
    since_epoch = np.minimum(days, DAYS).astype(np.int32) + (FIRST_DAY - date(1970, 1, 1)).days
    return pl.select(pl.when(pl.Series(happens)).then(pl.Series(since_epoch).cast(pl.Date))).to_series()


def _registry(count: int) -> Registry:
    random = np.random.default_rng(1)
    born = 1925 + (85 * np.sqrt(random.random(count, np.float32))).astype(np.int16)
    days_left = random.standard_exponential(count, np.float32) / (0.00016 * np.exp(np.float32(0.095) * (1940 - born)))
    willing, first, delay = random.random((3, count), np.float32)
    doses = []
    for place, (share, gap) in enumerate(DOSES):
        day = 200 * first + gap + 20 * place * delay
        doses.append(_dates(day, (willing < share) & (day < days_left)))
    people = {
        "person_id": pl.int_range(10**8, 10**8 + count, dtype=pl.Int32, eager=True),
        "birth_year": born,
        "sex": pl.Series(["F", "M"], dtype=pl.Enum(["F", "M"])).gather(random.integers(0, 2, count, np.uint8)),
        "death_date": _dates(days_left, days_left < DAYS),
    }
    return Registry(pl.DataFrame(people), doses)


def _shuffled(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sample(fraction=1, shuffle=True, seed=1)


def _dose_rows(people: pl.DataFrame, doses: list[pl.Series]) -> pl.DataFrame:
    return pl.concat(people.with_columns(dose_date=dates).drop_nulls("dose_date") for dates in doses)


def _row_a_dose(registry: Registry) -> pl.DataFrame:
    first_rows = registry.people.with_columns(dose_date=registry.doses[0])
    return _shuffled(pl.concat([first_rows, _dose_rows(registry.people, registry.doses[1:])]))


def _flat(registry: Registry) -> pl.DataFrame:
    doses = {f"V{number}Date": dates for number, dates in enumerate(registry.doses, start=1)}
    return registry.people.select(YearOfBirth="birth_year", Sex="sex", DeathDate="death_date", **doses)


def _with_times(rows: pl.DataFrame) -> pl.DataFrame:
    random = np.random.default_rng(2)
    return rows.with_columns(
        pl.col(name).cast(pl.Datetime) + pl.duration(seconds=pl.Series(random.integers(0, 86_400, len(rows))))
        for name in rows.select(pl.col(pl.Date)).columns
    )


def _one_person(registry: Registry) -> pl.DataFrame:
    """One row a dose, where a slip has written one dose of one person as often as there are people."""
    rows = _row_a_dose(_registry(_BYSTANDERS))
    return pl.concat([rows, rows.drop_nulls("dose_date")[np.zeros(len(registry.people), np.int8)]])


def _short_rows(registry: Registry) -> pl.DataFrame:
    return registry.people.select(YearOfBirth="birth_year", DeathDate="death_date", V1Date=registry.doses[0])


def _periods(registry: Registry) -> pl.DataFrame:
    """As many rows as the dose table has. Everyone starts before the data, and some leave once or twice and return."""
    random = np.random.default_rng(3)
    ids = registry.people.select("person_id")
    breaks = np.searchsorted([0.64, 0.9], random.random(len(ids), np.float32))
    start = -random.integers(1, 3000, len(ids), np.int32)
    periods = []
    for number in range(3):
        end = np.maximum(start, 0) + random.integers(30, 500, len(ids), np.int32)
        dates = {"start_date": _dates(start, breaks >= number), "end_date": _dates(end, breaks > number)}
        periods.append(ids.with_columns(**dates).drop_nulls("start_date"))
        start = end + random.integers(1, 120, len(ids), np.int32)
    return _shuffled(pl.concat(periods))


def _with_hashed_ids(rows: pl.DataFrame) -> pl.DataFrame:
    """Multiplying by an odd number keeps different IDs different, and spreads them over all of int64."""
    spread = rows["person_id"].to_numpy().astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return rows.with_columns(person_id=spread.view(np.int64))


SHAPES: dict[str, Callable[[Registry], pl.DataFrame]] = {
    "people": lambda registry: registry.people,
    "people-without-deaths": lambda registry: registry.people.drop("death_date"),
    "deaths": lambda registry: _shuffled(registry.people.select("person_id", "death_date").drop_nulls()),
    "doses": lambda registry: _shuffled(_dose_rows(registry.people.select("person_id"), registry.doses)),
    "people-with-doses": lambda registry: registry.people.hstack(_flat(registry).select("^V.Date$")),
    "periods": _periods,
    "row-a-dose": _row_a_dose,
    "one-person": _one_person,
    "short-rows": _short_rows,
    "dates": _flat,
    "times": lambda registry: _with_times(_flat(registry)),
}


# How the IDs are written, by the end of a shape's name. Unless it says otherwise they are text, which is the hardest.
IDS: dict[str, Callable[[pl.DataFrame], pl.DataFrame]] = {
    "": lambda rows: rows.with_columns(person_id="P" + pl.col("person_id").cast(pl.String)),
    "short": lambda rows: rows.cast({"person_id": pl.Int64}),
    "hashed": _with_hashed_ids,
}


def write_registry(kind: str, count: int, path: str) -> None:
    shape, _, ids = kind.partition("-by-")
    rows = SHAPES[shape](_registry(count))
    if "person_id" in rows.columns:
        rows = IDS[ids](rows)
    if path.endswith(".duckdb"):
        with duckdb.connect(path) as database:
            database.from_arrow(rows.to_arrow()).create("records")
    elif path.endswith(".parquet"):
        rows.write_parquet(path)
    else:
        rows.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")


def _events(first: int, count: int) -> pl.DataFrame:
    """Pairs of cohorts of 100,000 people, with gamma frailty of variance 1 and 0.5. Each pair is a stratum `run`."""
    series, t = np.arange(first, first + count), np.arange(WEEKS)
    theta = np.where(series % 2, 0.5, 1.0)[:, None]
    surviving = 100_000 * (1 + theta * 0.002 * np.arange(WEEKS + 1)) ** (-1 / theta)
    events = np.random.default_rng(first).poisson(-np.diff(surviving))
    keys = pl.DataFrame({"cohort_id": series % 2, "run": series // 2}).cast(pl.String)
    return keys[np.repeat(np.arange(count), WEEKS)].with_columns(
        t=np.tile(t, count),
        n_at_risk=(100_000 - np.cumsum(events, axis=1) + events).ravel(),
        n_events=events.ravel(),
        outcome=pl.lit("Dead"),
        enrollment=pl.lit("2021-W24"),
    )


def write_series(count: int, path: str) -> None:
    with pq.ParquetWriter(path, _events(0, 2).to_arrow().schema) as writer:
        for first in range(0, count, SERIES_A_BLOCK):
            writer.write_table(_events(first, min(SERIES_A_BLOCK, count - first)).to_arrow())


if __name__ == "__main__":
    kind, size, target = sys.argv[1:]
    if kind == "series":
        write_series(int(size), target)
    else:
        write_registry(kind, int(size), target)
