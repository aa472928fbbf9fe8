"""An Arrow column as coded cells."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.formats.arrow import as_arrow
from kcor_engine.formats.tables.base import Cells
from kcor_engine.kernels.gather import gather_present

_DENSE_RANGE = 4096


def _integers(column: pa.Array) -> Array:
    """The stored integers, with whatever stands under the nulls."""
    width = column.type.byte_width
    return np.frombuffer(column.buffers()[1], f"i{width}", len(column), width * column.offset)


class IndexedCells(Cells):
    """A cell's code is its index plus `shift`. Values are looked up from Arrow's own buffers, without the codes."""

    def __init__(self, indices: pa.Array, shift: int, values: list[Any]) -> None:
        indices = pa.concat_arrays([indices]) if indices.offset else indices
        self.values, self._shift = values, shift
        self._indices = _integers(indices).astype(np.int32, copy=False)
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
    stored = _integers(column)
    low, high = int(stored.min()), int(stored.max())
    if high - low > _DENSE_RANGE and column.null_count:  # the zeros under the nulls may be all that widens it
        stored = _integers(column.drop_null())
        low, high = int(stored.min()), int(stored.max())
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
    values, indices = coded.dictionary, coded.indices
    return IndexedCells(
        indices if indices.type == pa.int32() else indices.cast(pa.int32()), 1, dictionary_values(values)
    )


def dictionary_values(values: pa.Array) -> list[Any]:
    if pa.types.is_nested(values.type):
        raise pa.ArrowTypeError
    if pa.types.is_temporal(values.type) or values.type in (pa.binary(), pa.large_binary(), pa.binary_view()):
        values = values.cast(pa.string())
    return ["" if item is None else item for item in values.to_pylist()]
