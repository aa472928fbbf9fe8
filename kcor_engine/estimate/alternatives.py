"""A run's results under a few fixed other settings. An interval covers chance; these show what a choice can move."""

import numpy as np
import polars as pl

from kcor_engine.base.errors import KcorError
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate.analysis import Analysis, reanalyse
from kcor_engine.estimate.methods import method_of
from kcor_engine.estimate.methods.method import Alternative, likelihood_fit
from kcor_engine.estimate.spans import NEXT_WEEKS
from kcor_engine.estimate.tables import report_rows
from kcor_engine.model.findings import FRAILTIES, LATER_ANCHOR, LATER_START
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.study.files import flag
from kcor_engine.study.settings import Study

MOST_SERIES = 2000
MORE_SKIPPED_WEEKS = 6


def _under_the_likelihood_fit(study: Study) -> list[Alternative]:
    """Another shape of frailty, and a later anchor. Least squares can fit neither."""
    is_own_fit = study.normalize == "frailty" and study.fit == "likelihood"
    fit = {} if is_own_fit else likelihood_fit().changes
    own_shape = fit.get("frailty", study.frailty)
    found = [Alternative(name, {**fit, "frailty": shape}) for shape, name in FRAILTIES.items() if shape != own_shape]
    if study.anchor is not None:
        found.append(Alternative(LATER_ANCHOR, {**fit, "skip_weeks": study.skip_weeks + NEXT_WEEKS}))
    return found


def alternatives_to(study: Study, has_counts: bool) -> list[Alternative]:
    """Those of the study's method that the data allows, and those that suit every method."""
    later_start = Alternative(LATER_START, {"skip_weeks": study.skip_weeks + MORE_SKIPPED_WEEKS})
    every = [*method_of(study).alternatives(), later_start]
    if study.design == "fixed":
        every += _under_the_likelihood_fit(study)
    return [one for one in every if has_counts or not method_of(study.with_(**one.changes)).needs_counts]


def _as_options(alternative: Alternative, study: Study) -> str:
    """What to add to the main run's options to repeat an alternative."""
    changes = alternative.changes.items()
    return " ".join(f"{flag(name)} {value}" for name, value in changes if value != getattr(study, name))


def alternatives_table(main: Analysis) -> pl.DataFrame:
    """Every contrast at the main result's report week, under each alternative. `_contrast` is its place in the plan."""
    study = main.context.study

    def rows_of(alternative: Alternative) -> pl.DataFrame | None:
        try:
            # A bootstrap of each would be slow.
            other = reanalyse(main, study.with_(**alternative.changes, interval="delta", threads=1))
        except KcorError:  # the slope method may have been chosen for data in which no quiet window can be placed
            return None
        return report_rows(other).with_columns(
            alternative=pl.lit(alternative.name),
            alternative_options=pl.lit(_as_options(alternative, study)),
            _contrast=np.arange(len(other.plan.contrasts)),
        )

    tables = in_order(rows_of, alternatives_to(study, main.plan.origin.has_sizes), main.context.threads)
    table = pl.concat(table for table in tables if table is not None)
    return table.filter(pl.col("t") >= 0).sort("_contrast", maintain_order=True)


def with_ranges(summary: pl.DataFrame, alternatives: pl.DataFrame | None) -> pl.DataFrame:
    """The summary with the range over its own value and the identified alternatives. Both have `_contrast`."""
    if alternatives is None:
        nothing = pl.lit(None, pl.Float64)
        return summary.with_columns(alternative_low=nothing, alternative_high=nothing)
    values = pl.concat(
        table.select("_contrast", "kcor")
        for table in (summary, alternatives.filter(pl.col("status") != NOT_IDENTIFIED))
    )
    ranges = values.group_by("_contrast").agg(alternative_low=pl.min("kcor"), alternative_high=pl.max("kcor"))
    return summary.join(ranges, on="_contrast", how="left", maintain_order="left")
