"""A table beside the input: load it, and account for every one of its rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.cohorts.engine import Steps
from kcor_engine.model.origin import LedgerEntry, of_table
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.cells.text import tidy
from kcor_engine.read.containers.table import name_of_all
from kcor_engine.read.records.reader import RecordReader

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


def _nothing_kept(side: SideRows, reader: RecordReader) -> InputError:
    if side.bad:
        return InputError(f"{side.file} has no row that can be used.", "See what kcor validate says of it.")
    if not side.filtered_out:
        return InputError(f"{side.file} has a header and no rows.", "Check that the export is whole.")
    wanted = reader.layout.side_tables[side.name].where
    asked = "; ".join(f"{column} is one of {listed(values)}" for column, values in wanted.items())
    first = next(vocabulary for vocabulary in side.decoders[0].vocabularies if vocabulary.field.selects)
    return InputError(
        f"{side.file}: the layout's `where` keeps none of its {side.filtered_out:,} rows. It asks that {asked}.",
        f"Correct the values under `where`. Those of {first.column.name} are: {listed(sorted(first.readings()), 5)}.",
    )


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[.,]0*$", "", tidy(text))).casefold().lstrip("0")


def _warn_of_near_misses(side: SideRows, reader: RecordReader) -> None:
    """A slip in a code, in the layout or in the table, would otherwise lose its rows without a word."""
    vocabularies = [vocabulary for decoder in side.decoders for vocabulary in decoder.vocabularies]
    for place, (column, codes) in enumerate(reader.layout.side_tables[side.name].where.items()):
        filters = [vocabulary for vocabulary in vocabularies if vocabulary.field.name == f"where_{place}"]
        is_kept = {text: value for vocabulary in filters for text, value in vocabulary.readings().items()}
        seen = set(map(_bare, is_kept))
        asked = set(map(_bare, codes))
        if unseen := [code for code in codes if code and _bare(code) not in seen]:
            reader.job.warn(f"{side.file}: no row has {listed(unseen)} in {column}, though `where` lists it.")
        if near := sorted(text for text, kept in is_kept.items() if not kept and _bare(text) in asked):
            message = f"{side.file}: `where` leaves out values of {column} that are nearly those that it lists."
            reader.job.warn(message, cells=f"Such are {listed(near, 3)}.")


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
    _warn_of_near_misses(side, reader)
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
    if rows == side.loaded:
        raise InputError(f"{side.file}: none of its {ids:,} IDs is among the records. {such}", _SPELL_ALIKE)
    # Among many IDs of people who are not in the records, a few may resemble another's by chance.
    if 2 * misspelt >= ids > 0:
        raise InputError(
            f"{side.file}: {misspelt:,} of its IDs are spelt otherwise than in the records. {such}", _SPELL_ALIKE
        )
    message = f"{side.file}: {ids:,} of its IDs are not among the records, so {rows:,} of its rows are not used."
    reader.job.warn(message, cells=such)


def account_for(side: SideRows, tallies: Mapping[str, int], reader: RecordReader, steps: Steps) -> list[LedgerEntry]:
    """The table's part of the ledger. Rows that match nobody are reported, or refused if the IDs are to blame."""
    matched = tallies[f"{side.step}_matched"]
    used = tallies[f"{side.step}_used"]
    described = reader.layout.side_tables[side.name]
    counted = {"used": used, "not_picked" if side.name in reader.layout.linked else "repeated": matched - used}
    counted["blank_date" if described.is_input else "unmatched_id"] = side.loaded - matched
    counted |= {"filtered_out": side.filtered_out, "bad_row": side.bad}
    if counted.get("unmatched_id", 0) > 0:
        _report_unmatched(side, counted["unmatched_id"], reader, steps)
    return [(None, of_table(side.name, reason), rows) for reason, rows in counted.items() if rows > 0]
