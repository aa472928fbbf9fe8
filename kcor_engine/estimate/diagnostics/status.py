"""From flags to the status of each series and contrast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Floats
from kcor_engine.estimate.series.plan import Pairing
from kcor_engine.model.flags import CAUTION, FLAGS, NOT_IDENTIFIED, STATUSES

Raised = dict[str, Array]  # for each flag, the series that have it
_BITS = {name: 1 << place for place, name in enumerate(FLAGS)}
_WEIGHTY = 0.1
_CAUTION, _NOT_IDENTIFIED = STATUSES.index(CAUTION), STATUSES.index(NOT_IDENTIFIED)


def _bits_of(status: str) -> int:
    return sum(bit for name, bit in _BITS.items() if FLAGS[name].status == status)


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
    return _bits_of(NOT_IDENTIFIED) | np.where(status == _NOT_IDENTIFIED, 0, _bits_of(CAUTION))


def _pooled_status(members: Array, weight: Floats, pairing: Pairing, most_share: float) -> tuple[Array, Floats]:
    """From the members' statuses: each pooled status, and the weight of the members that are not identified."""
    members = np.where(weight == 0, 0, members)  # a band of no weight is not in the pool
    share = pairing.sum_members(weight * (members == _NOT_IDENTIFIED))
    return np.where(share <= most_share, pairing.sum_members(members) > 0, _NOT_IDENTIFIED), share


def _pooled_flags(members: Array, weight: Floats, pairing: Pairing, status: Array) -> Array:
    """A pooled contrast names the flags that weigh on it. The others stay with their bands."""
    every = np.array(list(_BITS.values()))
    held = pairing.sum_members(np.nan_to_num(weight, nan=1)[:, None] * (members[:, None] & every > 0))
    held *= _telling_flags(status)[:, None] & every > 0
    return ((held > 0) & (held >= np.minimum(_WEIGHTY, held.max(axis=1, keepdims=True)))) @ every


def judge(raised: Raised, pairing: Pairing, weights: Floats, pooled_share: float) -> Verdicts:
    bits: Any = np.sum([flagged * _BITS[name] for name, flagged in raised.items()], axis=0, dtype=np.int64)
    series_status = _series_status(bits)
    status = np.maximum(series_status[pairing.numerator], series_status[pairing.denominator])
    flags = bits[pairing.numerator] | bits[pairing.denominator]
    unidentified = np.full(len(status), np.nan)
    if len(pooled := pairing.pooled):
        weight = weights[pairing.numerator[pairing.members]]
        status[pooled], unidentified[pooled] = _pooled_status(status[pairing.members], weight, pairing, pooled_share)
        flags[pooled] = _pooled_flags(flags[pairing.members], weight, pairing, status[pooled])
    return Verdicts(bits, series_status, status, flags & _telling_flags(status), unidentified)


def has_flag(bits: Array, name: str) -> Array:
    return bits & _BITS[name] > 0


def status_names(status: Array) -> pl.Series:
    return pl.Series("status", STATUSES).gather(status)


def flag_names(bits: Array) -> pl.Series:
    """The flags of each row, joined by commas."""
    distinct, place = np.unique(bits, return_inverse=True)
    names = [",".join(name for name, bit in _BITS.items() if flags & bit) for flags in distinct]
    return pl.Series("flags", names, pl.String).gather(place)
