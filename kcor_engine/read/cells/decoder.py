"""Turn batches of coded cells into arrays of values, parsing each distinct text once."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array, Ints
from kcor_engine.base.errors import quoted
from kcor_engine.base.parallel import in_order
from kcor_engine.kernels.clock import NO_TIME
from kcor_engine.read.cells.endings import check_excel_cut, check_footer
from kcor_engine.read.cells.faults import EXAMPLES, BadValue, Fault, FaultLog, are_few
from kcor_engine.read.cells.fields import BAD, TIMELESS, Field, Vocabulary
from kcor_engine.read.cells.packing import Packing
from kcor_engine.read.cells.spelling import Spelling
from kcor_engine.read.cells.text import text_of
from kcor_engine.read.cells.times import cell_at, split_times
from kcor_engine.read.cells.zones import Clock, dates_in_zone
from kcor_engine.read.containers.table import Batch, Cell, Cells, Table, as_arrow
from kcor_engine.study.context import Job
from kcor_engine.study.sections.reading import EVERY_COLUMN
from kcor_engine.study.settings import Study

ONLY_AN_ID = r'[ "]*[\w.:/-]*\d[\w.:/-]*[ "]*(?:[\r\n]|$)'
_TYPES = {"number": np.float64, "id": np.object_}
_WEEKS = {EVERY_COLUMN: "weeks"}  # as the summary formats have them
_NO_ROWS = np.empty(0, np.int64)


# A batch's values by the names of their fields: NumPy arrays, or Arrow's for a field that is read at once.
Values = dict[str, Array | pa.Array]


@dataclass
class Decoded:
    batch: Batch
    values: Values
    faults: list[Fault]
    bad_rows: Ints  # those with any of the faults
    passed_over: Ints  # the rows that a selecting field leaves out


@dataclass
class _Unread:
    """The rows of a batch that one field could not read."""

    vocabulary: Vocabulary
    rows: Array
    cells: Cells  # as the vocabulary was given them
    written: Callable[[int], Any]  # a row's cell as the table has it


def _without(values: Array | pa.Array, kept: Ints) -> Array | pa.Array:
    return values[kept] if isinstance(values, np.ndarray) else values.take(as_arrow(kept))


def _in_use(cells: Cells, passed_over: Array) -> Cells:
    """The cells with blanks for the values that no selected row has, which must not speak for the column."""
    rows = np.bincount(np.delete(cells.codes, passed_over), minlength=len(cells.values) + 1)[1:]
    return Cells(cells.codes, [cell if count else None for cell, count in zip(cells.values, rows, strict=True)])


def _plain_values(field: Field, cells: Cells) -> Array | None:
    return field.plain(cells.array()) if field.plain and not cells.is_coded else None


def _takes_any_text(field: Field) -> bool:
    return field.kind == "id" or (field.kind == "label" and field.blank is not None)


class Decoder:
    """Reads some fields of one table."""

    def __init__(
        self,
        table: Table,
        fields: Iterable[Field],
        study: Study,
        short_rows: bool = True,
        date_forms: Mapping[str, str] = _WEEKS,
    ) -> None:
        self.table = table
        self.short_rows = short_rows
        self.time_zone = study.time_zone
        self.filtered_out = 0
        spelling = Spelling(table, study, date_forms)
        self.vocabularies = [Vocabulary(field, spelling) for field in fields]
        present = [(each.field, each.column.index) for each in self.vocabularies if each.is_present]
        self.columns = sorted({index for _, index in present})
        spelling.date_columns = [index for field, index in present if field.kind == "date"]
        spelling.number_columns = [index for field, index in present if field.kind == "number"]
        table.exact |= {index: field.kind for field, index in present if field.kind in ("id", "date")}
        table.uncoded.update(index for field, index in present if field.at_once or field.plain)
        # A row of one field may be a note under the table. Unless its column's parser will tell, its look must.
        self.notes_pass_for_rows = all(_takes_any_text(field) for field, index in present if index == 0)

    @property
    def reads_ids(self) -> bool:
        return any(vocabulary.field.name == "id" for vocabulary in self.vocabularies)

    def read(self, job: Job, log: FaultLog, packing: Packing | None = None) -> Iterator[Decoded]:
        """The table in order, less the rows that are not selected and, if `log` lets reading go on, the bad ones.

        With `packing`, its words take the place of the fields that it names, as far as those are read by their codes.
        """
        self.filtered_out = 0
        rows = 0
        last = None
        # Closed here, as a generator that is left to the end of the process finds its module gone.
        with self.table.watching(), closing(self.table.parts(self.columns)) as parts:  # type: ignore[type-var]
            for decoded in in_order(lambda part: self._decode(part(), packing), parts, job.reading_threads):
                job.progress(self.table.share_read)
                self.filtered_out += len(decoded.passed_over)
                rows += decoded.batch.size
                last = decoded if decoded.batch.size else last
                log.add(decoded.faults, len(decoded.bad_rows))
                left_out = np.concatenate([decoded.bad_rows, decoded.passed_over])
                if len(left_out):
                    kept = np.delete(decoded.values["row"], left_out)
                    decoded.values = {name: _without(values, kept) for name, values in decoded.values.items()}
                yield decoded
        if last:
            check_excel_cut(self.table, last.batch, rows, job)
            if self.notes_pass_for_rows:
                check_footer(self.table, last.batch, np.concatenate([last.bad_rows, last.passed_over]), job, log)

    def _decode(self, batch: Batch, packing: Packing | None) -> Decoded:
        columns = dict(zip(self.columns, batch.columns, strict=True))
        faults, misshapen = self._shape_faults(batch)
        values: Values = {"row": np.arange(batch.size, dtype=np.int32)}
        unread: list[_Unread] = []
        to_pack = {}
        passed_over = _NO_ROWS
        for vocabulary in sorted(self.vocabularies, key=lambda vocabulary: not vocabulary.field.selects):
            field = vocabulary.field
            if not vocabulary.is_present:
                values[field.name] = np.full(batch.size, field.blank, _TYPES.get(field.kind, np.int32))
            elif field.at_once:
                values[field.name] = self._read_at_once(vocabulary, columns[vocabulary.column.index], unread)
            elif (plain := _plain_values(field, columns[vocabulary.column.index])) is not None:
                values[field.name] = plain
            else:
                cells, lookup = self._look_up(vocabulary, columns[vocabulary.column.index], passed_over, unread)
                if packing and field.name in packing.names and lookup.dtype == np.int32:
                    to_pack[field.name] = (cells, lookup)
                else:
                    values[field.name] = cells.looked_up(lookup)
            if field.selects:
                is_passed_over = values[field.name] == 0
                is_passed_over[passed_over] = True
                is_passed_over[misshapen] = False
                passed_over = np.flatnonzero(is_passed_over)
        if packing:
            values |= packing.packed(to_pack)
        bad_rows = misshapen
        for found in unread:
            rows = np.setdiff1d(found.rows, np.concatenate([misshapen, passed_over]))
            faults += self._value_faults(replace(found, rows=rows), batch)
            bad_rows = np.union1d(bad_rows, rows)
        return Decoded(batch, values, faults, bad_rows, passed_over)

    def _read_at_once(self, vocabulary: Vocabulary, cells: Cells, unread: list[_Unread]) -> pa.Array:
        assert vocabulary.field.at_once is not None
        values = vocabulary.field.at_once(cells.array(), vocabulary)
        if values.null_count and vocabulary.field.blank is None:
            rows = np.flatnonzero(pl.Series(values).is_null().to_numpy())
            unread.append(_Unread(vocabulary, rows, cells, partial(cell_at, cells)))
        return values

    def _look_up(
        self, vocabulary: Vocabulary, cells: Cells, passed_over: Array, unread: list[_Unread]
    ) -> tuple[Cells, Array]:
        """The cells without their times of day, and the value of each of their codes."""
        kind = vocabulary.field.kind
        written: Callable[[int], Any] = partial(cell_at, cells)
        if kind in TIMELESS and (timed := split_times(cells, self.table, vocabulary.column.index)):
            cells = timed.dates
            written = timed.cell_at
            timed.seconds[passed_over] = NO_TIME
            if kind == "date" and self.time_zone:
                cells = dates_in_zone(timed, self.time_zone, vocabulary.column.clock, vocabulary.date_of)
            elif kind == "date":
                vocabulary.clocks.append(Clock.of(timed))
        # A container may list every whole number of a range, whether a row has it or not.
        if len(passed_over) or (kind == "date" and cells.values and isinstance(cells.values[0], int)):
            cells = _in_use(cells, passed_over)
        found = [vocabulary[None], *map(vocabulary.__getitem__, cells.values)]
        lookup: Array = np.array(found, _TYPES.get(kind, np.int32))
        if (is_bad := lookup == BAD).any():
            unread.append(_Unread(vocabulary, np.flatnonzero(is_bad[cells.codes]), cells, written))
        return cells, lookup

    def place(self, line: int) -> str:
        return f"{self.table.name}, {self.table.unit} {line:,}"

    def describe(self, vocabulary: Vocabulary, cell: Cell, problem: BadValue, line: int) -> str:
        text = text_of(cell, self.table)
        # A misplaced quote or separator can pull a whole record into one cell, which must not be repeated.
        shown = quoted(re.split(r"[,;\t|]", text)[0] + ",…" if len(re.findall(r"[,;\t|]", text)) > 3 else text, 24)
        return f"{self.place(line)}, column {vocabulary.column.name}: {shown} {problem.cause}"

    def _value_faults(self, unread: _Unread, batch: Batch) -> list[Fault]:
        vocabulary = unread.vocabulary
        cells = [None, *unread.cells.values]
        codes = unread.cells.codes[unread.rows]
        problems = {code: vocabulary.problem(cells[code]) for code in np.unique(codes)}
        faults = []
        for kind in sorted({problem.kind for problem in problems.values()}):
            alike = {code: problem for code, problem in problems.items() if problem.kind == kind}
            rows = unread.rows[np.isin(codes, list(alike))]
            shown = [(int(row), alike[unread.cells.codes[row]]) for row in rows[:EXAMPLES]]
            examples = [self.describe(vocabulary, unread.written(row), why, batch.line_of(row)) for row, why in shown]
            row, problem = shown[0]
            is_rare = partial(vocabulary.has_few_faults, batch.line_of(row))
            column = vocabulary.column.name
            faults.append(Fault.of_cells(problem, column, examples, count=len(rows), first_row=row, is_rare=is_rare))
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
            return [], _NO_ROWS
        widths = batch.widths
        long = np.flatnonzero(widths > len(self.table.header))
        short = np.flatnonzero(widths < self.table.width)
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
                is_rare = partial(are_few, len(rows), batch.size)
                faults.append(
                    Fault.of_cells(problems[0], "", examples, count=len(rows), first_row=rows[0], is_rare=is_rare)
                )
        return faults, np.concatenate([long, short])
