"""From the engine's starts and stops to weekly risk sets."""

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.steps import Exit
from kcor_engine.formats.records import RecordReader
from kcor_engine.model.counts import BRAND, DEATH, Counts, Origin, index_series, stratum_name


def counts_from_flows(flows: pl.DataFrame, reader: RecordReader, origin: Origin) -> Counts:
    if flows.is_empty():
        raise InputError(f"{origin.name}: nobody is alive and observed at enrollment.", "Check --enroll.")
    keys = {"enrollment": flows["enrollment"], "birth_year": flows["series_birth_year"]}
    labels = {}
    for number, (name, coder) in enumerate(reader.strata.items()):
        keys[stratum_name(name)], labels[stratum_name(name)] = flows[f"code_of_stratum_{number}"], coder.names
    if reader.by_brand:
        keys[BRAND], labels[BRAND] = flows["code_of_brand"], reader.brands.names
    keys["cohort"] = flows["code_of_cohort"]
    labels["cohort"] = reader.cohorts.names if reader.layout.cohort else list(map(str, range(limits.DOSES + 1)))
    series, of_flow = index_series(keys, labels)

    first_t, last_t, how, people = (flows[name].to_numpy() for name in ("first_t", "last_t", "how", "people"))
    weeks = np.zeros(len(series), last_t.dtype)
    np.maximum.at(weeks, of_flow, last_t + 1)
    rows = int(weeks.sum(dtype=np.int64))
    limits.check_output_rows(rows, "The cohort table")
    first_row = (np.cumsum(weeks) - weeks)[of_flow]
    starts, stops = first_row + first_t, first_row + last_t

    def tally(at: Array, chosen: Array | slice = slice(None), sign: int = 1, into: Array | None = None) -> Array:
        into = np.zeros(rows + 1, np.int64) if into is None else into
        np.add.at(into, at[chosen], sign * people[chosen])
        return into

    # Everyone has left a series by the next one's first row, so one running sum serves them all.
    at_risk = tally(stops + 1, sign=-1, into=tally(starts))
    is_primary = how == (Exit.death if reader.outcome == DEATH else Exit.outcome)
    events = {reader.outcome: tally(stops, is_primary)[:-1]}
    if reader.outcome != DEATH and reader.layout.has_deaths:
        events[DEATH] = tally(stops, how == Exit.death)[:-1]
    for number, cause in enumerate(reader.causes):
        events[cause] = tally(stops, is_primary & (flows[f"of_cause_{number}"].to_numpy() == 1))[:-1]
    censors = reader.censors or origin.design != "fixed"
    return Counts(
        series,
        origin,
        np.repeat(np.arange(len(series), dtype=np.int32), weeks),
        ramps(weeks).astype(np.int32),
        np.cumsum(at_risk, out=at_risk)[:-1],
        events,
        censored=tally(stops, how == Exit.censored)[:-1] if censors else None,
        entered=tally(starts, first_t > 0)[:-1] if origin.design == "as-treated" else None,
    )
