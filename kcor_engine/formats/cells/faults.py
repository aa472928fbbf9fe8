"""What is wrong with a cell or a row, and what becomes of it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError

EXAMPLES = 3


class BadValue(Exception):
    """A cell that cannot be read. `cause` goes on from the value: '2021-53' is not a week."""

    def __init__(self, kind: str, cause: str, remedy: str = "Correct the value") -> None:
        self.kind, self.cause, self.remedy = kind, cause, remedy


@dataclass(frozen=True)
class Fault:
    """Faults of one kind in one column of one batch."""

    kind: str
    column: str
    rows: Array
    examples: list[str]  # the place and cause of the first few
    remedy: str


@dataclass
class FaultLog:
    """Stops at the first fault, or counts them all: to drop their rows, or to report them."""

    mode: Literal["error", "drop", "report"]
    can_drop: bool = False
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    remedies: dict[tuple[str, str], str] = field(default_factory=dict)
    bad_rows: int = 0

    def take(self, faults: list[Fault]) -> Array:
        """Note one batch's faults, and return the rows to leave out."""
        if not faults:
            return np.empty(0, np.int64)
        if self.mode == "error":
            first = min(faults, key=lambda fault: fault.rows[0])
            otherwise = ", or drop and count such rows with --on-bad-rows drop" if self.can_drop else ""
            raise InputError(f"{first.examples[0]}.", f"{first.remedy}{otherwise}.")
        for fault in faults:
            self.count(fault.kind, fault.column, len(fault.rows), fault.examples, fault.remedy)
        rows = np.unique(np.concatenate([fault.rows for fault in faults]))
        self.bad_rows += len(rows)
        return rows

    def count(self, kind: str, column: str, rows: int, examples: list[str], remedy: str) -> None:
        key = (kind, column)
        self.counts[key] += rows
        self.examples[key] = (self.examples.get(key, []) + examples)[:EXAMPLES]
        self.remedies[key] = remedy
