"""A run's results under a few fixed other settings. An interval covers chance; these show what a choice can move."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import KcorError
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.fitted import Fitted
from kcor_engine.estimate.pooling import Weights
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import flag_names, status_names
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.study.context import Context
from kcor_engine.study.files import flag
from kcor_engine.study.sections.analysis import PRESETS
from kcor_engine.study.settings import Study

MOST_SERIES = 2000
_MORE_SKIPPED_WEEKS = 6


@dataclass(frozen=True)
class Alternative:
    name: str
    changes: dict[str, Any]

    def options(self, study: Study) -> str:
        """What to add to the main run's options to repeat this one."""
        return " ".join(
            f"{flag(name)} {value}" for name, value in self.changes.items() if value != getattr(study, name)
        )


def alternatives_to(study: Study) -> Iterator[Alternative]:
    """Each fit comes with the settings of its own preset, so that it gives the figure which that preset would."""
    likelihood = {"normalize": "frailty", **PRESETS["likelihood"]}
    published = {name: Study.model_fields[name].default for name in likelihood}
    published["quiet_window"] = study.quiet_windows[-1]  # least squares takes only one
    is_least_squares = (study.normalize, study.fit) == ("frailty", "least-squares")
    if is_least_squares or study.normalize == "slope":
        yield Alternative("likelihood fit", likelihood)
    if study.normalize != "none":
        if not is_least_squares:
            yield Alternative("least-squares fit", published)
        kept = {} if is_least_squares else published
        if kept.get("baseline", study.baseline) == "constant":
            yield Alternative("least squares with an ageing baseline", kept | {"baseline": "gompertz"})
        else:
            yield Alternative("least squares with a constant baseline", {"baseline": "constant"})
    yield Alternative("six more skipped weeks", {"skip_weeks": study.skip_weeks + _MORE_SKIPPED_WEEKS})


def _refitted(weekly: Panel, main: Fitted, context: Context, given_weights: Weights | None) -> Fitted:
    study = context.study
    before = main.method.study
    same_panel = analysis.panel_settings(study) == analysis.panel_settings(before)
    same_hazards = same_panel and (study.hazard, study.skip_weeks) == (before.hazard, before.skip_weeks)
    panel = main.panel if same_panel else weekly.binned(study)
    weights = analysis.pooling_weights(panel, context, given_weights)
    return analysis.fit(panel, context, weights, main.hazards if same_hazards else None)


def alternatives_table(
    weekly: Panel, main: Fitted, report: Array, context: Context, given_weights: Weights | None
) -> pl.DataFrame:
    """Every contrast at the main result's report week, under each alternative. `_contrast` is its place in the plan."""

    def rows_of(alternative: Alternative) -> pl.DataFrame | None:
        # A bootstrap of each would be slow.
        other = context.under(context.study.with_(**alternative.changes, interval="delta", threads=1)).unheard()
        try:
            fitted = _refitted(weekly, main, other, given_weights)
        except KcorError:  # the slope method may have been chosen for data in which no quiet window can be placed
            return None
        frame = tables.values_at(fitted, analysis.contrast(fitted, other), report, ("kcor", "lower", "upper"))
        return frame.with_columns(
            status_names(fitted.verdicts.status),
            flag_names(fitted.verdicts.flags),
            alternative=pl.lit(alternative.name),
            alternative_options=pl.lit(alternative.options(context.study)),
            _contrast=np.arange(len(frame)),
        )

    possible = [
        alternative
        for alternative in alternatives_to(context.study)
        if weekly.origin.has_sizes or alternative.changes.get("fit") != "likelihood"
    ]
    frames = [frame for frame in in_order(rows_of, possible, context.threads) if frame is not None]
    return pl.concat(frames).filter(pl.col("t") >= 0).sort("_contrast", maintain_order=True)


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
