"""A record checked against itself: which checks sql/people/faults.sql makes, and what is said of their findings."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from kcor_engine.base.errors import counted, listed
from kcor_engine.cohorts.engine import Doubt, Fate
from kcor_engine.read.cells.faults import EXAMPLES, OR_MISSING, Fault, FaultLog, are_few
from kcor_engine.read.layouts.layout import columns_in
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
    Doubt.no_period: ("no period of observation", "They are never enrolled"),
    Doubt.exit_before_entry: (
        "a death or an end of observation before their entry",
        "They are never enrolled. Check those columns, and the order of day and month",
    ),
    Doubt.cause_without_death: ("a cause of death but no date of death", "They count as alive"),
}


@dataclass(frozen=True)
class Check:
    kind: str
    field: str  # in SQL
    column: str  # as the layout names it


def _one_a_person(reader: RecordReader) -> list[str]:
    """The fields that may not differ between a person's rows. Each row may have its own cause, and its own age."""
    fields = reader.fields_in(None)
    are_dated = {"age_years", "age_taken_year"} <= set(fields)
    return [
        name
        for name, field in fields.items()
        if not (field.codes and name.startswith(("cause_", "also_"))) and not (are_dated and name == "age_taken_year")
    ]


def impossible_checks(reader: RecordReader, columns: list[str]) -> list[Check]:
    """In the order in which they are made."""
    layout = reader.layout
    doses = reader.layout.dose_table
    named = {name: want.name_in_layout for name, want in reader.fields.items()}
    checks = []
    if layout.has_row_a_dose:
        checks += [Check("conflicting_rows", name, named[name]) for name in _one_a_person(reader)]
    for name, want in reader.fields.items():
        if want.blank is None and (want.linked or layout.has_row_a_dose):
            checks.append(Check("missing_value", name, named[name]))
    if doses and doses.number and doses.is_input:
        checks.append(Check("unnumbered_dose", "dose_number", doses.number))
    if "duration_2_days" in named:
        checks.append(Check("missing_value", "longest_duration", listed(columns_in(layout.duration))))
    if layout.exit:
        checks.append(Check("undated_death", "exit_day", listed(columns_in(layout.exit))))
    # People who were made from counts have invented doses, which may well precede an infant's birth.
    are_from_counts = all(sidecar.synthetic and not sidecar.truth for sidecar in reader.source.sidecars)
    if named.keys() & {"birth_year", "birth_day", "age_years"} and not are_from_counts:
        dated = [name for name in columns if name.startswith(_DATED) and name.endswith("_day")]
        checks += [Check("before_birth", name, named.get(name) or _dose_column(reader)) for name in dated]
    return checks


def _dose_column(reader: RecordReader) -> str:
    doses = reader.layout.dose_table
    assert doses is not None
    return doses.date if doses.is_input else f"{doses.date} of the dose table"


def _people(count: int) -> str:
    return counted(count, "person has", "people have")


def _example(where: str, check: Check, day: int | None) -> str:
    value = f"{date.fromordinal(day + 1)} " if check.kind == "before_birth" and day else "it "
    return f"{where}, column {check.column}: {value}{_IMPOSSIBLE[check.kind][0]}"


def _impossible_fault(
    number: int, impossible: pl.DataFrame, checks: list[Check], lines: dict[int, str], everyone: int
) -> Fault:
    """The findings of one check, which the SQL numbers from 1. `lines` names the places of the first few."""
    check = checks[number - 1]
    found = impossible.filter(fault=number)
    examples = [_example(lines[place], check, day) for place, day in found.head(EXAMPLES)["place", "fault_day"].rows()]

    # An error speaks of all the checks of the same kind, whatever their column.
    of_kind = [place for place, other in enumerate(checks, start=1) if other.kind == check.kind]
    alike = impossible.filter(pl.col("fault").is_in(of_kind))
    people = int(alike["people"].sum())
    days = alike.group_by("fault_day").agg(pl.sum("people")).drop_nulls().sort("people", "fault_day", descending=True)
    dates = listed((date.fromordinal(day + 1) for day in days["fault_day"]), 5)
    with_dates = f", with the dates {dates}" if len(days) else ""
    # A date that recurs is a code for a class of people, who must not be dropped.
    are_slips = are_few(people, everyone) and (days["people"] <= 1).all()
    return Fault(
        check.kind,
        check.column,
        int(found["people"].sum()),
        examples,
        _IMPOSSIBLE[check.kind][1],
        first_row=found["place"][0],
        detail=f"{_people(people)} such a fault{with_dates}." if people > 1 else "",
        other_remedy=lambda: ". Or drop and count such people with --on-bad-rows drop" if are_slips else "",
    )


def _report_impossible(findings: pl.DataFrame, checks: list[Check], reader: RecordReader, log: FaultLog) -> None:
    impossible = findings.filter(fate=int(Fate.bad_row)).sort("place")
    shown = impossible.group_by("fault").head(EXAMPLES)
    lines = named_places(reader.source.tables, shown["place"].to_list())
    everyone = int(findings["people"].sum())
    numbers = impossible["fault"].unique(maintain_order=True)
    faults = [_impossible_fault(number, impossible, checks, lines, everyone) for number in numbers]
    log.add(faults, bad_rows=int(impossible["people"].sum()))


def _report_doubts(findings: pl.DataFrame, reader: RecordReader, log: FaultLog) -> None:
    judged = findings.filter(~pl.col("fate").is_in([int(Fate.bad_row), int(Fate.repeat_row)])).sort("place")
    doubtful = {doubt: judged.filter(pl.col("doubts") & int(doubt) > 0) for doubt in Doubt}
    firsts = {doubt: found["place"][0] for doubt, found in doubtful.items() if len(found)}
    # Finding a line takes another pass over the file, which a warning does not need.
    lines = named_places(reader.source.tables, list(firsts.values())) if log.mode == "report" else {}
    for doubt, place in firsts.items():
        what, consequence = _DOUBTS[doubt]
        count = int(doubtful[doubt]["people"].sum())
        examples = [f"{lines[place]}: {what}"] if lines else []
        warning = f"{reader.source.name}: {_people(count)} {what}. {consequence}."
        log.doubt(Fault(str(doubt.name), "", count, examples, consequence), warning, reader.job)


def report(findings: pl.DataFrame, checks: list[Check], reader: RecordReader, log: FaultLog) -> None:
    """Stop at the impossible records or count them, as the log says, and report the doubtful ones."""
    _report_impossible(findings, checks, reader, log)
    _report_doubts(findings, reader, log)
