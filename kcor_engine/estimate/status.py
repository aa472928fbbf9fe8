"""The flags that do not depend on the method, and the way from flags to the status of each series and contrast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats, at, sum_in
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.misfit import ROUNDING
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Pairing
from kcor_engine.estimate.series.spreading import SpreadWeeks
from kcor_engine.model.flags import CAUTION, FLAGS, NOT_IDENTIFIED, STATUSES
from kcor_engine.study.sections.analysis import Thresholds
from kcor_engine.study.settings import Study

Raised = dict[str, Array]  # for each flag, the series that have it


def severe(name: str) -> str:
    """The key under which a flag is raised at its second threshold."""
    return f"{name}, severe"


# Each bit's key, the flag that it shows as, and its status.
_GRADES = [(name, name, flag.status) for name, flag in FLAGS.items()]
_GRADES += [(severe(name), name, NOT_IDENTIFIED) for name, flag in FLAGS.items() if flag.can_be_severe]
_BITS = {key: 1 << place for place, (key, _, _) in enumerate(_GRADES)}
_WEIGHTY = 0.1
_OK, _CAUTION, _NOT_IDENTIFIED = range(len(STATUSES))


def _bits_of(status: str) -> int:
    return sum(_BITS[key] for key, _, grade in _GRADES if grade == status)


@dataclass(frozen=True)
class Verdicts:
    """Flags are bits, and a status is its place in STATUSES."""

    series_flags: Array
    series_status: Array
    status: Array  # of each contrast
    flags: Array  # those behind that status
    unidentified_weight: Floats  # for pooled contrasts


def _series_status(bits: Array) -> Array:
    return np.select([bits & _bits_of(NOT_IDENTIFIED) > 0, bits & _bits_of(CAUTION) > 0], [_NOT_IDENTIFIED, _CAUTION])


def _telling_flags(status: Array) -> Array:
    """The flags that can stand behind each status: cautions say nothing of a value that is not identified."""
    failures = _bits_of(NOT_IDENTIFIED)
    return np.array([0, failures | _bits_of(CAUTION), failures])[status]


def _pooled_status(members: Array, weight: Floats, pairing: Pairing, rules: Thresholds) -> tuple[Array, Floats]:
    """From the members' statuses: each pooled status, and the weight of the members that are not identified."""
    unidentified = pairing.sum_members(weight * (members == _NOT_IDENTIFIED))
    flagged = pairing.sum_members(weight * (members != _OK))
    doubtful = (flagged > rules.pooled_share) | (unidentified > rules.pooled_caution_share)
    return np.select([~(unidentified <= rules.pooled_share), doubtful], [_NOT_IDENTIFIED, _CAUTION]), unidentified


def _pooled_flags(members: Array, weight: Floats, pairing: Pairing, status: Array) -> Array:
    """A pooled contrast names the flags that weigh on it. The others stay with their bands."""
    every = np.array(list(_BITS.values()))
    held = pairing.sum_members(np.nan_to_num(weight, nan=1)[:, None] * (members[:, None] & every > 0))
    held *= _telling_flags(status)[:, None] & every > 0
    return ((held > 0) & (held >= np.minimum(_WEIGHTY, held.max(axis=1, keepdims=True)))) @ every


def judge(raised: Raised, pairing: Pairing, weights: Floats, fragile: Array, rules: Thresholds) -> Verdicts:
    """`fragile` marks the series of families whose pooling weights one event would change."""
    bits: Any = np.sum([flagged * _BITS[name] for name, flagged in raised.items()], axis=0, dtype=np.int64)
    series_status = _series_status(bits)
    status = np.maximum(series_status[pairing.numerator], series_status[pairing.denominator])
    every_flag = bits[pairing.numerator] | bits[pairing.denominator]
    flags = every_flag & _telling_flags(status)
    unidentified = np.full(len(status), np.nan)
    if len(pooled := pairing.pooled):
        weight = weights[pairing.numerator[pairing.members]]
        status[pooled], unidentified[pooled] = _pooled_status(status[pairing.members], weight, pairing, rules)
        flags[pooled] = _pooled_flags(every_flag[pairing.members], weight, pairing, status[pooled])
        shaky = pooled[fragile[pairing.numerator[pooled]]]
        status[shaky] = np.maximum(status[shaky], _CAUTION)
        flags[shaky] |= _BITS["fragile_weights"]
    return Verdicts(bits, series_status, status, flags, unidentified)


def has_flag(bits: Array, name: str) -> Array:
    return bits & sum(_BITS[key] for key, shown, _ in _GRADES if shown == name) > 0


def status_names(status: Array) -> pl.Series:
    return pl.Series("status", STATUSES).gather(status)


def flag_names(bits: Array) -> pl.Series:
    """The flags of each row, joined by commas."""
    distinct, place = np.unique(bits, return_inverse=True)
    names = [",".join(dict.fromkeys(shown for key, shown, _ in _GRADES if flags & _BITS[key])) for flags in distinct]
    return pl.Series("flags", names, pl.String).gather(place)


def _anchor_blur(spread: SpreadWeeks, count: int, first: int, last: int) -> Floats:
    """How far weeks outside the anchor set its level: each interval's share outside, weighted by its events inside."""
    inside = (spread.t >= first) & (spread.t <= last)
    outside_share = 1 - np.bincount(spread.interval, inside) / np.bincount(spread.interval)
    anchored = spread.events * inside
    blurred = np.bincount(spread.series, anchored * outside_share[spread.interval], count)
    return blurred / np.bincount(spread.series, anchored, count)


def data_flags(panel: Panel, hazards: Hazards, study: Study) -> Raised:
    raised: Raised = {"exhausted": sum_in(np.isnan(hazards.cumulative), panel.followed) > 0}
    raised["withheld_part"] = panel.plan.series["_incomplete"].to_numpy()
    if study.anchor is not None:
        raised["no_anchor_events"] = ~(at(hazards.cumulative, study.anchor) > 0)
    if study.anchor is not None and panel.merged is not None:
        blur = _anchor_blur(panel.merged.spread, len(panel.events), study.skip_weeks, study.anchor)
        raised["merged_anchor"] = blur > study.diagnostics.blur_caution
        raised[severe("merged_anchor")] = blur > study.diagnostics.blur_limit
    if not panel.origin.has_sizes:
        raised["unchecked"] = np.ones(len(panel.events), bool)
    elif study.anchor is not None:
        early = panel.events[:, study.skip_weeks : study.anchor + 1].sum(axis=1)
        raised["sparse_anchor"] = early < study.diagnostics.min_anchor_events - ROUNDING
    return raised
