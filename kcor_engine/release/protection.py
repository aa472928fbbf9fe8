"""Disclosure control: round cumulative counts, merge weeks, note what is withheld, and see how far KCOR moves."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.estimate.analysis import analyse, prepare
from kcor_engine.estimate.series.panel import anchor_cuts
from kcor_engine.estimate.tables import named, report_rows
from kcor_engine.model.counts import Counts
from kcor_engine.model.origin import COVID, DEATH, NON_COVID
from kcor_engine.release.merging import merged
from kcor_engine.study.context import Context

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Exits:
    separate: list[str]  # outcomes that each take people out of the risk set; the widest comes first
    nested: list[str]  # outcomes that are kinds of the widest
    censored: Array  # everyone else who leaves


def all_exits(counts: Counts) -> Array:
    """Everyone who leaves in each row. In a series' last row, that is only those whom the table shows."""
    exits = counts.at_risk - np.roll(counts.at_risk, -1)
    last = counts.last_rows
    shown = np.max([events[last] for events in counts.events.values()], axis=0)
    exits[last] = shown + (0 if counts.censored is None else counts.censored[last])
    return exits


def split_exits(counts: Counts) -> Exits:
    events = counts.events
    inner = np.ones(len(counts.t), bool)
    inner[counts.last_rows] = False
    widest = max(events, key=lambda name: (events[name].sum(), name == counts.origin.outcome))
    stated = np.zeros_like(counts.at_risk) if counts.censored is None else counts.censored
    room = np.where(inner, all_exits(counts), counts.at_risk) - stated - events[widest]
    separate = [widest]
    nested = []
    for name in (name for name in events if name != widest):
        inside = (events[name] <= events[widest] + _ROUNDING).all()
        kind_of_death = widest == DEATH and name in (COVID, NON_COVID)
        if (events[name] <= room + _ROUNDING).all() and not (
            inside and (kind_of_death or not events[name][inner].any())
        ):
            separate.append(name)
            room = room - events[name]
        elif inside:
            nested.append(name)
        else:
            raise OptionError(
                f"The outcomes {listed([widest, name])} overlap in a way that the counts do not show.",
                "Convert them one at a time with --outcomes.",
            )
    return Exits(separate, nested, stated + np.where(inner, room, 0))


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
    censored = midpoint6(_as_matrix(counts, exits.censored).cumsum(axis=1))
    whole = totals[exits.separate[0]]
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
    study = context.study
    origin = counts.origin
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


def _headlines(counts: Counts, context: Context) -> tuple[pl.DataFrame, list[str]]:
    """The headline contrasts at the report week, and their keys."""
    analysis = analyse(prepare(counts, context), context, whole_curves=False)
    rows = report_rows(analysis).filter(analysis.plan.is_headline).filter(pl.col("t") >= 0)
    return rows, analysis.plan.contrast_keys


def movement(exact: Counts, protected: Counts, context: Context) -> tuple[pl.DataFrame | None, list[str]]:
    """The headline contrasts before and after, or a remark on why they cannot be compared."""
    try:
        before, keys = _headlines(exact, context)
        after, _ = _headlines(protected, context)
    except OptionError as error:
        return None, [f"How far the protection moved KCOR is not known. {error}".replace("\n", " ")]
    before = before.select(*keys, "iso_week", "status", exact="kcor")
    after = after.select(*keys, protected="kcor", protected_status="status")
    table = before.join(after, on=keys, how="left", nulls_equal=True, maintain_order="left")
    return table.with_columns(change=pl.col("protected") / pl.col("exact") - 1), []
