"""Merge weeks until no count is small, and none can be had by subtraction."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError
from kcor_engine.kernels.merging import ZERO, merge_weeks
from kcor_engine.model.counts import Counts
from kcor_engine.model.origin import COVID, DEATH, NON_COVID

MOST_OUTCOMES = 6  # every combination of them is checked


def _sums(counts: Counts, without: str | None = None) -> Iterator[Array]:
    """Every sum of outcomes that might count each person once. The table does not say which ones overlap."""
    names = [name for name in counts.events if name != without]
    for size in range(len(names) + 1):
        for chosen in combinations(names, size):
            if DEATH not in chosen or not {COVID, NON_COVID} & set(chosen):
                yield sum((counts.events[name] for name in chosen), np.zeros(len(counts.t)))


def _remainders(counts: Counts, whole: Array) -> Iterator[Array]:
    for part in _sums(counts):
        yield whole - part
        if counts.censored is not None:
            yield whole - part - counts.censored


def _derivable(counts: Counts) -> Array:
    """Rows × every kind of count that a reader could get from the release."""
    # In its last row a series loses everyone, so there a remainder includes the survivors.
    leaving = counts.at_risk - np.roll(counts.at_risk, -1)
    leaving[counts.last_rows] = counts.at_risk[counts.last_rows]
    kinds = [*_remainders(counts, leaving), *([] if counts.censored is None else [counts.censored])]
    kinds += [whole - part for name, whole in counts.events.items() for part in _sums(counts, without=name)]
    # A difference that is ever negative in a series is not a number of people there.
    are_people = [np.bincount(counts.row_series, kind < -ZERO) == 0 for kind in kinds]
    return np.column_stack([kind * real[counts.row_series] for kind, real in zip(kinds, are_people, strict=True)])


def _without_few_survivors(counts: Counts, threshold: int) -> Counts:
    """A series that would end with a handful of survivors stops while there are still enough."""
    left = np.min([np.where(rest < -ZERO, np.inf, rest) for rest in _remainders(counts, counts.at_risk)], axis=0)
    few = (left > ZERO) & (left < threshold - ZERO)
    last_safe = np.maximum.reduceat(np.where(few, -1, counts.t), counts.first_rows)
    return counts.take(np.flatnonzero(counts.t <= last_safe[counts.row_series]))


def _stretches(counts: Counts, running: Array, threshold: int, cuts: list[int]) -> Array:
    """The first rows of the stretches that are merged apart: each series, cut wherever that leaves no small count.

    The later cut goes first. Anchor weeks that are merged with the few weeks before them are blurred less than if
    they were merged with however many follow.
    """
    first = counts.first_rows
    stop = counts.last_rows + 1

    def is_safe(start: Array, end: Array) -> Array:
        between = running[end] - running[start]
        return np.sum((between > ZERO) & (between < threshold - ZERO), axis=1) == 0

    starts = [first]
    for cut in sorted(cuts, reverse=True):
        row = np.minimum(first + cut, stop)
        allowed = (first < row) & (row < stop) & is_safe(first, row) & is_safe(row, stop)
        starts.append(row[allowed])
        stop = np.where(allowed, row, stop)
    return np.sort(np.concatenate(starts))


def merged(counts: Counts, threshold: int, cuts: list[int]) -> Counts | None:
    """The series that can be released, in intervals whose every count is 0 or at least `threshold`.

    Wherever the counts allow, an interval starts at each week in `cuts`.
    """
    if len(counts.events) > MOST_OUTCOMES:
        raise OptionError(f"--min-count protects at most {MOST_OUTCOMES} outcomes.", "Choose them with --outcomes.")
    counts = _without_few_survivors(counts, threshold)
    if not len(counts.t):
        return None
    running = np.cumsum(np.pad(_derivable(counts), ((1, 0), (0, 0))), axis=0)
    starts = _stretches(counts, running, threshold, cuts)
    opens = np.zeros(len(counts.t), bool)
    safe = np.zeros(len(starts), bool)
    merge_weeks(running, starts, np.append(starts[1:], len(counts.t)), threshold, opens, safe)
    released = np.bincount(counts.row_series[starts], ~safe) == 0
    released &= np.bincount(counts.row_series, counts.events[counts.origin.outcome]) >= threshold - ZERO
    if not released.any():
        return None
    kept = np.flatnonzero(released[counts.row_series])
    counts = counts.take(kept)
    starts = np.flatnonzero(opens[kept])
    return replace(
        counts.take(starts),
        t_end=np.maximum.reduceat(counts.t, starts),
        events={name: np.add.reduceat(values, starts) for name, values in counts.events.items()},
        censored=None if counts.censored is None else np.add.reduceat(counts.censored, starts),
    )
