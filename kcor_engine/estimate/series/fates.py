"""What became of the people of each enrollment: the ledger, and warnings where a default leaves out many."""

import numpy as np
import polars as pl

from kcor_engine.base.weeks import week_name
from kcor_engine.estimate.series.selection import Selection
from kcor_engine.model.counts import Counts
from kcor_engine.model.losses import warn_if_large
from kcor_engine.model.origin import LedgerEntry
from kcor_engine.study.context import Context


def fates_of(selection: Selection, kept: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Each source series' `enrollment`, the `_reason` that says what became of it, its `_people` and its `_source`."""
    dropped = "not_in_pairs" if context.study.pairs else "cohort_too_small"
    marked = kept.with_columns(_kept=pl.lit("analysed"))
    rest = selection.sources.join(marked, on=["enrollment", "cohort"], how="left", nulls_equal=True)
    rest = rest.select("enrollment", _reason=pl.col("_kept").fill_null(dropped), _people="_people", _source="_source")
    return pl.concat([selection.left_out, rest])


def people_ledger(fates: pl.DataFrame) -> list[LedgerEntry]:
    totals = fates.group_by("enrollment", "_reason").agg(pl.sum("_people"))
    return [
        ("t0" if week is None else week_name(week), reason, round(people))
        for week, reason, people in totals.iter_rows()
    ]


def warn_of_those_left_out(fates: pl.DataFrame, counts: Counts, context: Context) -> None:
    """At the enrollment that loses most. Births come before any other choice, so their shares are of everyone."""
    study = context.study
    unasked = {
        "unknown_birth_year": (
            "their birth year is unknown",
            "To analyse everyone together, leave births out of the layout or the table.",
        )
    }
    if not study.was_given("birth_years"):
        unasked["outside_birth_years"] = (
            f"they were born outside the default {study.birth_years}",
            "Set --birth-years.",
        )
    if not study.was_given("min_cohort_share"):
        unasked["cohort_too_small"] = ("their cohorts are too small", "Lower --min-cohort-share, or use --merge.")
    if not fates["_reason"].is_in(list(unasked)).any():
        return
    events = np.add.reduceat(counts.outcome(study.outcome), counts.first_rows)
    fates = fates.with_columns(_events=events[fates["_source"].to_numpy()])
    sums = fates.group_by("enrollment", "_reason").agg(pl.sum("_people", "_events"))

    def share(name: str) -> pl.Expr:
        chosen = pl.col(name).filter(pl.col("_reason").is_in(["analysed", "cohort_too_small"])).sum().over("enrollment")
        whole = pl.when(pl.col("_reason") == "cohort_too_small").then(chosen).otherwise(pl.sum(name).over("enrollment"))
        return (pl.col(name) / whole).fill_nan(0)

    shares = sums.with_columns(map(share, ("_people", "_events")))
    for reason, people, of_events in (
        shares.group_by("_reason").agg(pl.max("_people", "_events")).sort("_reason").rows()
    ):
        if reason in unasked:
            warn_if_large(*unasked[reason], context, people, of_events)
