"""From spells to weekly counts. A spell is some people who are in one series from a first week through a last one.

The engine hands over spells, and not weeks, as they are far fewer.
"""

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Ints, ramps
from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.engine import Exit
from kcor_engine.model.counts import BRAND, RECENCY, Counts, index_series, recency_labels, stratum_name
from kcor_engine.model.origin import DEATH, Origin
from kcor_engine.read.cells.groups import Groups
from kcor_engine.read.records.reader import RecordReader


class WeekRows:
    """A row for every week of every series, end to end. The arguments have one entry a spell, and count from t = 0."""

    def __init__(self, series: Ints, first_t: Ints, last_t: Ints, what: str) -> None:
        weeks = np.zeros(series.max(initial=-1) + 1, last_t.dtype)
        np.maximum.at(weeks, series, last_t + 1)
        self._count = int(weeks.sum(dtype=np.int64))
        limits.check_output_rows(self._count, what)
        first_row = (np.cumsum(weeks) - weeks)[series]
        self._starts = first_row + first_t
        self._ends = first_row + last_t
        self.series = np.repeat(np.arange(len(weeks), dtype=np.int32), weeks)
        self.t = ramps(weeks).astype(np.int32)

    def _summed(self, rows: Ints, people: Ints) -> Ints:
        sums = np.zeros(self._count + 1, np.int64)  # the spare row takes those who leave after the last
        np.add.at(sums, rows, people)
        return sums

    def starting(self, people: Ints) -> Ints:
        """For each row, the sum of `people` over the spells that start in it."""
        return self._summed(self._starts, people)[:-1]

    def ending(self, people: Ints) -> Ints:
        """For each row, the sum of `people` over the spells that end in it."""
        return self._summed(self._ends, people)[:-1]

    def present(self, people: Ints) -> Ints:
        """For each row, the sum of `people` over the spells that cover it."""
        changes = self._summed(self._starts, people)
        np.subtract.at(changes, self._ends + 1, people)
        # Everyone has left a series by the next one's first row, so one running sum serves them all.
        return np.cumsum(changes, out=changes)[:-1]


def _series_of(flows: pl.DataFrame, reader: RecordReader) -> tuple[pl.DataFrame, Ints]:
    """The series, with labels in place of the engine's codes, and each flow's place among them."""
    keys = {"enrollment": flows["enrollment"], "birth_year": flows["series_birth_year"]}
    labels = {}
    for number, (name, coder) in enumerate(reader.strata.items()):
        keys[stratum_name(name)] = flows[f"code_of_stratum_{number}"]
        labels[stratum_name(name)] = coder.names
    if reader.by_brand:
        keys[BRAND] = flows["code_of_brand"]
        labels[BRAND] = reader.brands.names
    if reader.by_recency:
        keys[RECENCY] = flows["code_of_recency"]
        labels[RECENCY] = recency_labels(reader.job.study.recency_weeks)
    keys["cohort"] = flows["code_of_cohort"]
    labels["cohort"] = reader.cohorts.names if reader.layout.cohort else list(map(str, range(limits.DOSES + 1)))
    # Flows come in no order, and Polars would keep the memory that it took to index them all.
    groups = Groups(list(keys))
    numbers = groups.numbers({name: codes.to_numpy() for name, codes in keys.items()})
    series, series_of_group = index_series(groups.keys(), labels)
    return series, series_of_group[numbers]


def counts_from_flows(flows: pl.DataFrame, reader: RecordReader, origin: Origin) -> Counts:
    """`flows` has the spells of the enrolled, as sql/flows.sql gives them."""
    if flows.is_empty():
        raise InputError(f"{origin.name}: nobody is alive and observed at enrollment.", "Check --enroll.")
    series, series_of_flow = _series_of(flows, reader)
    people = flows["people"].to_numpy()
    how = flows["how"].to_numpy()
    first_t = flows["first_t"].to_numpy()
    rows = WeekRows(series_of_flow, first_t, flows["last_t"].to_numpy(), "The cohort table")

    with_event = people * (how == (Exit.death if reader.outcome == DEATH else Exit.outcome))
    events = {reader.outcome: rows.ending(with_event)}
    if reader.outcome != DEATH and reader.layout.has_deaths:
        events[DEATH] = rows.ending(people * (how == Exit.death))
    for number, cause in enumerate(reader.causes):
        events[cause] = rows.ending(with_event * (flows[f"of_cause_{number}"].to_numpy() == 1))
    censors = reader.censors or origin.design != "fixed"
    return Counts(
        series,
        origin,
        row_series=rows.series,
        t=rows.t,
        at_risk=rows.present(people),
        events=events,
        censored=rows.ending(people * (how == Exit.censored)) if censors else None,
        entered=rows.starting(people * (first_t > 0)) if origin.design == "as-treated" else None,
    )


def weekly_counts(spells: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The `people` present in each calendar `week`, and their `events`, sorted by the keys and the week.

    A spell holds `people` from `first_week` through `last_week`, and its `events` fall in that last week.
    """
    series = spells.group_by(keys).agg(start=pl.min("first_week")).sort(keys)
    spells = spells.join(series.with_row_index("series"), on=keys)
    rows = WeekRows(
        spells["series"].to_numpy().astype(np.int64),
        first_t=(spells["first_week"] - spells["start"]).to_numpy(),
        last_t=(spells["last_week"] - spells["start"]).to_numpy(),
        what="The weekly counts of doses",
    )
    return series[rows.series].select(
        *keys,
        week=(pl.col("start") + pl.Series(rows.t)).cast(pl.Int32),
        people=pl.Series(rows.present(spells["people"].to_numpy())),
        events=pl.Series(rows.ending(spells["events"].to_numpy())),
    )
