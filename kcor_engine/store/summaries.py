"""Counts as the tables that are written: KCOR_CMR, events and hazards, each with its sidecar."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.weeks import UNIX_EPOCH_DAY, week_name
from kcor_engine.model.counts import ALL, ALL_BIRTHS, BRAND, UNKNOWN, Counts
from kcor_engine.model.notices import NOT_PROTECTED
from kcor_engine.model.origin import DEATH
from kcor_engine.model.tables import week_names
from kcor_engine.read.sidecar import Representation, Sidecar
from kcor_engine.read.source import schema_of

BLOCK_ROWS = 100_000
_CMR_STRATA = {"sex": "Sex", "dcci": "DCCI", BRAND: "Brand"}


def _numbers_if_all_are(labels: pl.Series) -> pl.Series:
    numbers = labels.cast(pl.Int32, strict=False)
    return numbers if numbers.cast(pl.String).eq_missing(labels).all() else labels


def _count_columns(columns: dict[str, Array | None]) -> dict[str, Array]:
    """Whole counts as integers."""
    present = {name: values for name, values in columns.items() if values is not None}
    return {
        name: values if values.dtype == float and (values % 1 != 0).any() else values.astype(np.int64, copy=False)
        for name, values in present.items()
    }


def _blocks(counts: Counts) -> Iterator[slice]:
    return (slice(start, start + BLOCK_ROWS) for start in range(0, max(len(counts.t), 1), BLOCK_ROWS))


def cmr_frames(counts: Counts) -> Iterator[pl.DataFrame]:
    series = counts.series
    strata: dict[str, pl.Expr | pl.Series] = {"Sex": pl.lit("O"), "DCCI": pl.lit(UNKNOWN, pl.Int32)}
    strata |= {
        _CMR_STRATA.get(name, name): _numbers_if_all_are(series[name]) if name == "dcci" else series[name]
        for name in counts.strata
    }
    keys = series.select(
        week_names(series["enrollment"], reference_style=True).alias("Enrollment"),
        series["birth_year"].alias("YearOfBirth"),
        *(values.alias(name) for name, values in strata.items()),
        _numbers_if_all_are(series["cohort"]).alias("Dose"),
    )
    fixed = [column for column, entry in schema_of("cmr")["properties"].items() if entry["x-role"] != "event"]
    taken = {column.casefold() for column in (*fixed, *strata)}
    if clash := [name for name in counts.events if name.casefold() in taken]:
        raise InputError(f"The outcome {quoted(clash[0])} is named like a column of the cohort table.", "Rename it.")
    events = {DEATH: counts.events[counts.origin.outcome]} | counts.events
    values = _count_columns({"Alive": counts.at_risk, **events, "Censored": counts.censored, "Entered": counts.entered})
    for block in _blocks(counts):
        week = series["enrollment"].to_numpy()[counts.row_series[block]] + counts.t[block].astype(np.int32)
        frame = keys[counts.row_series[block]]
        frame.insert_column(1, week_names(week, reference_style=True).alias("ISOweekDied"))
        frame.insert_column(2, pl.Series("DateDied", 7 * week - UNIX_EPOCH_DAY).cast(pl.Date))
        yield frame.hstack([pl.Series(name, column[block]) for name, column in values.items()])


def interval_frames(counts: Counts, as_hazard: bool, with_sizes: bool = True) -> Iterator[pl.DataFrame]:
    """The events table, or the hazard table."""
    series = counts.series
    keys = {}
    if series["enrollment"].null_count() == 0:
        keys["enrollment"] = week_names(series["enrollment"])
    if as_hazard:
        bands = series["birth_year"].replace(UNKNOWN, ALL_BIRTHS).cast(pl.String)
        keys["birth_band"] = bands.replace(str(ALL_BIRTHS), ALL)
    elif (series["birth_year"] != UNKNOWN).any():
        keys["birth_year"] = series["birth_year"]
    keys |= {name: _numbers_if_all_are(series[name]) if name == "dcci" else series[name] for name in counts.strata}
    shared = _count_columns({"n_at_risk": counts.at_risk if with_sizes else None})
    censored = None if as_hazard else counts.censored
    entered = counts.entered if with_sizes else None
    exits = _count_columns({"n_admin_censored": censored, "n_entered": entered})
    whole = all((events % 1 == 0).all() for events in counts.events.values())
    for outcome, events in counts.events.items():
        if as_hazard:
            with np.errstate(divide="ignore", invalid="ignore"):
                value = {
                    "hazard": 0.0 - np.log1p(-np.where(counts.at_risk > 0, np.minimum(events / counts.at_risk, 1), 1))
                }
        else:
            value = {"n_events": events.astype(np.int64 if whole else float)}
        for block in _blocks(counts):
            rows = counts.row_series[block]
            columns: dict[str, Any] = {"t": counts.t[block].astype(np.int32)}
            if counts.t_end is not None:
                columns["t_end"] = counts.t_end[block].astype(np.int32)
            columns["cohort_id"] = series["cohort"].gather(rows)
            columns |= {name: column[block] for name, column in shared.items()}
            columns["outcome"] = pl.repeat(outcome, len(rows), eager=True)
            columns |= {name: column[block] for name, column in (value | exits).items()}
            yield pl.DataFrame(columns | {name: column.gather(rows) for name, column in keys.items()})


def sidecar_for(counts: Counts, representation: Representation) -> Sidecar:
    origin = counts.origin
    last_t = {week: t for week, t in counts.enrollments().items() if week is not None}
    sidecar = Sidecar.of_counts(origin, end=week_name(max(map(sum, last_t.items()))) if last_t else None)
    sidecar.representation = representation
    sidecar.spec_version = "1.0"
    sidecar.notice = None if origin.protected else NOT_PROTECTED
    sidecar.time_unit = "week" if last_t else None
    sidecar.enrollment_week = tuple(map(week_name, last_t))
    sidecar.cohorts = tuple(counts.series["cohort"].unique().sort())
    sidecar.primary_outcome = origin.outcome
    sidecar.outcomes = tuple(counts.events)
    sidecar.stratifiers = tuple(counts.strata)
    if origin.protected or representation == "hazard":  # totals in the ledger would give withheld counts back
        sidecar.ledger = []
    return sidecar
