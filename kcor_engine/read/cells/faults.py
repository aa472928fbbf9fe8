"""What is wrong with a cell or a row, and what becomes of it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.study.context import Context

EXAMPLES = 3
OR_MISSING = "If it stands for a blank, list it under `missing` in a layout"


class BadValue(Exception):
    """A cell that cannot be read. `cause` goes on from the value: '2021-53' is not a week.

    A slip is a mistake in one record. Anything else may mark a class of people: a habit of spelling, or a code
    such as the 1900-01-01 that every survivor has for a date of death.
    """

    def __init__(
        self, kind: str, cause: str, remedy: str = "Correct the value", is_slip: bool = True, is_code: bool = False
    ) -> None:
        self.kind = kind
        self.cause = cause
        self.remedy = remedy
        self.is_slip = is_slip and not is_code
        self.is_code = is_code


def are_few(bad: int, cells: int) -> bool:
    """Whether so many bad cells or rows can be slips, among so many in all."""
    return 2 * bad < cells and bad <= max(2, cells / 50)


@dataclass(frozen=True)
class Fault:
    """Faults of one kind in one column of one batch."""

    kind: str
    column: str
    rows: Array
    examples: list[str]  # the place and cause of the first few
    remedy: str
    is_slip: bool = True
    is_rare: Callable[[], bool] = lambda: True  # it may survey the table, so it is asked only for an error


@dataclass
class FaultLog:
    """Stops at the first fault, or counts them all: to drop their rows, or to report them."""

    mode: Literal["error", "drop", "report"]
    can_drop: bool = False
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    remedies: dict[tuple[str, str], str] = field(default_factory=dict)
    bad_rows: int = 0
    beyond_slips: set[str] = field(default_factory=set)  # the columns with other faults than slips

    def take(self, faults: list[Fault]) -> Array:
        """Note one batch's faults, and return the rows to leave out."""
        if not faults:
            return np.empty(0, np.int64)
        rows = np.unique(np.concatenate([fault.rows for fault in faults]))
        self.take_counted([(fault, len(fault.rows)) for fault in faults], len(rows))
        return rows

    def take_counted(self, faults: list[tuple[Fault, int]], bad_rows: int) -> None:
        """Note faults, each with its number of rows. Of its `rows`, only the first is looked at."""
        if self.mode == "error":
            first = min((fault for fault, _ in faults), key=lambda fault: fault.rows[0])
            raise InputError(f"{first.examples[0]}.", f"{first.remedy}{self._other_remedy(first)}.")
        for fault, rows in faults:
            self.count(fault.kind, fault.column, rows, fault.examples, fault.remedy)
            if not fault.is_slip:
                self.beyond_slips.add(fault.column)
        self.bad_rows += bad_rows

    def _other_remedy(self, fault: Fault) -> str:
        if not (self.can_drop and fault.is_slip):
            return ""
        if fault.is_rare():
            return ", or drop and count such rows with --on-bad-rows drop"
        return f". {OR_MISSING}" if fault.column and fault.kind != "missing_value" else ""

    def count(self, kind: str, column: str, rows: int, examples: list[str], remedy: str) -> None:
        key = (kind, column)
        self.counts[key] += rows
        self.examples[key] = (self.examples.get(key, []) + examples)[:EXAMPLES]
        self.remedies[key] = remedy

    def warn_of_dropped(self, context: Context) -> None:
        if not self.bad_rows:
            return
        message = f"{self.bad_rows:,} bad rows were dropped."
        if self.beyond_slips:
            message += (
                f" They may be a whole class of people, as {listed(sorted(self.beyond_slips))} has values that are no "
                "mere slips. kcor validate says how to read them."
            )
        context.warn(message, cells=f"One is {next(iter(self.examples.values()))[0]}.")
