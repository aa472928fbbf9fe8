"""Disclosure control: round cumulative counts, merge weeks, and note what is withheld."""

from dataclasses import replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate.series.panel import anchor_cuts
from kcor_engine.estimate.tables import named
from kcor_engine.model.counts import Counts
from kcor_engine.release.exits import split_exits
from kcor_engine.release.merging import merged
from kcor_engine.runtime.context import Context


def midpoint6(counts: Array) -> Floats:
    """0 stays 0, 1–6 is 3, 7–12 is 9."""
    return np.where(counts > 1e-9, np.ceil(counts / 6 - 1e-9) * 6 - 3, 0)


def _as_matrix(counts: Counts, values: Array) -> Floats:
    matrix = np.zeros((len(counts.series), int(counts.t.max()) + 1))
    matrix[counts.row_series, counts.t] = values
    return matrix


def rounded(counts: Counts) -> Counts:
    """Every released number is derived from rounded cumulative counts."""
    exits = split_exits(counts)
    totals = {name: midpoint6(_as_matrix(counts, values).cumsum(axis=1)) for name, values in counts.events.items()}
    censored, whole = midpoint6(_as_matrix(counts, exits.censored).cumsum(axis=1)), totals[exits.separate[0]]
    parts_are_apart = (sum(counts.events[name] for name in exits.nested) <= counts.events[exits.separate[0]]).all()
    for name in exits.nested:  # a part waits for its whole to step, so that no week has more of it than of the whole
        totals[name] = whole + np.minimum(np.minimum.accumulate(totals[name] - whole, axis=1), 0)
        whole = whole - totals[name] * parts_are_apart
    gone = censored + np.sum([totals[name] for name in exits.separate], axis=0)
    people = np.maximum(midpoint6(counts.at_risk[counts.first_rows]), gone[:, -1])

    def weekly(total: Floats) -> Floats:
        return np.diff(total, axis=1, prepend=0)[counts.row_series, counts.t]

    released = replace(
        counts,
        at_risk=(people[:, None] - gone)[counts.row_series, counts.t] + weekly(gone),
        events={name: weekly(total) for name, total in totals.items()},
        censored=weekly(censored) if counts.censored is not None or censored.any() else None,
    )
    return released.take(np.flatnonzero(released.at_risk > 0))


def protect(counts: Counts, context: Context) -> Counts:
    """Weekly counts as they may be released."""
    study, origin = context.study, counts.origin
    if counts.entered is not None:
        raise OptionError("Disclosure control needs risk sets that only shrink.", "Use the fixed or censored design.")
    safe: Counts | None = rounded(counts) if study.round else counts
    if study.min_count and safe is not None:
        enough = np.bincount(counts.row_series, counts.events[origin.outcome]) >= study.min_count - 1e-9
        safe = (
            merged(safe.take(np.flatnonzero(enough[safe.row_series])), study.min_count, anchor_cuts(study))
            if enough.any()
            else None
        )
    if safe is None:
        raise OptionError(
            f"No series of {origin.name} can be released with --min-count {study.min_count}.",
            "Widen --band-years, use fewer stratifiers, or release fewer --outcomes.",
        )
    lost = counts.series.join(
        safe.series, on=counts.series.columns, how="anti", nulls_equal=True, maintain_order="left"
    )
    withheld = origin.withheld + named(lost).cast(pl.String).fill_null("").to_dicts()
    rounding = study.round or origin.rounded
    safe.origin = replace(origin, min_count=study.min_count, rounded=rounding, withheld=withheld, ledger=[])
    return safe
