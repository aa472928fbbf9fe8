"""Which day a timestamp falls on. A date that was saved as its local midnight in UTC reads as the day before."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.clock import LOCAL_ZONE, NO_TIME, NO_ZONE
from kcor_engine.read.cells.text import PlainText
from kcor_engine.read.cells.times import Timed, seconds_east
from kcor_engine.read.containers.arrow_table import DAY_SECONDS
from kcor_engine.read.containers.table import Cells

QUARTER_HOUR = 900
ANY_OTHER_TIME = DAY_SECONDS  # every time that is not on a quarter hour counts as this one
NOON = DAY_SECONDS // 2
EPOCH = date(1970, 1, 1)
# Midnight in the zones east of UTC, on UTC's clock. To the west, midnight keeps its date.
_MIDNIGHTS = {
    int(3600 * (24 - hours)) for hours in (*range(1, 15), 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75)
}
_ENOUGH_CELLS = 10  # among fewer, a majority may be chance


@dataclass
class Clock:
    """How many cells of a column show each time of day, with an offset from UTC and with no zone at all."""

    zoned: Counter[int] = field(default_factory=Counter)
    bare: Counter[int] = field(default_factory=Counter)

    def __add__(self, other: "Clock") -> "Clock":
        return Clock(self.zoned + other.zoned, self.bare + other.bare)

    @classmethod
    def of(cls, timed: Timed) -> "Clock":
        def counted(seconds: Array) -> Counter[int]:
            on_quarter = seconds[(seconds % QUARTER_HOUR == 0) & (seconds < DAY_SECONDS)]
            times, cells = np.unique(on_quarter, return_counts=True)
            found = dict(zip(times.tolist(), cells.tolist(), strict=True))
            return +Counter(found | {ANY_OTHER_TIME: len(seconds) - len(on_quarter)})

        has_time = timed.seconds != NO_TIME
        seconds = timed.seconds[has_time]
        offsets = timed.offsets[has_time]
        return cls(counted(seconds[offsets < NO_ZONE]), counted(seconds[offsets == NO_ZONE]))

    @classmethod
    def of_moments(cls, seconds: Iterable[int]) -> "Clock":
        """From seconds since some midnight in UTC."""
        return cls(
            zoned=Counter(ANY_OTHER_TIME if second % QUARTER_HOUR else second % DAY_SECONDS for second in seconds)
        )

    @property
    def holds_plain_dates(self) -> bool:
        """Programs write a date as its midnight in UTC, and that date is the same in every zone."""
        return set(self.zoned) == {0}

    @property
    def hides_utc(self) -> bool:
        """Whether the times without a zone are local midnights on UTC's clock."""
        return bool(local_midnights(self.bare))


def local_midnights(times: Counter[int]) -> list[int]:
    """The midnight, or those of summer and winter time, on which a column's times gather, if they do."""
    if not (candidates := sorted(_MIDNIGHTS & set(times))):
        return []
    usual = max(candidates, key=times.__getitem__)
    other_season = max((usual - 3600, (usual + 3600) % DAY_SECONDS), key=times.__getitem__)
    found = sorted({usual, other_season} & set(times))
    gathered = sum(times[time] for time in found)
    if 0 in found and 10 * times[usual] < gathered:  # plain dates, and a few real times
        return []
    is_most = times.total() >= _ENOUGH_CELLS and 2 * gathered > times.total()
    return found if is_most or gathered == times.total() else []


def dates_in_zone(timed: Timed, zone: str, clock: Callable[[], Clock], date_of: Callable[[Any], date | None]) -> Cells:
    """A batch's dates as a calendar in `zone` has them. `clock` surveys the whole column, so it is asked sparingly."""
    dates = [None, *map(date_of, timed.dates.values)]
    codes = timed.dates.codes
    moves = np.array([day is not None for day in dates])[codes] & (timed.seconds != NO_TIME)
    moves &= timed.offsets != LOCAL_ZONE
    is_bare = timed.offsets == NO_ZONE
    if (moves & is_bare).any() and not clock().hides_utc:
        moves &= ~is_bare
    if not timed.seconds[moves & ~is_bare].any() and (moves & ~is_bare).any() and clock().holds_plain_dates:
        moves &= is_bare
    rows = np.flatnonzero(moves)
    days = np.array([((day or EPOCH) - EPOCH).days for day in dates], np.int64)[codes[rows]]
    instants = days * DAY_SECONDS + timed.seconds[rows] - np.where(is_bare[rows], 0, timed.offsets[rows])
    local_days = (instants + seconds_east(instants, zone)) // DAY_SECONDS
    has_moved = local_days != days
    new_days, new_codes = np.unique(local_days[has_moved], return_inverse=True)
    codes = codes.copy()
    codes[rows[has_moved]] = len(dates) + new_codes
    return Cells(codes, [*timed.dates.values, *(PlainText(EPOCH + timedelta(day)) for day in new_days.tolist())])
