"""One cause of death. Every death depletes a cohort, so all deaths are adjusted, and the cause gets its share.

That assumes that all causes share one frailty. Matrices are series × weeks.
"""

from dataclasses import replace

import numpy as np

from kcor_engine.base.arrays import Floats, sum_in
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods.method import Adjustment
from kcor_engine.estimate.noise import Factor, Path, Source
from kcor_engine.estimate.series.panel import Panel


def cause_share(of_cause: Floats, deaths: Floats) -> Floats:
    return np.minimum(np.divide(of_cause, deaths, out=np.zeros_like(deaths), where=deaths > 0), 1)


def apportion(cumulative: Factor, share: Floats) -> Floats:
    """The running sum of each week's step of `cumulative`, times that week's share."""
    steps = np.diff(np.broadcast_to(cumulative, share.shape), axis=1, prepend=0)
    return np.cumsum(steps * share, axis=1)


def adjustment_of_cause(whole: Adjustment, panel: Panel, all_deaths: Panel, hazards: Hazards) -> Adjustment:
    """`whole` is the adjustment of all deaths. `panel` and `hazards` are those of the cause."""
    fitted = None
    if whole.fitted is not None:  # for the charts: the model of all deaths, at the cause's share of the quiet weeks
        share = cause_share(sum_in(panel.events, whole.in_window), sum_in(all_deaths.events, whole.in_window))
        modelled = np.diff(whole.fitted, axis=1, prepend=0)
        fitted = np.cumsum(np.where(whole.in_window, modelled * share[:, None], hazards.weekly + 0 * modelled), axis=1)
    cumulative = apportion(whole.cumulative, cause_share(panel.events, all_deaths.events))
    return replace(whole, cumulative=cumulative, fitted=fitted)


def sources_of_cause(deaths: Source, whole: Adjustment, panel: Panel, all_deaths: Panel) -> list[Source]:
    """The chance in the number of deaths, and the chance in which of them are of the cause."""
    share = cause_share(panel.events, all_deaths.events)
    paths = []
    for path in deaths.paths:
        # A week's deaths add to H0 in that week, and raise the scale of every later one.
        later = apportion(path.scale, share)
        paths += [Path(later, path.gain), Path(1.0, path.gain * (share * path.scale - later))]
    of_deaths = replace(deaths, paths=paths, response=apportion(deaths.response, share))

    # As the hazard's noise is, this is measured in weekly risk.
    risk = np.nan_to_num(all_deaths.events / all_deaths.at_risk)
    variance = np.where(risk > 0, risk * share * (1 - share) / all_deaths.at_risk, 0)
    of_shares = Source(variance, [Path(1.0, np.where(risk > 0, whole.weekly / risk, 0))])
    return [of_deaths, of_shares]
