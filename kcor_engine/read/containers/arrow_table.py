"""What the typed containers share: each gives its columns as Arrow arrays, which become coded cells."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.base.package import PRODUCER
from kcor_engine.kernels.lookups import gather_present
from kcor_engine.read.containers.streams import damage_reported, damaged
from kcor_engine.read.containers.table import (
    Batch,
    Cell,
    Cells,
    Table,
    UncodedCells,
    as_arrow,
    refuse_inexact,
    stored_integers,
)

_DENSE_RANGE = 4096
_INFINITE_DAYS = {2**31 - 1: "infinity", 1 - 2**31: "-infinity", -(2**31): "-infinity"}  # as databases store them

DAY_SECONDS = 86_400
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
BATCH_ROWS = 125_000
# A batch's number of rows, and the call that reads its columns.
Piece = tuple[int, Callable[[], list[pa.Array | Cells]]]


class IndexedCells(Cells):
    """A cell's code is its index plus `shift`. Values are looked up from Arrow's own buffers, without the codes."""

    def __init__(self, indices: pa.Array, shift: int, values: list[Cell]) -> None:
        indices = pa.concat_arrays([indices]) if indices.offset else indices
        self.values = values
        self._shift = shift
        self._indices = stored_integers(indices).astype(np.int32, copy=False)
        self._indices.flags.writeable = False  # one kind of array, so the kernel compiles once
        self._present: Array | None = None
        if indices.null_count:
            self._present = np.zeros(len(indices) // 8 + 8, np.uint8)
            bits = np.frombuffer(indices.buffers()[0], np.uint8, (len(indices) + 7) // 8)
            self._present[: len(bits)] = bits

    @cached_property
    def codes(self) -> Array:  # type: ignore[override]
        return self.looked_up(np.arange(len(self.values) + 1, dtype=np.int32))

    def looked_up(self, lookup: Array) -> Array:
        if lookup.dtype != np.int32:
            return lookup[self.codes]
        if self._present is None:
            return Cells(self._indices + np.int32(self._shift), self.values).looked_up(lookup)
        found = np.full(len(self._indices), lookup[0])
        gather_present(lookup, self._indices, self._shift, self._present, found)
        return found


def _dense_cells(column: pa.Array) -> Cells | None:
    """Codes by subtraction, for integers and dates in a narrow range. That spares a hash table."""
    if column.type not in (pa.date32(), pa.int32(), pa.int64()):
        return None
    stored = stored_integers(column)
    low = int(stored.min())
    high = int(stored.max())
    if high - low > _DENSE_RANGE and column.null_count:  # the zeros under the nulls may be all that widens it
        stored = stored_integers(column.drop_null())
        low = int(stored.min())
        high = int(stored.max())
    if high - low > _DENSE_RANGE or abs(low) > 1 << 30:
        return None
    every = as_arrow(np.arange(low, high + 1, dtype=stored.dtype)).view(column.type)
    return IndexedCells(column, 1 - low, (every.cast(pa.string()) if column.type == pa.date32() else every).to_pylist())


def arrow_cells(column: pa.Array) -> Cells:
    if column.null_count == len(column):
        return Cells(np.zeros(len(column), np.int32), [])
    if pa.types.is_timestamp(column.type):
        from pyarrow.compute import local_timestamp

        column = local_timestamp(column).cast(pa.date32())
    if dense := _dense_cells(column):
        return dense
    coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    values = coded.dictionary
    indices = coded.indices
    return IndexedCells(
        indices if indices.type == pa.int32() else indices.cast(pa.int32()), 1, dictionary_values(values)
    )


def _lengths_in_days(values: pa.Array) -> list[float | None]:
    if pa.types.is_duration(values.type):
        ticks = DAY_SECONDS * TICKS[values.type.unit]
        return [None if length is None else length / ticks for length in values.view(pa.int64()).to_pylist()]
    return [
        None if length is None else length.months * 365.25 / 12 + length.days + length.nanoseconds / 1e9 / DAY_SECONDS
        for length in values.to_pylist()
    ]


def dictionary_values(values: pa.Array) -> list[Any]:
    if pa.types.is_nested(values.type):
        raise pa.ArrowTypeError
    if pa.types.is_duration(values.type) or pa.types.is_interval(values.type):
        return ["" if days is None else f"{days:.6f} days" for days in _lengths_in_days(values)]
    if values.type == pa.date32():
        days = values.view(pa.int32()).to_pylist()
        texts = values.cast(pa.string()).to_pylist()
        return [_INFINITE_DAYS.get(day, text or "") for day, text in zip(days, texts, strict=True)]
    if pa.types.is_temporal(values.type) or values.type in (pa.binary(), pa.large_binary(), pa.binary_view()):
        values = values.cast(pa.string())
    return ["" if item is None else item for item in values.to_pylist()]


@dataclass(kw_only=True)
class ArrowTable(Table):
    """A table that some library reads into Arrow arrays."""

    # For the columns at these places: each piece's number of rows, and a function that reads its arrays.
    pieces: Callable[[Sequence[int]], Iterator[Piece]]
    rows: int | None = None  # as the container states them

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        done = 0
        with unreadable(self.name):
            for size, read in self.pieces(columns or [0]):
                yield partial(self._batch, read, columns, size, done)
                done += size
                self.share_read = done / self.rows if self.rows else None
        if self.rows not in (None, done):
            raise damaged(self.name, f"it states {self.rows:,} rows and holds {done:,}")

    def _batch(self, read: Callable[[], list[Any]], columns: Sequence[int], size: int, before: int) -> Batch:
        with unreadable(self.name):
            cells = [
                found if isinstance(found, Cells) else self._cells(column, _plain(found), size)
                for column, found in zip(columns, read(), strict=False)
            ]
        return Batch(size, cells, lambda row: before + row + 1)

    def _cells(self, column: int, array: pa.Array, size: int) -> Cells:
        if len(array) != size:
            raise damaged(self.name, "a column has another number of rows than the file states")
        is_coded = pa.types.is_dictionary(array.type)
        kind = array.type.value_type if is_coded else array.type
        if pa.types.is_floating(kind) and column in self.exact:
            values = np.abs((array.dictionary if is_coded else array).to_numpy(zero_copy_only=False))
            refuse_inexact(self, column, values.max(initial=0, where=np.isfinite(values)), kind.bit_width)
        if pa.types.is_timestamp(kind) or (column in self.uncoded and not pa.types.is_nested(kind)):
            return UncodedCells(array.dictionary_decode() if is_coded else array, partial(self._coded, column))
        return self._coded(column, array)

    def _coded(self, column: int, array: pa.Array) -> Cells:
        try:
            return arrow_cells(array)
        except (pa.ArrowException, UnicodeError):
            raise InputError(
                f"{self.name}, column {self.header[column]}: cannot read values of type {array.type}.",
                "Store it as text, numbers or dates.",
            ) from None


def _plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece, and in the usual form of its values, whichever of Arrow's other forms it is stored in."""
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if isinstance(array.type, pa.UuidType) or getattr(array.type, "type_name", None) == "uuid":
        return _as_uuids(array.storage)
    if isinstance(array.type, pa.OpaqueType | pa.Bool8Type):  # as database drivers give some types
        array = array.storage
    if pa.types.is_run_end_encoded(array.type):
        from pyarrow.compute import run_end_decode

        return run_end_decode(array)
    return array.cast(pa.date32(), safe=False) if array.type == pa.date64() else array


def _as_uuids(array: pa.Array) -> pa.Array:
    """Spelled as a database prints them, so that they join the same IDs in a text file."""
    import polars as pl

    digits = pl.Series(array.cast(pa.binary())).bin.encode("hex")
    return digits.str.replace("(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-").to_arrow()


def in_batches(table: pa.Table | pa.RecordBatch) -> Iterator[Piece]:
    for start in range(0, len(table), BATCH_ROWS):
        piece = table.slice(start, BATCH_ROWS)
        yield len(piece), partial(list, piece.columns)


def gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Small batches joined, as each costs a look-up of all its distinct values."""
    held = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += len(batch)
        if 2 * rows >= BATCH_ROWS:
            yield pa.Table.from_batches(held)
            held = []
            rows = 0
    if rows:
        yield pa.Table.from_batches(held)


@contextmanager
def unreadable(name: str) -> Iterator[None]:
    with damage_reported(name):
        try:
            yield
        except (pa.ArrowException, UnicodeError, json.JSONDecodeError) as error:
            raise damaged(name, error) from None


def stored_metadata(schema: pa.Schema) -> Any:
    """What kcor wrote about a file of its own."""
    return json.loads((schema.metadata or {}).get(PRODUCER.encode(), "{}"))
