"""The tables of a registry: open them, find the wanted columns in them, and stream their values."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.read.cells.decoder import Decoder, Values
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.cells.ids import identifier, read_ids
from kcor_engine.read.cells.likeness import is_blank
from kcor_engine.read.cells.packing import Packing
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.cells.text import tidy
from kcor_engine.read.containers.opening import for_file
from kcor_engine.read.containers.table import Recogniser, Table, as_arrow, column_key, looks_like_record
from kcor_engine.read.layouts.layout import Layout, SideTable
from kcor_engine.read.source import HEADERLESS, Source
from kcor_engine.study.context import Job

Opener = Callable[[object, Recogniser, Job], list[Table]]


def id_field(column: str, is_required: bool = True, prefix: str = "") -> Field:
    blank = None if is_required else ""
    return Field("id", column, identifier, "id", blank, optional=not is_required, prefix=prefix, at_once=read_ids)


def _comparable(text: str) -> str:
    return tidy(text).casefold()


def _is_wanted(text: str, column: Column, codes: Collection[str], missing: Collection[str]) -> int:
    spellings = {text, text if text[0] == "#" else identifier(text, column)}
    return not set(codes).isdisjoint(map(_comparable, spellings)) or ("" in codes and is_blank(text, missing))


def filter_fields(table: SideTable, layout: Layout) -> list[Field]:
    """A field for each column under `where`. Case does not count, nor how a whole number or a blank is written."""
    filters = []
    for place, (column, values) in enumerate(table.where.items()):
        codes = frozenset(map(_comparable, values))
        parse = partial(_is_wanted, codes=codes, missing=[text.lower() for text in layout.missing])
        filters.append(Field(f"where_{place}", column, parse, "name", int("" in codes), selects=True, codes=values))
    return filters


def _holds(columns: list[str], header: list[str]) -> bool:
    return set(map(column_key, columns)) <= set(map(column_key, header))


def open_side_tables(source: Source, opener: Opener, job: Job) -> dict[str, list[Table]]:
    """The files of the dose table and of each linked table, by the layout's name for it."""
    layout = source.layout
    opened = {}
    assert layout is not None
    for name, table in layout.side_tables.items():
        if table.is_input:
            opened[name] = source.tables
            continue
        needed = [table.id or str(layout.id), *layout.columns_needed_in(name)]
        where = source.given if table.file is None else table.file
        opened[name] = opener(where, partial(_holds, needed), for_file(job, table.table, table.columns))
    return opened


def _lacking(table: Table, column: str) -> InputError:
    if looks_like_record(table.header):
        return InputError(f"{table.name} has no header, so the column {quoted(column)} is not found.", HEADERLESS)
    return InputError(
        f"{table.name} lacks the column {quoted(column)}.\nColumns found: {table.shown_header}.",
        "Add the column, or correct its name in the layout.",
    )


def _with_missing(field: Field, layout: Layout) -> Field:
    """The field with the layout's further spellings of a blank."""
    missing = [text.lower() for text in layout.missing]
    if field.kind == "id":  # a code such as 99 or 9999 is also somebody's ID
        missing = [text for text in missing if not any(map(str.isdigit, text))]
    return replace(field, missing=missing)


def decoder_of(table: Table, fields: Sequence[Field], layout: Layout, job: Job, short_rows: bool = True) -> Decoder:
    for lacking in (field for field in fields if table.column(field.column) is None):
        if not lacking.optional:
            raise _lacking(table, lacking.column)
        if not lacking.name.startswith("dose_"):
            job.warn(f"{table.name} has no column {lacking.column}, which is taken as blank there.")
    fields = [_with_missing(field, layout) for field in fields]
    return Decoder(table, fields, job.study, short_rows, layout.date_format)


def stream(decoders: list[Decoder], job: Job, log: FaultLog, packing: Packing | None = None) -> Iterator[Values]:
    """Each batch's values, with `is_short` and `place` as `cohorts.engine.arrow_schema` describes them."""
    for part, decoder in enumerate(decoders):
        before = 0
        for decoded in decoder.read(job, log, packing):
            values = decoded.values
            widths = decoded.batch.widths
            rows = values.pop("row")
            is_short = np.zeros(len(rows), bool) if widths is None else widths < decoder.table.width
            values["is_short"] = (is_short if len(is_short) == len(rows) else is_short[rows]).view(np.int8)
            values["place"] = np.add(rows, before, dtype=np.int64)
            if len(decoders) > 1:
                values["place"] = values["place"] * len(decoders) + part
            for name in [name for name in values if name.startswith("duration_")]:
                values[name] = values[name].astype(np.int32)  # it was read as a number, to settle its decimal mark
            if isinstance(values.get("id"), np.ndarray):  # this file has no such column
                values["id"] = as_arrow(values["id"])
            before += decoded.batch.size
            yield values


def named_places(tables: list[Table], places: list[int]) -> dict[int, str]:
    """For each `place`, its file and line."""
    names = {}
    for part, table in enumerate(tables):
        chosen = sorted({place for place in places if place % len(tables) == part})
        lines = table.line_numbers([place // len(tables) for place in chosen]) if chosen else []
        for place, line in zip(chosen, lines, strict=False):
            names[place] = f"{table.name}, {table.unit} {line:,}"
    return names
