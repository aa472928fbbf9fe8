"""How a table's exits divide among its outcomes."""

from dataclasses import dataclass

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.model.counts import COVID, DEATH, NON_COVID, Counts

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Exits:
    separate: list[str]  # outcomes that each take people out of the risk set; the widest comes first
    nested: list[str]  # outcomes that are kinds of the widest
    censored: Array  # everyone else who leaves


def all_exits(counts: Counts) -> Array:
    """Everyone who leaves in each row. In a series' last row, that is only those whom the table shows."""
    exits, last = counts.at_risk - np.roll(counts.at_risk, -1), counts.last_rows
    shown = np.max([events[last] for events in counts.events.values()], axis=0)
    exits[last] = shown + (0 if counts.censored is None else counts.censored[last])
    return exits


def split_exits(counts: Counts) -> Exits:
    events, inner = counts.events, np.ones(len(counts.t), bool)
    inner[counts.last_rows] = False
    widest = max(events, key=lambda name: (events[name].sum(), name == counts.origin.outcome))
    stated = np.zeros_like(counts.at_risk) if counts.censored is None else counts.censored
    room = np.where(inner, all_exits(counts), counts.at_risk) - stated - events[widest]
    separate, nested = [widest], []
    for name in (name for name in events if name != widest):
        inside = (events[name] <= events[widest] + _ROUNDING).all()
        kind_of_death = widest == DEATH and name in (COVID, NON_COVID)
        if (events[name] <= room + _ROUNDING).all() and not (
            inside and (kind_of_death or not events[name][inner].any())
        ):
            separate.append(name)
            room = room - events[name]
        elif inside:
            nested.append(name)
        else:
            raise OptionError(
                f"The outcomes {listed([widest, name])} overlap in a way that the counts do not show.",
                "Convert them one at a time with --outcomes.",
            )
    return Exits(separate, nested, stated + np.where(inner, room, 0))
