"""Counts as marked synthetic people, who aggregate back to exactly those counts."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import Counts
from kcor_engine.read.records.reader import NEVER
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.release.protection import split_exits
from kcor_engine.store.krf import KrfColumns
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


def synthetic_people(counts: Counts) -> tuple[Iterator[pl.DataFrame], Sidecar]:
    _refuse_unless_possible(counts)
    ((week, last_t),) = counts.enrollments().items()
    assert week is not None
    exits = split_exits(counts)
    series = counts.series
    if (exits.censored < 0).any():
        raise InputError(
            f"{counts.origin.name}: more people have events than leave the risk set.", "Correct the counts."
        )
    # Within a row, people stand in this order: the separate outcomes, exits that the table gives no name, the
    # censored, and the survivors.
    edges = np.cumsum([np.zeros(len(counts.t)), *(counts.events[name] for name in exits.separate)], axis=0)
    spans = {name: (edges[place], edges[place + 1]) for place, name in enumerate(exits.separate)}
    spans |= {name: (edges[0], counts.events[name]) for name in exits.nested}
    leaving = (edges[-1] + exits.censored).astype(np.int64)
    people = leaving.copy()
    last = counts.last_rows
    people[last] = counts.at_risk[last]
    leaving[last] = np.where(counts.t[last] < last_t, people[last], leaving[last])
    ends = np.cumsum(people)
    uncensored = leaving - (0 if counts.censored is None else counts.censored)

    event = exits.separate[0] if (uncensored == edges[1]).all() else _ANY_EXIT
    labels = series["cohort"]
    numbered = labels.is_in(list(map(str, range(limits.DOSES + 1)))).all()
    dose = labels.cast(pl.Int32).to_numpy() if numbered else np.zeros(len(series), int)
    columns = KrfColumns(
        strata={name: series[name].unique().to_list() for name in counts.strata},
        event=event,
        causes=[name for name in spans if name != event],
        doses=max(int(dose.max()), 1) if numbered else 0,
    )
    censors = counts.censored is not None

    def block(start: int) -> pl.DataFrame:
        person = np.arange(start, min(start + BLOCK_PEOPLE, ends[-1]))
        row = np.searchsorted(ends, person, side="right")
        place = person - (ends - people)[row]
        series_of = counts.row_series[row]
        day = 7 * (week + counts.t[row].astype(np.int64))

        def dated(applies: Array, days: Array) -> Array:
            return np.where(applies, days, NEVER)

        frame = columns.frame(
            ids="SYNTHETIC-" + pl.Series(person + 1).cast(pl.String),
            birth_year=series["birth_year"].to_numpy()[series_of],
            strata={name: series[name].gather(series_of) for name in counts.strata},
            days={"event": dated(place < uncensored[row], day)}
            | ({"censor": dated((place >= uncensored[row]) & (place < leaving[row]), day + 6)} if censors else {}),
            causes=[(place >= spans[name][0][row]) & (place < spans[name][1][row]) for name in columns.causes],
            doses=[
                dated(number <= dose[series_of], 7 * week - _DAYS_BETWEEN_DOSES * (dose[series_of] - number + 1))
                for number in range(1, columns.doses + 1)
            ],
            cohort=None if numbered else labels.gather(series_of),
        )
        return frame.with_columns(Synthetic=1)

    about = sidecar_for(counts, "records").model_copy(update={"ledger": [], "rules": None, "synthetic": True})
    about.observation_start_date = week_name(week)
    about.observation_end_date = week_name(week + last_t)
    about.layout = columns.layout(["censor"] if censors else [])
    about.notice = f"These people are synthetic, made from counts. {about.notice or ''}".strip()
    return map(block, range(0, ends[-1], BLOCK_PEOPLE)), about
