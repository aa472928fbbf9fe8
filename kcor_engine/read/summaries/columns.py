"""How each column of a summary file is read, as its schema says."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.model.counts import BRAND, UNKNOWN, stratum_name
from kcor_engine.read.cells import births, parsers
from kcor_engine.read.cells.fields import Field, Kind
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL, Labels, Parser
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.containers.table import Table, column_key
from kcor_engine.read.source import Source, schema_of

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


def _plain_counts(cells: pa.Array) -> Array | None:
    if cells.null_count or not len(cells):
        return None
    values = _digits(cells) if _is_text(cells) else _stored(cells)
    return values if values is not None and values.min() >= 0 and values.max() < _LARGEST_COUNT else None


def _plain_hazards(cells: pa.Array) -> Array | None:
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
_PLAIN = {"count": _plain_counts, "hazard": _plain_hazards}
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
    known = set(map(column_key, schema_of(source.representation)["properties"]))
    names = {name.casefold(): name for table in reversed(source.tables) for name in table.header}
    return [name for name in names.values() if column_key(name) not in known and not _INDEX_COLUMN.fullmatch(name)]


def stratifier_in(column: str) -> str:
    """The name of the stratifier that a column holds."""
    return column.casefold() if column.casefold() in (*_STRATUM_BLANKS, BRAND) else stratum_name(column)


def stratum_field(column: str) -> Field:
    name = stratifier_in(column)
    as_sex = partial(parsers.named, names={"m": "M", "f": "F", "o": "O"}, otherwise=None)
    labels = Labels(f"The column {column}", as_sex if name == "sex" else parsers.label)
    blank = labels.code(_STRATUM_BLANKS.get(name, UNKNOWN_LABEL))
    return Field(STRATUM + name, column, labels, "label", blank, optional=True)


def event_field(column: str, is_required: bool = False) -> Field:
    """The events of one outcome, in a cohort table."""
    return Field(EVENT + column, column, parsers.count, "number", None if is_required else 0, plain=_PLAIN.get("count"))


def _schema_field(column: str, schema: dict[str, Any]) -> Field:
    role = schema["properties"][column]["x-role"]
    parser = schema["properties"][column]["x-parser"]
    if parser == "stratum":
        return stratum_field(column)
    if parser == "name":
        return Field(role, column, Labels(f"The column {column}"), "name")
    if role == "event":
        return event_field(column, is_required=column in schema["required"])
    parse, kind = _PARSERS[parser]
    return Field(role, column, parse, kind, _BLANKS.get(role), optional=role in _BLANKS, plain=_PLAIN.get(parser))


def fields_read(source: Source, further: list[Field]) -> dict[str, Field]:
    """By their names: the fields of the source's format that it has a column for, and `further` ones."""
    schema = schema_of(source.representation)
    fields: dict[str, Field] = {}
    for found in (*(_schema_field(column, schema) for column in schema["properties"]), *further):
        if found.name == "enrollment" or any(table.column(found.column) is not None for table in source.tables):
            first = fields.setdefault(found.name, found)
            if first.column != found.column:
                twins = listed([first.column, found.column])
                raise InputError(f"{source.name}: the columns {twins} mean the same.", "Keep one, or rename one.")
    return fields


def as_in(table: Table, field: Field) -> Field:
    """A field as one of several tables has it. Its enrollment may come from elsewhere than a column."""
    if field.optional or table.column(field.column) is not None:
        return field
    if field.name == "enrollment":
        return replace(field, blank=ABSENT)
    raise InputError(
        f"{table.name} lacks the column {field.column}, which the other inputs have.",
        "Give every file the same columns.",
    )
