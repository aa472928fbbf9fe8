"""Columns of a summary that pass for stratifiers, but whose values hold the same people."""

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.base.version import PRODUCER
from kcor_engine.formats.detect import Source
from kcor_engine.formats.summaries import risk_sets
from kcor_engine.model.counts import ALL, Counts, stratum_name
from kcor_engine.model.strata import is_replicate
from kcor_engine.runtime.job import Job

# True strata seldom hand their people on to one another: so many times exactly, or so many without ever growing.
_EXACT_HANDOVERS, _HANDOVERS = 2, 5
_SERIES_AT_ONCE = 1024


def _summed_over(counts: Counts, source: Source, job: Job) -> list[str]:
    if not counts.origin.has_sizes or all(sidecar.producer == PRODUCER for sidecar in source.sidecars):
        return []
    apart = {stratum_name(name).casefold() for name in (*job.study.by, *job.study.where)}
    return [name for name in counts.strata if name.casefold() not in apart and not is_replicate(name)]


def _sums(values: Array, first: Array) -> Array:
    """Each series' sum, some series at a time, as NumPy first widens all that it is given."""
    edges = np.append(first, len(values))
    parts = (edges[start : start + _SERIES_AT_ONCE + 1] for start in range(0, len(first), _SERIES_AT_ONCE))
    return np.concatenate([np.add.reduceat(values[at[0] : at[-1]], at[:-1] - at[0], dtype=float) for at in parts])


def refuse_totals(counts: Counts, source: Source, job: Job) -> None:
    """A stratifier's value is a total if it is named like one, or if its counts are the sum of the others'."""
    first = risk_sets.series_edges(counts)[0]
    names = _summed_over(counts, source, job)
    if not names:
        return
    sizes = pl.DataFrame([_sums(values, first) for values in (counts.at_risk, counts.events[counts.origin.outcome])])
    for name in names:
        levels = sizes.group_by(counts.series[name].alias("level")).sum()
        is_sum = pl.all_horizontal(2 * pl.col(pl.Float64) == pl.col(pl.Float64).sum()) & (pl.len() > 2)
        totals = levels.filter(is_sum | pl.col("level").str.to_lowercase().is_in([ALL, "total", "both"]))
        if len(totals) and len(levels) > 1:
            raise InputError(
                f"{counts.origin.name}: {name} has the value {quoted(totals['level'].min())}, which looks like a total "
                "of the other rows, so people would count twice.",
                f"Remove those rows, or keep the values apart with --by {name} or --where {name}=VALUES.",
            )


def refuse_columns_of_time(counts: Counts, source: Source, job: Job) -> None:
    """A column that changes with `t`, such as a date, cuts one risk set into pieces that all seem to start late."""
    if not counts.t[risk_sets.series_edges(counts)[0]].any():
        return
    dropped: list[str] = []
    for name in sorted(_summed_over(counts, source, job), key=lambda name: -counts.series[name].n_unique()):
        keys = counts.series.drop(*dropped, name)
        whole = keys.select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy()[counts.row_series]
        order = np.lexsort((counts.t, whole))
        before, after = (rows[whole[order[:-1]] == whole[order[1:]]] for rows in (order[:-1], order[1:]))
        if (counts.t[after] <= counts.last_t[before]).any():
            continue  # it tells rows of one week apart, as a stratifier does
        dropped.append(name)
        handed = counts.row_series[before] != counts.row_series[after]
        given, taken = risk_sets.survivors(counts, before[handed]), counts.at_risk[after[handed]]
        exact = np.isclose(given, taken, rtol=1e-9).sum()
        if not risk_sets.exceeds(taken, given).any() and (exact >= _EXACT_HANDOVERS or len(taken) >= _HANDOVERS):
            raise InputError(
                f"{counts.origin.name}: the values of {listed(dropped)} change with t within one risk set. As "
                "strata, they would count its people many times.",
                f"Remove such columns. If they are stratifiers, keep them apart with --by {','.join(dropped)}.",
            )
