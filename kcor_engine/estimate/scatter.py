"""Overdispersion: how much more than by chance the split of events between two cohorts varies in the quiet weeks.

What both cohorts share, such as a cold winter, leaves that split as it is, and cancels in their ratio too.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats, Ints
from kcor_engine.estimate.fit import Fit

BLOCK_WEEKS = 4
_FEWEST_DEGREES = 5
_NOT_MEASURED = "Only the likelihood fit measures overdispersion."
_MERGED = "Merged weeks hide the scatter."
_TOO_SHORT = f"The fitted weeks with events leave under {_FEWEST_DEGREES} degrees of freedom."


@dataclass(frozen=True)
class Scatter:
    """One entry for each contrast."""

    dispersion: Floats  # φ, or NaN
    reasons: pl.Series  # why it is NaN
    widening: Floats  # the factor on standard errors


def _block_weeks(fit: Fit) -> tuple[Ints, Bools]:
    """Enrollments × blocks × BLOCK_WEEKS of quiet weeks in their order, and which blocks are whole."""
    panel = fit.panel
    quiet = np.array(
        [fit.adjustment.in_window[panel.enrollment == place].any(axis=0) for place in range(len(panel.enrollments))]
    )
    whole = quiet.sum(axis=1) // BLOCK_WEEKS
    weeks = np.argsort(~quiet, axis=1, kind="stable")[:, : whole.max() * BLOCK_WEEKS]
    return weeks.reshape(len(quiet), whole.max(), BLOCK_WEEKS), np.arange(whole.max()) < whole[:, None]


def _has_merged_weeks(fit: Fit) -> Bools:
    """The series in whose quiet weeks a merged interval starts or ends."""
    merged = fit.panel.merged
    if merged is None:
        return np.zeros(len(fit.panel.events), bool)
    quiet = fit.adjustment.in_window
    is_quiet = quiet[merged.series, merged.t] | quiet[merged.series, merged.t + merged.weeks - 1]
    return np.bincount(merged.series, is_quiet & (merged.weeks > 1) & (merged.events > 0), len(quiet)) > 0


def _dispersion(fit: Fit, expected: Floats, usable: Bools) -> Floats:
    """φ of each contrast, from the series that are `usable`."""
    pairing = fit.panel.plan.pairing
    weeks, is_whole = _block_weeks(fit)
    place = fit.panel.enrollment
    in_blocks = (np.arange(len(place))[:, None, None], weeks[place])
    due = np.where(usable[:, None, None] & is_whole[place][..., None], expected[in_blocks], 0)
    seen = fit.panel.events[in_blocks]

    top = due[pairing.numerator]
    bottom = due[pairing.denominator]
    both = (top > 0) & (bottom > 0)
    share = np.where(both, top / (top + bottom), 0)
    first = seen[pairing.numerator] * both
    total = first + seen[pairing.denominator] * both
    gap = pairing.pool_sums((first - total * share).sum(axis=2))
    variance = pairing.pool_sums((total * share * (1 - share)).sum(axis=2))

    degrees = (variance > 0).sum(axis=1) - 2 - 2 * fit.context.study.harmonics
    squares = np.where(variance > 0, gap**2 / variance, 0).sum(axis=1)
    return np.where(degrees >= _FEWEST_DEGREES, squares / degrees, np.nan)


def measure_scatter(fit: Fit) -> Scatter:
    fit = fit.modelled
    pairing = fit.panel.plan.pairing
    count = len(pairing.numerator)
    expected = fit.method.scatter_baseline(fit.adjustment)
    if expected is None:
        return Scatter(np.full(count, np.nan), pl.repeat(_NOT_MEASURED, count, eager=True), np.ones(count))
    is_merged = _has_merged_weeks(fit)
    dispersion = _dispersion(fit, expected, ~is_merged)
    has_merged = pairing.pool_sums((is_merged[pairing.numerator] | is_merged[pairing.denominator]).astype(int)) > 0
    reasons = pl.Series([None, _TOO_SHORT, _MERGED]).gather(np.isnan(dispersion) * (1 + has_merged))
    widening = np.ones(count) if fit.context.study.no_overdispersion else np.sqrt(np.fmax(dispersion, 1))
    return Scatter(dispersion, reasons, widening)
