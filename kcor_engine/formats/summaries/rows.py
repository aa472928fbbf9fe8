"""The rows of a summary file as arrays, read as its schema says."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, listed
from kcor_engine.formats.cells import parsers
from kcor_engine.formats.cells.columns import check_dates, stated_band_years
from kcor_engine.formats.cells.decoder import Decoder, Field, Kind
from kcor_engine.formats.cells.faults import EXAMPLES, Fault, FaultLog
from kcor_engine.formats.cells.parsers import UNKNOWN_LABEL, Labels, Parser
from kcor_engine.formats.detect import Source
from kcor_engine.formats.schema import SchemaColumn, columns_of
from kcor_engine.formats.tables.base import Table, column_key
from kcor_engine.model.counts import UNKNOWN, Origin, index_series, stratum_name
from kcor_engine.runtime.job import Job

ABSENT = -1  # an enrollment or a t_end that is not given
STRATUM, EVENT = "stratum:", "event:"
_PARSERS: dict[str, tuple[Parser, Kind]] = {
    "week": (parsers.any_week, "date"),
    "birth_year": (parsers.birth_year_or_total, "whole"),
    "interval": (parsers.interval, "whole"),
    "count": (parsers.count, "number"),
    "hazard": (parsers.hazard, "number"),
}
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
    own = name.casefold() if name.casefold() in (*_STRATUM_BLANKS, "brand") else stratum_name(name)
    return SchemaColumn(name, own, "stratum", False)


@dataclass
class Rows:
    source: Source
    log: FaultLog
    values: dict[str, Array] = field(default_factory=dict)
    labels: dict[str, Labels] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # each role's column, for messages
    read: int = 0
    band_years: int | None = None  # as the cells show it

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def __len__(self) -> int:
        return len(self.values["row"])

    def under(self, prefix: str) -> list[str]:
        return [role.removeprefix(prefix) for role in self.values if role.startswith(prefix)]

    def keep(self, rows: Array) -> None:
        if rows.dtype != bool or not rows.all():
            self.values = {role: values[rows] for role, values in self.values.items()}

    def place(self, row: int) -> str:
        """Lines are not kept for every row; the table is read again to find this one."""
        table, number = self.source.tables[self["table"][row]], int(self["row"][row])
        for part in table.parts([]):
            batch = part()
            if number < batch.size:
                return f"{table.name}, {table.unit} {batch.line_of(number):,}"
            number -= batch.size
        return table.name

    def refuse(self, kind: str, role: str, wrong: Array, cause: Callable[[int], str], remedy: str) -> None:
        if len(rows := np.flatnonzero(wrong)):
            column = self.names.get(role, role)
            shown = rows[: EXAMPLES if self.log.mode == "report" else 1]
            examples = [f"{self.place(row)}, column {column}: {cause(row)}" for row in shown]
            self.log.take([Fault(kind, column, rows, examples, remedy)])

    def index(self) -> pl.DataFrame:
        """Give each row its series, and sort the rows by series and `t`."""
        strata = self.under(STRATUM)
        keys = {
            "enrollment": pl.Series(self["enrollment"]).replace(ABSENT, None),
            "birth_year": self.values.get("birth_year", np.full(len(self), UNKNOWN)),
            **{name: self[STRATUM + name] for name in strata},
            "cohort": self["cohort"],
        }
        labels = {name: self.labels[STRATUM + name].names for name in strata}
        series, self.values["series"] = index_series(keys, labels | {"cohort": self.labels["cohort"].names})
        position = self["series"] * (limits.FOLLOW_UP_WEEKS + 1) + self["t"]
        if (position[1:] < position[:-1]).any():
            self.keep(np.argsort(position, kind="stable"))
        return series

    def field_for(self, column: SchemaColumn, table: Table) -> Field:
        index, role = table.column(column.name), _role(column)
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
            return Field(role, index, parse, kind, blank)
        clean = partial(parsers.named, names={"m": "M", "f": "F", "o": "O"}, otherwise=None)
        labels = self.labels.setdefault(
            role, Labels(f"The column {column.name}", clean if column.role == "sex" else parsers.label)
        )
        if column.parser == "name":
            return Field(role, index, labels, "name")
        return Field(role, index, labels, "label", labels.code(_STRATUM_BLANKS.get(column.role, UNKNOWN_LABEL)))


def _role(column: SchemaColumn) -> str:
    if column.parser == "stratum":
        return STRATUM + column.role
    return EVENT + column.name if column.role == "event" else column.role


def read_rows(source: Source, further: list[SchemaColumn], job: Job, log: FaultLog) -> Rows:
    rows = Rows(source, log)
    columns = [
        column for column in (*columns_of(source.representation), *further)
        if column.role == "enrollment" or any(table.column(column.name) is not None for table in source.tables)
    ]  # fmt: skip
    for column in columns:
        if rows.names.setdefault(_role(column), column.name) != column.name:
            twins = listed([rows.names[_role(column)], column.name])
            raise InputError(f"{source.name}: the columns {twins} mean the same.", "Keep one, or rename one.")
    parts = []
    decoders = [Decoder(table, [rows.field_for(own, table) for own in columns], job.study) for table in source.tables]
    for number, decoder in enumerate(decoders):
        before = 0
        for decoded in decoder.read(job, log):
            row = decoded.values["row"] + np.int32(before)
            parts.append(decoded.values | {"row": row, "table": np.full(len(row), number, np.int32)})
            before += decoded.batch.size
            rows.read += decoded.batch.size
            limits.check_output_rows(rows.read, source.name)
    if not rows.read:
        raise InputError(f"{source.name} has a header and no rows.", "Check that this is the right file.")
    check_dates(decoders, job)
    births = [own for decoder in decoders for own in decoder.vocabularies if own.field.name == "birth_year"]
    rows.band_years = stated_band_years(text for own in births for text in own.texts())
    rows.values = {role: np.concatenate([part.pop(role) for part in parts]) for role in list(parts[0])}
    return rows


def origin_of(rows: Rows) -> Origin:
    source, sidecar = rows.source, rows.source.sidecar
    origin = Origin(
        source.name,
        czech=sidecar.czech,
        after_enrollment=sidecar.after_enrollment,
        synthetic=sidecar.synthetic,
        birth_band_years=sidecar.birth_band_years or rows.band_years,
        birth_years=sidecar.birth_years,
        pool_over=sidecar.pool_over,
        weight_settings=sidecar.weight_settings,
        weights_are_own=sidecar.weights_are_own,
        weights=sidecar.weights,
        ledger=[(row.enrollment, row.reason, row.rows) for row in sidecar.ledger],
    )
    if rules := sidecar.rules:
        origin.layout, origin.brands, origin.design = rules.layout, rules.brands, rules.design
    if sidecar.disclosure:
        origin.min_count, origin.rounded = sidecar.disclosure.min_count, sidecar.disclosure.round
        origin.withheld = sidecar.disclosure.withheld
    return origin
