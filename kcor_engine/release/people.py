"""Counts as marked synthetic people, who aggregate back to exactly those counts."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Ints
from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import Counts
from kcor_engine.read.records.reader import NEVER
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.release.protection import split_exits
from kcor_engine.store.krf import KrfColumns, KrfPeople
from kcor_engine.store.summaries import sidecar_for

BLOCK_PEOPLE = 500_000
_ANY_EXIT = "any_exit"
_DAYS_BETWEEN_DOSES = 28


def _refuse_unless_possible(counts: Counts) -> None:
    name = counts.origin.name
    weeks = list(counts.enrollments())
    numbers = [
        counts.at_risk,
        *counts.events.values(),
        *([] if counts.censored is None else [counts.censored]),
    ]
    if weeks == [None]:
        raise InputError(f"{name} has no calendar, and records need dates.", "Give the week of t = 0 with --enroll.")
    if len(weeks) > 1:
        raise InputError(
            f"{name} has the enrollments {listed(week_name(week or 0) for week in weeks)}, and counts do not say who "
            "is in several.",
            "Choose one with --enroll.",
        )
    if counts.t_end is not None or any((values % 1 != 0).any() for values in numbers):
        raise InputError(
            f"{name} has merged intervals or fractional counts, so the week of each event is missing.",
            "Convert from whole weekly counts.",
        )
    if counts.entered is not None:
        raise InputError(f"{name} is as-treated, and does not say who moved.", "Convert from fixed cohorts.")
    if (people := int(counts.at_risk[counts.first_rows].sum())) > limits.SYNTHETIC_PEOPLE:
        raise InputError(f"{name} has {people:,} people, and the limit is {limits.SYNTHETIC_PEOPLE:,}.", "Use --where.")


class _Lineup:
    """The people of some counts in one line: row after row, each row with those who leave in it.

    Within a row they stand in this order: the separate outcomes, exits that the table gives no name, the censored,
    and in a series' last row the survivors. The arrays count places within each row.
    """

    def __init__(self, counts: Counts, week: int, last_t: int) -> None:
        self.counts = counts
        self.week = week
        exits = split_exits(counts)
        if (exits.censored < 0).any():
            raise InputError(
                f"{counts.origin.name}: more people have events than leave the risk set.", "Correct the counts."
            )
        edges = np.cumsum([np.zeros(len(counts.t)), *(counts.events[name] for name in exits.separate)], axis=0)
        self.spans = {name: (edges[place], edges[place + 1]) for place, name in enumerate(exits.separate)}
        self.spans |= {name: (edges[0], counts.events[name]) for name in exits.nested}

        last = counts.last_rows
        self.leaving = (edges[-1] + exits.censored).astype(np.int64)
        people = self.leaving.copy()
        people[last] = counts.at_risk[last]
        self.leaving[last] = np.where(counts.t[last] < last_t, people[last], self.leaving[last])
        self.uncensored = self.leaving - (0 if counts.censored is None else counts.censored)
        self.row_ends = np.cumsum(people)
        self.row_starts = self.row_ends - people
        self.event = exits.separate[0] if (self.uncensored == edges[1]).all() else _ANY_EXIT

        labels = counts.series["cohort"]
        are_doses = labels.is_in(list(map(str, range(limits.DOSES + 1)))).all()
        self.doses = labels.cast(pl.Int32).to_numpy() if are_doses else np.zeros(len(labels), int)  # of each series
        self.columns = KrfColumns(
            strata={name: counts.series[name].unique().to_list() for name in counts.strata},
            events=[self.event],
            causes=[name for name in self.spans if name != self.event],
            doses=max(int(self.doses.max()), 1) if are_doses else 0,
        )

    def _dose_days(self, doses: Ints) -> list[Ints]:
        """Each person's doses, at even steps before enrollment."""
        return [
            np.where(number <= doses, 7 * self.week - _DAYS_BETWEEN_DOSES * (doses - number + 1), NEVER)
            for number in range(1, self.columns.doses + 1)
        ]

    def frame(self, start: int) -> pl.DataFrame:
        """A block of the people, from the one at `start`."""
        counts = self.counts
        person = np.arange(start, min(start + BLOCK_PEOPLE, self.row_ends[-1]))
        row = np.searchsorted(self.row_ends, person, side="right")
        place = person - self.row_starts[row]
        series = counts.row_series[row]
        monday = 7 * (self.week + counts.t[row].astype(np.int64))
        has_event = place < self.uncensored[row]
        is_censored = ~has_event & (place < self.leaving[row])
        people = KrfPeople(
            ids="SYNTHETIC-" + pl.Series(person + 1).cast(pl.String),
            birth_year=counts.series["birth_year"].to_numpy()[series],
            strata={name: counts.series[name].gather(series) for name in counts.strata},
            events={self.event: np.where(has_event, monday, NEVER)},
            observation={} if counts.censored is None else {"censor": np.where(is_censored, monday + 6, NEVER)},
            causes={
                name: (place >= self.spans[name][0][row]) & (place < self.spans[name][1][row])
                for name in self.columns.causes
            },
            doses=self._dose_days(self.doses[series]),
            cohort=None if self.columns.doses else counts.series["cohort"].gather(series),
        )
        return self.columns.frame(people).with_columns(Synthetic=1)


def synthetic_people(counts: Counts) -> tuple[Iterator[pl.DataFrame], Sidecar]:
    _refuse_unless_possible(counts)
    ((week, last_t),) = counts.enrollments().items()
    assert week is not None
    lineup = _Lineup(counts, week, last_t)
    about = sidecar_for(counts, "records").model_copy(update={"ledger": [], "rules": None, "synthetic": True})
    about.observation_start_date = week_name(week)
    about.observation_end_date = week_name(week + last_t)
    about.layout = lineup.columns.layout()
    about.notice = f"These people are synthetic, made from counts. {about.notice or ''}".strip()
    return map(lineup.frame, range(0, lineup.row_ends[-1], BLOCK_PEOPLE)), about
