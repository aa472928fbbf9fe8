"""How each column of a summary file is read, as its schema says."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import UNKNOWN, stratum_name
from kcor_engine.read.cells import births, parsers
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field, Kind
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL, Labels, Parser
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.containers.opening import for_file, open_tables
from kcor_engine.read.containers.table import Table, column_key
from kcor_engine.read.source import SchemaColumn, Source, columns_of
from kcor_engine.study.context import Job

_LARGEST_COUNT = 1e14
_LARGEST_HAZARD = 30
_DECIMAL = r"^[0-9]{1,3}(\.[0-9]{1,30})?([eE]-[0-9]{1,2})?$"

ABSENT = -1  # an enrollment or a t_end that is not given, or a week without its year
STRATUM = "stratum:"
EVENT = "event:"


def _is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.large_binary(), pa.binary(), pa.large_string(), pa.string())


def _stored(cells: pa.Array) -> Array | None:
    """The numbers, with NaN for blanks."""
    if not pa.types.is_integer(cells.type) and cells.type != pa.float64():
        return None
    return pl.Series(cells).to_numpy()


def _digits(cells: pa.Array) -> Array | None:
    cells = cells.cast(pa.large_binary())
    _, offsets, text = cells.buffers()
    edges = np.frombuffer(offsets, np.int64)[[cells.offset, cells.offset + len(cells)]]
    if (np.frombuffer(text or b"", np.uint8)[edges[0] : edges[1]] - np.uint8(ord("0")) > 9).any():
        return None
    try:
        return _stored(cells.view(pa.large_string()).cast(pa.int64()))
    except pa.ArrowInvalid:  # an empty text, or too many digits
        return None


def _decimals(cells: pa.Array) -> Array | None:
    try:
        texts = pl.Series(cells.cast(pa.large_string()))
    except pa.ArrowInvalid:
        return None
    return texts.cast(pl.Float64).to_numpy() if texts.str.contains(_DECIMAL).all() else None


def counts(cells: pa.Array) -> Array | None:
    if cells.null_count or not len(cells):
        return None
    values = _digits(cells) if _is_text(cells) else _stored(cells)
    return values if values is not None and values.min() >= 0 and values.max() < _LARGEST_COUNT else None


def hazards(cells: pa.Array) -> Array | None:
    values = _decimals(cells) if _is_text(cells) else _stored(cells)
    if values is None or ((values < 0) | (values > _LARGEST_HAZARD)).any():
        return None
    return values.astype(np.float64, copy=False)


def _week_or_number(text: str, column: Column) -> float:
    return ABSENT if re.fullmatch(r"\d{1,3}([.,]0{0,2})?", text) else parsers.any_week(text, column)


_PARSERS: dict[str, tuple[Parser, Kind]] = {
    "week": (parsers.any_week, "date"),
    "week_or_number": (_week_or_number, "date"),
    "birth_year": (births.birth_year_or_total, "whole"),
    "interval": (parsers.interval, "whole"),
    "count": (parsers.count, "number"),
    "hazard": (parsers.hazard, "number"),
}
_PLAIN = {"count": counts, "hazard": hazards}
_BLANKS = {
    "hazard": np.nan,
    "birth_year": UNKNOWN,
    "t_end": ABSENT,
    "monday": ABSENT,
    "censored": 0,
    "entered": 0,
    "switched": 0,
}
_STRATUM_BLANKS = {"sex": "O", "dcci": str(UNKNOWN)}
_INDEX_COLUMN = re.compile(r"(Unnamed: \d+|__index_level_\d+__|\.\.\.\d+)?")


def other_columns(source: Source) -> list[str]:
    """Columns that the schema does not name, less the row numbers that data frames add."""
    known = {column_key(column.name) for column in columns_of(source.representation)}
    names = {name.casefold(): name for table in reversed(source.tables) for name in table.header}
    return [name for name in names.values() if column_key(name) not in known and not _INDEX_COLUMN.fullmatch(name)]


def stratum_column(name: str) -> SchemaColumn:
    role = name.casefold() if name.casefold() in (*_STRATUM_BLANKS, "brand") else stratum_name(name)
    return SchemaColumn(name, role, "stratum", False)


def role_of(column: SchemaColumn) -> str:
    if column.parser == "stratum":
        return STRATUM + column.role
    return EVENT + column.name if column.role == "event" else column.role


def columns_read(source: Source, further: list[SchemaColumn]) -> dict[str, SchemaColumn]:
    """The columns that the source has, by role."""
    columns: dict[str, SchemaColumn] = {}
    for column in (*columns_of(source.representation), *further):
        if column.role == "enrollment" or any(table.column(column.name) is not None for table in source.tables):
            first = columns.setdefault(role_of(column), column)
            if first.name != column.name:
                twins = listed([first.name, column.name])
                raise InputError(f"{source.name}: the columns {twins} mean the same.", "Keep one, or rename one.")
    return columns


def field_for(column: SchemaColumn, table: Table, labels_by_role: dict[str, Labels]) -> Field:
    index = table.column(column.name)
    role = role_of(column)
    if column.parser in _PARSERS:
        parse, kind = _PARSERS[column.parser]
        blank = _BLANKS.get(role, None if column.required or column.role != "event" else 0)
        if role == "enrollment" and index is None:
            blank = ABSENT
        if index is None and (blank is None or column.role == "event"):
            raise InputError(
                f"{table.name} lacks the column {column.name}, which the other inputs have.",
                "Give every file the same columns.",
            )
        return Field(role, index, parse, kind, blank, plain=_PLAIN.get(column.parser))
    clean = partial(parsers.named, names={"m": "M", "f": "F", "o": "O"}, otherwise=None)
    labels = labels_by_role.setdefault(
        role, Labels(f"The column {column.name}", clean if column.role == "sex" else parsers.label)
    )
    if column.parser == "name":
        return Field(role, index, labels, "name")
    return Field(role, index, labels, "label", labels.code(_STRATUM_BLANKS.get(column.role, UNKNOWN_LABEL)))


def read_weights(path: str, job: Job) -> list[dict[str, str]]:
    """Each row as its keys and its `weight`. Keys that the file lacks apply to every value."""
    side_job = for_file(job)
    table = open_tables(path, lambda header: "weight" in map(str.casefold, header), side_job)[0]
    if table.column("weight") is None or table.width < 2:
        raise InputError(
            f"{table.name} is not a table of weights. Columns found: {table.shown_header}.",
            "It needs the columns birth_band and weight.",
        )
    labels = Labels(table.name)
    fields = [Field("weight", table.column("weight"), parsers.count, "number")]
    for index, name in enumerate(table.header):
        if name.casefold() == "enrollment":
            fields.append(Field("enrollment", index, parsers.any_week, "date"))
        elif name.casefold() in ("birth_band", "birth_year"):
            fields.append(Field("birth_band", index, births.birth_year, "whole"))
        elif name and name.casefold() != "weight":
            fields.append(Field(stratum_column(name).role, index, labels, "name"))
    rows = []
    for decoded in Decoder(table, fields, job.study).read(side_job, FaultLog("error")):
        names = labels.names
        spell: dict[str, Callable[[Any], str]] = {"name": names.__getitem__, "date": week_name}
        columns = [map(spell.get(field.kind, str), decoded.values[field.name].tolist()) for field in fields]
        rows += [dict(zip((field.name for field in fields), row, strict=True)) for row in zip(*columns, strict=True)]
    if not rows:
        raise InputError(f"{table.name} has a header and no weights.", "Add a row for each birth band.")
    return rows
