"""How each column of a summary file is read, as its schema says."""

import re
from functools import partial

import numpy as np

from kcor_engine.base.errors import InputError, listed
from kcor_engine.formats.cells import parsers
from kcor_engine.formats.cells.decoder import Field, Kind
from kcor_engine.formats.cells.parsers import UNKNOWN_LABEL, Labels, Parser
from kcor_engine.formats.detect import Source
from kcor_engine.formats.schema import SchemaColumn, columns_of
from kcor_engine.formats.summaries import plain_numbers
from kcor_engine.formats.tables.base import Table, column_key
from kcor_engine.model.counts import UNKNOWN, stratum_name

ABSENT = -1  # an enrollment or a t_end that is not given, or a week without its year
STRATUM, EVENT = "stratum:", "event:"


def _week_or_number(text: str, column: parsers.Column) -> float:
    return ABSENT if re.fullmatch(r"\d{1,3}([.,]0{0,2})?", text) else parsers.any_week(text, column)


_PARSERS: dict[str, tuple[Parser, Kind]] = {
    "week": (parsers.any_week, "date"),
    "week_or_number": (_week_or_number, "date"),
    "birth_year": (parsers.birth_year_or_total, "whole"),
    "interval": (parsers.interval, "whole"),
    "count": (parsers.count, "number"),
    "hazard": (parsers.hazard, "number"),
}
_PLAIN = {"count": plain_numbers.counts, "hazard": plain_numbers.hazards}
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
    index, role = table.column(column.name), role_of(column)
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
