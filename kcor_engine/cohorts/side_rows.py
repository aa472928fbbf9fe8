"""A table beside the input: load it, and account for every one of its rows."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import InputError, counted, listed, quoted
from kcor_engine.cohorts.engine import Steps
from kcor_engine.model.origin import LedgerEntry, of_table
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import Fault, FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.cells.likeness import is_blank, likeness
from kcor_engine.read.containers.table import name_of_all
from kcor_engine.read.layouts.layout import LinkedTable, PeriodTable
from kcor_engine.read.records.reader import RecordReader

USE_PERIODS = "describe the table under the layout's `periods`, with its start and end"
_ROSTER = 0.9  # the share of people from which a table is taken to have a row for everyone, dead or not
_SPELL_ALIKE = "Check the layout's ID columns, and that both tables spell IDs alike, in case and leading zeros too."


@dataclass(frozen=True)
class SideRows:
    name: str  # in the layout and the ledger
    step: str  # in SQL, where a user's text may not stand
    decoders: list[Decoder]
    loaded: int
    bad: int

    @property
    def rows(self) -> str:
        return f"{self.step}_rows"

    @property
    def file(self) -> str:
        return name_of_all([decoder.table for decoder in self.decoders])

    @property
    def filtered_out(self) -> int:
        return sum(decoder.filtered_out for decoder in self.decoders)


def _filtered_values(side: SideRows) -> dict[str, dict[str, int]]:
    """For each column under `where`: its values, and whether each is kept."""
    seen: dict[str, dict[str, int]] = defaultdict(dict)
    for decoder in side.decoders:
        for vocabulary in (vocabulary for vocabulary in decoder.vocabularies if vocabulary.field.selects):
            seen[vocabulary.field.column] |= vocabulary.readings()
    return seen


def _nothing_kept(side: SideRows, reader: RecordReader) -> InputError:
    if side.bad:
        return InputError(f"{side.file} has no row that can be used.", "See what kcor validate says of it.")
    if not side.filtered_out:
        return InputError(f"{side.file} has a header and no rows.", "Check that the export is whole.")
    wanted = reader.layout.side_tables[side.name].where
    asked = "; ".join(f"{column} is one of {listed(values)}" for column, values in wanted.items())
    seen = _filtered_values(side)
    to_blame = [column for column, is_kept in seen.items() if not any(is_kept.values()) and "" not in wanted[column]]
    values = " ".join(f"Those of {column} are: {listed(sorted(seen[column]), 5)}." for column in to_blame or seen)
    return InputError(
        f"{side.file}: the layout's `where` keeps none of its {side.filtered_out:,} rows. It asks that {asked}.",
        f"Correct the values under `where`. {values}",
    )


def _warn_of_unseen_codes(side: SideRows, reader: RecordReader) -> None:
    seen = _filtered_values(side)
    for column, codes in reader.layout.side_tables[side.name].where.items():
        present = set(map(likeness, seen[column]))
        if unseen := [code for code in codes if not is_blank(code) and likeness(code) not in present]:
            reader.job.warn(f"{side.file}: no row has {listed(unseen)} in {column}, though `where` lists it.")


def load_side(
    name: str, step: str, fields: Mapping[str, Field], reader: RecordReader, steps: Steps, log: FaultLog
) -> SideRows:
    decoders = reader.side_decoders(name, fields)
    bad_before = log.bad_rows
    steps.engine.load(f"{step}_rows", decoders, log)
    side = SideRows(name, step, decoders, steps.engine.count(f"{step}_rows"), log.bad_rows - bad_before)
    log.bad_rows = bad_before  # that counts rows of the input
    if not side.loaded:
        raise _nothing_kept(side, reader)
    _warn_of_unseen_codes(side, reader)
    if side.bad and log.mode == "drop":
        reader.job.warn(f"{side.bad:,} bad rows of {side.file} were dropped. Their people count as if they had none.")
    return side


def _report_unmatched(side: SideRows, rows: int, reader: RecordReader, steps: Steps) -> None:
    found = steps.given(rows=side.rows).fetch("tables/unmatched")
    ids, misspelt, example = found.select(pl.sum("ids", "misspelt_ids"), pl.min("example")).row(0)
    such = f"One is {quoted(example)}."
    if misspelt:
        pair = found.drop_nulls("misspelt_example").sort("misspelt_example")["misspelt_example", "its_person"].row(0)
        such = f"It has {quoted(pair[0])} where the records have {quoted(pair[1])}."
    prefix = re.match(r".*[/:]", example)
    if rows == side.loaded:
        remedy = (
            f"If only this table's IDs start with {quoted(prefix[0])}, give it id_prefix: {quoted(prefix[0], 200)}. "
            if prefix
            else ""
        )
        raise InputError(f"{side.file}: none of its {ids:,} IDs is among the records. {such}", remedy + _SPELL_ALIKE)
    # Among many IDs of people who are not in the records, a few may resemble another's by chance.
    if 2 * misspelt >= ids > 0:
        raise InputError(
            f"{side.file}: {misspelt:,} of its IDs are spelt otherwise than in the records. {such}", _SPELL_ALIKE
        )
    message = f"{side.file}: {ids:,} of its IDs are not among the records, so {rows:,} of its rows are not used."
    reader.job.warn(message, cells=such)


def _undated_deaths(side: SideRows, tallies: Mapping[str, int], reader: RecordReader, log: FaultLog) -> int:
    """In a table that lists only the dead, a row without a date is a death that cannot be placed."""
    undated = tallies.get(f"{side.step}_undated", 0)
    if not undated or tallies[f"{side.step}_used"] >= _ROSTER * tallies["people"]:
        return 0
    if any(not name.startswith(("death_", "cause_", "also_")) for name in reader.fields_in(side.name)):
        return 0  # a row may be there for another of its columns
    found = f"{side.file} has {counted(undated, 'row')} without a date of death"
    consequence = "Their people count as alive, so give the dates"
    log.doubt(
        Fault("undated_death_row", side.name, undated, [found], consequence), f"{found}. {consequence}.", reader.job
    )
    return undated


def _backward_periods(side: SideRows, reader: RecordReader, steps: Steps, log: FaultLog) -> int:
    backward = int(steps.fetch("tables/backward_periods")["backward"].sum())
    if backward:
        found = f"{side.file} has {counted(backward, 'period')} with the end before the start"
        consequence = "They are not used, so correct their dates"
        log.doubt(
            Fault("exit_before_entry", side.name, backward, [found], consequence),
            f"{found}. {consequence}.",
            reader.job,
        )
    return backward


def _warn_of_people_without_entry(side: SideRows, tallies: Mapping[str, int], reader: RecordReader) -> None:
    lacking = tallies["people"] - tallies[f"{side.step}_used"]
    if lacking > 0 and "entry_day" in reader.fields_in(side.name):
        reader.job.warn(
            f"{counted(lacking, 'person has', 'people have')} no row in {side.file}. Without an entry, they count as "
            f"observed throughout. If they were never observed, {USE_PERIODS}."
        )


def account_for(
    side: SideRows, tallies: Mapping[str, int], reader: RecordReader, steps: Steps, log: FaultLog
) -> list[LedgerEntry]:
    """The table's part of the ledger. Rows that match nobody are reported, or refused if the IDs are to blame."""
    matched = tallies[f"{side.step}_matched"]
    used = tallies[f"{side.step}_used"]
    described = reader.layout.side_tables[side.name]
    undated = backward = 0
    if isinstance(described, LinkedTable):
        undated = _undated_deaths(side, tallies, reader, log)
        _warn_of_people_without_entry(side, tallies, reader)
    elif isinstance(described, PeriodTable):
        backward = _backward_periods(side, reader, steps, log)
    unused = side.loaded - matched - backward
    rows_by_reason = {
        "used": used - undated,
        "not_picked" if isinstance(described, LinkedTable) and described.pick else "repeated": matched - used,
        "blank_date": unused if described.is_input else undated,
        "ends_before_start": backward,
        "unmatched_id": 0 if described.is_input else unused,
        "filtered_out": side.filtered_out,
        "bad_row": side.bad,
    }
    if rows_by_reason["unmatched_id"] > 0:
        _report_unmatched(side, rows_by_reason["unmatched_id"], reader, steps)
    return [(None, of_table(side.name, reason), rows) for reason, rows in rows_by_reason.items() if rows > 0]
