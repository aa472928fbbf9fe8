"""A record checked against itself: which checks sql/people/faults.sql makes, and what is said of their findings."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from kcor_engine.base.errors import InputError, listed
from kcor_engine.cohorts.engine import Doubt, Fate
from kcor_engine.cohorts.repeats import REUSED_ID
from kcor_engine.read.cells.faults import EXAMPLES, OR_MISSING, FaultLog, are_few
from kcor_engine.read.records.reader import RecordReader
from kcor_engine.read.records.tables import named_places

_DATED = ("entry_", "death_", "outcome_", "censor_", "exit_", "dose_")
# For each kind of impossible record: what is wrong with its column, and the remedy.
_IMPOSSIBLE = {
    "conflicting_rows": (
        "has another value on another row with this ID",
        "Make a person's rows agree, or take the column out of the layout. Files that reuse IDs need a prefix on them",
    ),
    "missing_value": ("has no value for this person, and needs one", "Fill it in"),
    "unnumbered_dose": (
        "is 0 or blank for a dose of this person",
        "Fill it in, or leave out the dose table's `number`",
    ),
    "undated_death": ("is blank or in the future, while the status says death", "Give the date, or correct the status"),
    "before_birth": ("lies before the person's birth", f"Correct the date or the birth. {OR_MISSING}"),
}
# For each doubt: what such people have, and what becomes of them.
_DOUBTS = {
    Doubt.dose_after_death: (
        "a dose in a later week than their death",
        "They are left out if it is their first dose, and otherwise it changes nothing",
    ),
    Doubt.doses_out_of_order: (
        "doses whose dates are out of the order of their numbers",
        "The numbers are taken as they are. Check the order of the columns, and of day and month",
    ),
    Doubt.doses_too_close: (
        "two doses at most two days apart, or with the same week for a date",
        "Each counts as a dose, though it may be one dose recorded twice",
    ),
    Doubt.dose_number_repeated: ("one dose number on several rows", "Its earliest date counts"),
}
# The kinds in a log that do not stop a run.
DOUBTS = {REUSED_ID, *(doubt.name for doubt in Doubt)}


@dataclass(frozen=True)
class Check:
    kind: str
    field: str  # in SQL
    column: str  # as the layout names it


def impossible_checks(reader: RecordReader, columns: list[str]) -> list[Check]:
    """In the order in which they are made."""
    layout = reader.layout
    doses = reader.layout.dose_table
    named = {name: want.name_in_layout for name, want in reader.wanted.items()}
    checks = []
    if layout.has_row_a_dose:
        checks += [Check("conflicting_rows", name, named[name]) for name in reader.fields_in(None)]
    for name, want in reader.wanted.items():
        if want.blank is None and (want.linked or layout.has_row_a_dose):
            checks.append(Check("missing_value", name, named[name]))
    if doses and doses.number and doses.is_input:
        checks.append(Check("unnumbered_dose", "dose_number", doses.number))
    if "exit_day" in named:
        checks.append(Check("undated_death", "exit_day", named["exit_day"]))
    # People who were made from counts have invented doses, which may well precede an infant's birth.
    are_from_counts = reader.source.sidecar.synthetic and not reader.source.sidecar.truth
    if named.keys() & {"birth_year", "birth_day", "age_years"} and not are_from_counts:
        dated = [name for name in columns if name.startswith(_DATED) and name.endswith("_day")]
        checks += [Check("before_birth", name, named.get(name) or _dose_column(reader)) for name in dated]
    return checks


def _dose_column(reader: RecordReader) -> str:
    doses = reader.layout.dose_table
    assert doses is not None
    return doses.date if doses.is_input else f"{doses.date} of the dose table"


def _people(count: int) -> str:
    return "1 person has" if count == 1 else f"{count:,} people have"


def _example(where: str, check: Check, day: int | None) -> str:
    value = f"{date.fromordinal(day + 1)} " if check.kind == "before_birth" and day else "it "
    return f"{where}, column {check.column}: {value}{_IMPOSSIBLE[check.kind][0]}"


def _refusal(found: pl.DataFrame, checks: list[Check], reader: RecordReader, everyone: int) -> InputError:
    fault, day, place = found["fault", "fault_day", "place"].row(0)
    check = checks[fault - 1]
    alike = found.filter(pl.col("fault").is_in([n for n, other in enumerate(checks, 1) if other.kind == check.kind]))
    count = int(alike["people"].sum())
    problem = f"{_example(named_places(reader.source.tables, [place])[place], check, day)}."
    days = alike.group_by("fault_day").agg(pl.sum("people")).drop_nulls().sort("people", "fault_day", descending=True)
    if count > 1:
        dates = listed((date.fromordinal(day + 1) for day in days["fault_day"]), 5)
        problem += f" {_people(count)} such a fault{f', with the dates {dates}' if len(days) else ''}."
    # A date that recurs is a code for a class of people, who must not be dropped.
    are_slips = are_few(count, everyone) and (days["people"] <= 1).all()
    otherwise = ". Or drop and count such people with --on-bad-rows drop" if are_slips else ""
    return InputError(problem, f"{_IMPOSSIBLE[check.kind][1]}{otherwise}.")


def report(findings: pl.DataFrame, checks: list[Check], reader: RecordReader, log: FaultLog) -> None:
    """Stop at the impossible records or count them, as the log says, and report the doubtful ones."""
    impossible = findings.filter(fate=int(Fate.bad_row)).sort("place")
    if len(impossible) and log.mode == "error":
        raise _refusal(impossible, checks, reader, int(findings["people"].sum()))
    judged = findings.filter(~pl.col("fate").is_in([int(Fate.bad_row), int(Fate.repeat_row)])).sort("place")
    doubtful = {doubt: judged.filter(pl.col("doubts") & int(doubt) > 0) for doubt in Doubt}
    doubtful = {doubt: found for doubt, found in doubtful.items() if len(found)}
    shown = impossible.group_by("fault", maintain_order=True).head(EXAMPLES)
    places = shown["place"].to_list()
    if log.mode == "report":
        places += [found["place"][0] for found in doubtful.values()]
    where = named_places(reader.source.tables, places)
    for fault, count in impossible.group_by("fault", maintain_order=True).agg(pl.sum("people")).iter_rows():
        check = checks[fault - 1]
        rows = shown.filter(fault=fault)["place", "fault_day"].iter_rows()
        examples = [_example(where[place], check, day) for place, day in rows]
        log.count(check.kind, check.column, count, examples, _IMPOSSIBLE[check.kind][1])
        log.bad_rows += count
    for doubt, found in doubtful.items():
        what, consequence = _DOUBTS[doubt]
        count = int(found["people"].sum())
        if log.mode == "report":
            log.count(str(doubt.name), "", count, [f"{where[found['place'][0]]}: {what}"], consequence)
        else:
            reader.job.warn(f"{reader.source.name}: {_people(count)} {what}. {consequence}.")
