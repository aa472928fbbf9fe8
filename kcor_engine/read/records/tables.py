"""The tables of a registry: open them, find the wanted columns in them, and stream their values."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field, Kind
from kcor_engine.read.cells.ids import identifier, read_ids
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.cells.text import tidy
from kcor_engine.read.containers.opening import for_file
from kcor_engine.read.containers.table import Recogniser, Table, as_arrow, column_key, looks_like_record
from kcor_engine.read.layouts.layout import DoseTable, Layout, SideTable
from kcor_engine.read.source import HEADERLESS, Source
from kcor_engine.study.context import Job

Opener = Callable[[Any, Recogniser, Job], list[Table]]


@dataclass(frozen=True)
class Wanted:
    """A field before it is looked up in a table."""

    column: str
    parse: parsers.Parser
    kind: Kind
    blank: Any = None  # None where a value is required
    optional: bool = False
    linked: str | None = None  # the linked table that has the column
    selects: bool = False

    @property
    def name_in_layout(self) -> str:
        return self.column if self.linked is None else f"{self.linked}.{self.column}"


def wanted_id(column: str, is_required: bool = True) -> dict[str, Wanted]:
    parse: Any = identifier
    return {"id": Wanted(column, parse, "id", None if is_required else "", optional=not is_required)}


def _comparable(text: str) -> str:
    return tidy(text).casefold()


def _is_among(text: str, column: Column, codes: frozenset[str]) -> int:
    return not codes.isdisjoint(map(_comparable, (text, identifier(text, column) if text[0] != "#" else text)))


def wanted_filters(table: SideTable) -> dict[str, Wanted]:
    """A field for each column under `where`. Case does not count, nor how a whole number is written."""
    filters = {}
    for place, (column, values) in enumerate(table.where.items()):
        codes = frozenset(map(_comparable, values))
        parse = partial(_is_among, codes=codes)
        filters[f"where_{place}"] = Wanted(column, parse, "name", int("" in codes), selects=True)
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
        needed = [
            table.id or str(layout.id),
            *([table.date] if isinstance(table, DoseTable) else layout.required(name)),
        ]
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


def decoder_of(
    table: Table, wanted: Mapping[str, Wanted], layout: Layout, job: Job, short_rows: bool = True
) -> Decoder:
    fields = []
    for name, want in wanted.items():
        column = table.column(want.column)
        if column is None and not want.optional:
            raise _lacking(table, want.column)
        if column is None and not name.startswith("dose_"):
            job.warn(f"{table.name} has no column {want.column}, which is taken as blank there.")
        missing = [text.lower() for text in layout.missing]
        if want.kind == "id":  # a code such as 99 or 9999 is also somebody's ID
            missing = [text for text in missing if not any(map(str.isdigit, text))]
        at_once = read_ids if want.kind == "id" else None
        fields.append(Field(name, column, want.parse, want.kind, want.blank, missing, at_once, selects=want.selects))
    return Decoder(table, fields, job.study, short_rows, layout.date_format)


def stream(decoders: list[Decoder], job: Job, log: FaultLog) -> Iterator[dict[str, Any]]:
    """Each batch's values, with `is_short` and `place` as `cohorts.engine.arrow_schema` describes them."""
    for part, decoder in enumerate(decoders):
        before = 0
        for decoded in decoder.read(job, log):
            values = decoded.values
            widths = decoded.batch.widths
            rows = values.pop("row")
            is_short = np.zeros(len(rows), bool) if widths is None else widths < decoder.table.width
            values["is_short"] = (is_short if len(is_short) == len(rows) else is_short[rows]).view(np.int8)
            values["place"] = np.add(rows, before, dtype=np.int64)
            if len(decoders) > 1:
                values["place"] = values["place"] * len(decoders) + part
            if "duration_days" in values:  # read as a number, to settle its decimal mark
                values["duration_days"] = values["duration_days"].astype(np.int32)
            if isinstance(values.get("id"), np.ndarray):  # this file has no such column
                values["id"] = as_arrow(values["id"])
            before += decoded.batch.size
            yield values


def _lines_of(table: Table, rows: list[int]) -> Iterator[int]:
    """The line of each row, in rising order. Text is read again for this, as it may have blank lines."""
    if line_number := getattr(table, "line_number", None):
        yield from map(line_number, rows)
        return
    before = 0
    waiting = list(rows)
    with closing(table.parts([])) as parts:  # type: ignore[type-var]
        while waiting:
            batch = next(parts)()
            while waiting and waiting[0] < before + batch.size:
                yield batch.line_of(waiting.pop(0) - before)
            before += batch.size


def named_places(tables: list[Table], places: list[int]) -> dict[int, str]:
    """For each `place`, its file and line."""
    names = {}
    for part, table in enumerate(tables):
        chosen = sorted({place for place in places if place % len(tables) == part})
        for place, line in zip(chosen, _lines_of(table, [place // len(tables) for place in chosen]), strict=False):
            names[place] = f"{table.name}, {table.unit} {line:,}"
    return names
