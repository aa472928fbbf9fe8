"""What is wrong with a cell or a row, and what becomes of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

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
    """Some rows with one kind of fault in one column. Every check of an input reports in this form."""

    kind: str
    column: str
    count: int
    examples: list[str]  # the place and cause of the first few
    remedy: str
    first_row: int = 0  # of several faults, an error names the earliest
    detail: str = ""  # what an error says after the first example
    is_slip: bool = True
    can_be_dropped: bool = True
    stops_a_run: bool = True  # if not, it is a doubt
    # What may follow the remedy where rows can be dropped. It may survey the table, so only an error asks for it.
    other_remedy: Callable[[], str] = str

    @classmethod
    def of_cells(
        cls,
        problem: BadValue,
        column: str,
        examples: list[str],
        *,
        count: int,
        first_row: int,
        is_rare: Callable[[], bool],
    ) -> "Fault":
        """Rows that cannot be read. Dropping them is offered only if they are few, and mere slips."""

        def other_remedy() -> str:
            if not problem.is_slip:
                return ""
            if is_rare():
                return ", or drop and count such rows with --on-bad-rows drop"
            return f". {OR_MISSING}" if column and problem.kind != "missing_value" else ""

        fault = cls(problem.kind, column, count, examples, problem.remedy)
        return replace(fault, first_row=first_row, is_slip=problem.is_slip, other_remedy=other_remedy)


@dataclass
class FaultLog:
    """Stops at the first fault, or counts them all: to drop their rows, or to report them."""

    mode: Literal["error", "drop", "report"]
    can_drop: bool = False  # whether the command has --on-bad-rows for this input
    faults: dict[tuple[str, str], Fault] = field(default_factory=dict)  # summed by kind and column
    bad_rows: int = 0

    def add(self, faults: list[Fault], bad_rows: int = 0) -> None:
        """Stop at the earliest of some faults, or count them. A row may have several, so `bad_rows` is given."""
        stopping = [fault for fault in faults if self._stops_at(fault)]
        if stopping:
            raise self._error(min(stopping, key=lambda fault: fault.first_row))
        for fault in faults:
            self._count(fault)
        self.bad_rows += bad_rows

    def doubt(self, fault: Fault, warning: str, context: Context, cells: str = "") -> None:
        """What does not stop a run: `validate` lists it, and the other commands warn of it."""
        if self.mode == "report":
            self._count(replace(fault, stops_a_run=False))
        else:
            context.warn(warning, cells)

    def _stops_at(self, fault: Fault) -> bool:
        return self.mode == "error" or (self.mode == "drop" and not fault.can_be_dropped)

    def _error(self, fault: Fault) -> InputError:
        remedy = fault.remedy + (fault.other_remedy() if self.can_drop else "")
        ends_in_a_layout = "\n" in remedy
        return InputError(f"{fault.examples[0]}. {fault.detail}".rstrip(), remedy if ends_in_a_layout else f"{remedy}.")

    def _count(self, fault: Fault) -> None:
        key = (fault.kind, fault.column)
        if earlier := self.faults.get(key):
            fault = replace(
                fault,
                count=earlier.count + fault.count,
                examples=earlier.examples + fault.examples,
                is_slip=earlier.is_slip and fault.is_slip,
            )
        self.faults[key] = replace(fault, examples=fault.examples[:EXAMPLES], other_remedy=str)

    def warn_of_dropped(self, context: Context) -> None:
        if not self.bad_rows:
            return
        message = f"{self.bad_rows:,} bad rows were dropped."
        if beyond_slips := sorted({fault.column for fault in self.faults.values() if not fault.is_slip}):
            message += (
                f" They may be a whole class of people, as {listed(beyond_slips)} has values that are no "
                "mere slips. kcor validate says how to read them."
            )
        first = next(iter(self.faults.values()))
        context.warn(message, cells=f"One is {first.examples[0]}.")
