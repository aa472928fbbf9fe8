"""The flags that do not depend on the method, and the way from flags to the status of each series and contrast."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Bools, Floats, Ints, at, sum_in
from kcor_engine.estimate.hazards import Hazards
from kcor_engine.estimate.methods import known_flags
from kcor_engine.estimate.methods.method import Adjustment, Raised
from kcor_engine.estimate.misfit import ROUNDING
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.series.plan import Pairing
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, STATUSES
from kcor_engine.study.sections.analysis import Thresholds
from kcor_engine.study.settings import Study

_WEIGHTY = 0.1  # the weight of bands from which a pooled contrast names their flag
_OK, _CAUTION, _NOT_IDENTIFIED = range(len(STATUSES))


def severe(name: str) -> str:
    """The key under which a flag is raised at its second threshold."""
    return f"{name}, severe"


@dataclass(frozen=True)
class _Bit:
    value: int
    flag: str  # that it shows as
    status: str


def _bits() -> dict[str, _Bit]:
    """A bit for each flag, and another for its second threshold if it has one."""
    flags = known_flags()
    grades = [(name, name, flag.status) for name, flag in flags.items()]
    grades += [(severe(name), name, NOT_IDENTIFIED) for name, flag in flags.items() if flag.can_be_severe]
    return {key: _Bit(1 << place, name, status) for place, (key, name, status) in enumerate(grades)}


def _mask_of(status: str) -> int:
    return sum(bit.value for bit in _bits().values() if bit.status == status)


@dataclass(frozen=True)
class Verdicts:
    """One entry for each series, or for each contrast."""

    status: Ints  # places in STATUSES
    flags: Ints  # as bits

    def are(self, status: str) -> Bools:
        return self.status == STATUSES.index(status)

    def have(self, flag: str) -> Bools:
        return self.flags & sum(bit.value for bit in _bits().values() if bit.flag == flag) > 0

    def as_columns(self) -> pl.DataFrame:
        """`status` by its name, and `flags` joined by commas."""
        bits = _bits().values()
        distinct, place = np.unique(self.flags, return_inverse=True)
        names = [",".join(dict.fromkeys(bit.flag for bit in bits if flags & bit.value)) for flags in distinct]
        status = pl.Series("status", STATUSES).gather(self.status)
        return pl.DataFrame([status, pl.Series("flags", names, pl.String).gather(place)])


@dataclass(frozen=True)
class ContrastVerdicts(Verdicts):
    """Its flags are only those behind each status."""

    unidentified_weight: Floats  # of a pooled contrast's bands; NaN for the other contrasts


def data_flags(panel: Panel, hazards: Hazards, adjustment: Adjustment, study: Study) -> Raised:
    has_fit = ~np.isnan(adjustment.cumulative[:, :1])
    has_ended = np.isnan(hazards.cumulative) | (has_fit & np.isnan(adjustment.cumulative))
    raised: Raised = {
        "exhausted": sum_in(has_ended, panel.followed) > 0,
        "withheld_part": panel.plan.series["_incomplete"].to_numpy(),
    }
    if panel.origin.only_dosed:
        raised["only_later_dosed"] = (panel.plan.series["cohort"] == study.merged_names.get("0", "0")).to_numpy()
    if not panel.origin.has_sizes:
        raised["unchecked"] = np.ones(len(panel.events), bool)
    if study.anchor is None:
        return raised
    raised["no_anchor_events"] = ~(at(hazards.cumulative, study.anchor) > 0)
    if panel.merged is not None:
        blur = panel.blur(study.skip_weeks, study.anchor)
        raised["merged_anchor"] = blur > study.diagnostics.blur_caution
        raised[severe("merged_anchor")] = blur > study.diagnostics.blur_limit
    if panel.origin.has_sizes:
        early = panel.events[:, study.skip_weeks : study.anchor + 1].sum(axis=1)
        raised["sparse_anchor"] = early < study.diagnostics.min_anchor_events - ROUNDING
    return raised


def _as_bits(raised: Raised) -> Ints:
    bits = _bits()
    return np.sum([flagged * bits[name].value for name, flagged in raised.items()], axis=0, dtype=np.int64)


def _status_of(flags: Ints) -> Ints:
    fails = flags & _mask_of(NOT_IDENTIFIED) > 0
    cautions = flags & _mask_of(CAUTION) > 0
    return np.select([fails, cautions], [_NOT_IDENTIFIED, _CAUTION])


def judge_series(raised: Raised) -> Verdicts:
    flags = _as_bits(raised)
    return Verdicts(_status_of(flags), flags)


def _telling_flags(status: Ints) -> Ints:
    """The flags that can stand behind each status: cautions say nothing of a value that is not identified."""
    failures = _mask_of(NOT_IDENTIFIED)
    return np.array([0, failures | _mask_of(CAUTION), failures])[status]


def _pooled_status(members: Ints, weight: Floats, pairing: Pairing, rules: Thresholds) -> tuple[Ints, Floats]:
    """From each member's status and weight: each pooled status, and the weight that is not identified."""
    unidentified = pairing.sum_members(weight * (members == _NOT_IDENTIFIED))
    flagged = pairing.sum_members(weight * (members != _OK))
    doubtful = (flagged > rules.pooled_share) | (unidentified > rules.pooled_caution_share)
    return np.select([~(unidentified <= rules.pooled_share), doubtful], [_NOT_IDENTIFIED, _CAUTION]), unidentified


def _pooled_flags(members: Ints, weight: Floats, pairing: Pairing, status: Ints) -> Ints:
    """A pooled contrast names the flags of its members that weigh on it. The others stay with their bands."""
    every = np.array([bit.value for bit in _bits().values()])
    held = pairing.sum_members(np.nan_to_num(weight, nan=1)[:, None] * (members[:, None] & every > 0))
    held *= _telling_flags(status)[:, None] & every > 0
    is_named = (held > 0) & (held >= np.minimum(_WEIGHTY, held.max(axis=1, keepdims=True)))
    return is_named @ every


def judge_contrasts(
    series: Verdicts, raised: Raised, pairing: Pairing, weights: Floats, rules: Thresholds
) -> ContrastVerdicts:
    """From the verdicts and the weights of the series, and from the flags that are `raised` on contrasts themselves."""
    status = np.maximum(series.status[pairing.numerator], series.status[pairing.denominator])
    of_both = series.flags[pairing.numerator] | series.flags[pairing.denominator]
    flags = of_both & _telling_flags(status)
    unidentified = np.full(len(status), np.nan)
    if len(pooled := pairing.pooled):
        weight = weights[pairing.numerator[pairing.members]]
        status[pooled], unidentified[pooled] = _pooled_status(status[pairing.members], weight, pairing, rules)
        flags[pooled] = _pooled_flags(of_both[pairing.members], weight, pairing, status[pooled])
    own = _as_bits(raised)
    return ContrastVerdicts(np.maximum(status, _status_of(own)), flags | own, unidentified)
