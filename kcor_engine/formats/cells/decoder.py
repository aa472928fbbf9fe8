"""Turn batches of coded cells into arrays of values, parsing each distinct text once."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import quoted
from kcor_engine.base.parallel import in_order
from kcor_engine.formats.cells.faults import EXAMPLES, BadValue, Fault, FaultLog
from kcor_engine.formats.cells.parsers import Column, Parser
from kcor_engine.formats.cells.spelling import Spelling, tidy
from kcor_engine.formats.tables.base import Batch, Cells, Table
from kcor_engine.runtime.job import Job
from kcor_engine.study.settings import Study

BAD = -(2**15)  # stands for a value that could not be read; no real value is this low
MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "nan", "nat", "<na>", "\\n"})
_MISSING_UNLESS_LABEL = frozenset({"-", ".", "none"})
ONLY_AN_ID = r'[ "]*[\w.:/-]*\d[\w.:/-]*[ "]*(?:[\r\n]|$)'
_PLAIN_ID = re.compile(r"[A-Za-z_-]*\d[\w-]*", re.ASCII)
# What a typed column adds to a whole number or a date.
_NOUGHTS = re.compile(r"[.,]0+$|[ t]00:00(:00(\.0+)?)?$")
_REMEMBERED = 200_000
_REQUIRED = BadValue("missing_value", "is no value, and this column needs one", "Fill it in")

Kind = Literal["date", "whole", "number", "label", "name", "id"]
_TYPES = {"number": np.float64, "id": np.object_}


@dataclass(frozen=True)
class Field:
    """How one column is read. A `name` is a label that is never taken for a missing value."""

    name: str
    column: int | None  # None where the table lacks it, and every value is blank
    parse: Parser
    kind: Kind
    blank: Any = None  # None where a value is required
    missing: Collection[str] = ()  # further texts that stand for a blank


class Vocabulary(dict[Any, Any]):
    """The value of every cell text seen so far in one field."""

    def __init__(self, field: Field, table: Table, spelling: Spelling) -> None:
        self.field, self._table = field, table
        self.column = Column(spelling, field.column or 0)

    def read(self, cell: Any) -> Any:
        text, kind = "" if cell is None else self._table.text(cell), self.field.kind
        text = text.strip() if kind in ("label", "name", "id") else tidy(text)
        word = text.lower()
        missing = (
            word in MISSING
            or (self.field.missing and any(form in self.field.missing for form in (word, _NOUGHTS.sub("", word))))
            or (kind not in ("label", "id") and word in _MISSING_UNLESS_LABEL)
        )
        if not text or (missing and kind != "name"):
            if self.field.blank is None:
                raise _REQUIRED
            return self.field.blank
        return self.field.parse(text, self.column)

    def __missing__(self, cell: Any) -> Any:
        try:
            value = self.read(cell)
        except BadValue:
            value = BAD
        if len(self) < _REMEMBERED:
            self[cell] = value
        return value

    def values_of(self, cells: list[Any]) -> Iterator[Any]:
        if self.field.kind != "id" or self.field.missing:
            return map(self.__getitem__, cells)
        # Every ID is a new text, so the plain ones skip the parser.
        texts = (cell.decode("latin-1") if isinstance(cell, bytes) else str(cell) for cell in cells)
        return (text if _PLAIN_ID.fullmatch(text) else self[cell] for text, cell in zip(texts, cells, strict=True))

    def texts(self, without: Collection[Any] = ()) -> list[str]:
        """The texts seen, less those with certain values."""
        return [
            self._table.text(cell).strip() for cell, value in self.items() if cell is not None and value not in without
        ]

    def problem(self, cell: Any) -> BadValue:
        try:
            self.read(cell)
        except BadValue as problem:
            return problem
        raise AssertionError("the cell was read without a problem")


@dataclass
class Decoded:
    batch: Batch
    values: dict[str, Array]
    faults: list[Fault]


class Decoder:
    def __init__(self, table: Table, fields: list[Field], study: Study, short_rows: bool = True) -> None:
        self.table, self.short_rows = table, short_rows
        self.columns = sorted({field.column for field in fields if field.column is not None})
        # A row of one field may be a note under the table. Unless its column's parser will tell, its look must.
        checked = [field for field in fields if field.kind != "id" and (field.kind != "label" or field.blank is None)]
        self.notes_pass_for_rows = all(field.column != 0 for field in checked)
        spelling = Spelling(table, study)
        for field in fields:
            if field.column is not None and field.kind in ("date", "number"):
                (spelling.date_columns if field.kind == "date" else spelling.number_columns).append(field.column)
        self.vocabularies = [Vocabulary(field, table, spelling) for field in fields]

    def read(self, job: Job, log: FaultLog) -> Iterator[Decoded]:
        """The table in order, less the rows with faults (if `log` lets reading go on past them)."""
        parts = self.table.parts(self.columns)
        for decoded in in_order(lambda part: self._decode(part()), parts, job.reading_threads):
            job.progress(self.table.share_read)
            if len(bad := log.take(decoded.faults)):
                decoded.values = {name: np.delete(values, bad) for name, values in decoded.values.items()}
            yield decoded

    def _decode(self, batch: Batch) -> Decoded:
        cells = dict(zip(self.columns, batch.columns, strict=True))
        faults, misshapen = self._shape_faults(batch)
        values = {"row": np.arange(batch.size, dtype=np.int32)}
        for vocabulary in self.vocabularies:
            field = vocabulary.field
            kind = _TYPES.get(field.kind, np.int32)
            if field.column is None:
                values[field.name] = np.full(batch.size, field.blank, kind)
                continue
            column = cells[field.column]
            lookup: Array = np.array([vocabulary[None], *vocabulary.values_of(column.values)], kind)
            values[field.name] = column.looked_up(lookup)
            if (unread := lookup == BAD).any():
                rows = np.setdiff1d(np.flatnonzero(unread[column.codes]), misshapen)
                faults += self._value_faults(vocabulary, column, rows, batch)
        return Decoded(batch, values, faults)

    def place(self, line: int) -> str:
        return f"{self.table.name}, {self.table.unit} {line:,}"

    def describe(self, vocabulary: Vocabulary, cell: Any, line: int) -> str:
        name = self.table.header[vocabulary.field.column or 0]
        text = "" if cell is None else self.table.text(cell)
        # A misplaced quote or separator can pull a whole record into one cell, which must not be repeated.
        shown = quoted(text.split(",")[0] + ",…" if text.count(",") + text.count(";") > 3 else text, 24)
        return f"{self.place(line)}, column {name}: {shown} {vocabulary.problem(cell).cause}"

    def _value_faults(self, vocabulary: Vocabulary, column: Cells, rows: Array, batch: Batch) -> list[Fault]:
        cells, codes = [None, *column.values], column.codes[rows]
        problems = {code: vocabulary.problem(cells[code]) for code in np.unique(codes)}
        faults = []
        for kind in sorted({problem.kind for problem in problems.values()}):
            own = rows[np.isin(codes, [code for code, problem in problems.items() if problem.kind == kind])]
            examples = [
                self.describe(vocabulary, cells[column.codes[row]], batch.line_of(row)) for row in own[:EXAMPLES]
            ]
            name = self.table.header[vocabulary.field.column or 0]
            faults.append(Fault(kind, name, own, examples, problems[column.codes[own[0]]].remedy))
        return faults

    def shape_problem(self, width: int) -> BadValue:
        fields = f"has {width} field{'s' * (width != 1)} where the header has {len(self.table.header)}"
        if width > len(self.table.header):
            return BadValue(
                "long_row",
                fields,
                "Quote cells that hold the separator. If every row is as long, give the header the field that it "
                "lacks (R leaves out that of the row names)",
            )
        return BadValue("short_row", fields, "Complete the row, or remove it if it is a note")

    def _shape_faults(self, batch: Batch) -> tuple[list[Fault], Array]:
        if batch.widths is None:
            return [], np.empty(0, np.int64)
        widths = batch.widths
        long, short = (
            np.flatnonzero(widths > len(self.table.header)),
            np.flatnonzero(widths < self.table.width),
        )
        if self.short_rows:
            assert batch.text_of is not None
            lone = short[(widths[short] == 1) & self.notes_pass_for_rows]
            short = lone[[not re.match(ONLY_AN_ID, batch.text_of(row).decode("latin-1")) for row in lone]]
        faults = []
        for rows in (long, short):
            if len(rows):
                problems = [self.shape_problem(int(widths[row])) for row in rows[:EXAMPLES]]
                examples = [
                    f"{self.place(batch.line_of(int(row)))} {problem.cause}"
                    for row, problem in zip(rows, problems, strict=False)
                ]
                faults.append(Fault(problems[0].kind, "", rows, examples, problems[0].remedy))
        return faults, np.concatenate([long, short])
