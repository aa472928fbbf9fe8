"""Split a chunk of whole rows of delimited text into coded cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, ramps
from kcor_engine.kernels.cells import TILE_WORDS, code_cells, cut_out
from kcor_engine.kernels.delimit import CR, LF
from kcor_engine.read.containers.arrow_table import IndexedCells
from kcor_engine.read.containers.dialect import too_long
from kcor_engine.read.containers.table import Batch, Cell, Cells, UncodedCells

DICTIONARY_ENTRIES = 1 << 14
_SUBSTITUTE = 26  # stands for a zero byte in a cell


def line_ends(text: Array) -> Array:
    """Where lines end: at LF, at CR, and once for CRLF."""
    after_return = np.concatenate([[False], text[:-1] == CR])[: len(text)]
    return np.flatnonzero((text == CR) | ((text == LF) & ~after_return))


def _coded_bytes(cells: pa.Array) -> Cells:
    coded = cells.dictionary_encode()
    return IndexedCells(coded.indices, 1, coded.dictionary.to_pylist())


@dataclass
class Chunk:
    name: str
    text: Array
    size: int
    breaks: Array
    ends: Array
    most_rows: int
    lines_before: int
    unterminated: bool

    @cached_property
    def _line_ends(self) -> Array:
        return line_ends(self.text[: self.size])

    def line_at(self, offset: int) -> int:
        return self.lines_before + 1 + int(np.searchsorted(self._line_ends, offset))

    def split(self, width: int, columns: Sequence[int], uncoded: Collection[int]) -> Batch:
        """`width` is the header's number of columns."""
        coded = [column for column in columns if column not in uncoded]
        whole = [column for column in columns if column in uncoded]
        slot_of = np.full(width + 1, -1, np.int32)
        slot_of[coded + whole] = range(len(columns))
        is_wanted = sliding_window_view(np.append(slot_of >= 0, np.zeros(63, bool)), 64)
        wanted_from = np.packbits(is_wanted, axis=1, bitorder="little").view(np.int64).ravel()
        scratch = np.empty(TILE_WORDS, np.int64)
        entries = DICTIONARY_ENTRIES
        count = -1
        rows = np.empty((2, self.most_rows), np.int32)
        spans = np.zeros((len(whole), self.most_rows), np.int64)
        while count < 0:
            codes = np.zeros((len(coded), self.most_rows), np.int32)
            table = np.zeros(4 * entries, np.int64)
            distinct = np.zeros(len(coded), np.int64)
            count = code_cells(
                self.text, self.size, self.breaks, self.ends, slot_of, wanted_from,
                codes, spans, rows, table, distinct, scratch,
            )  # fmt: skip
            entries *= 8
        self._check_lengths(rows[0, :count])
        filled = slice(count) if rows[1, :count].all() else np.flatnonzero(rows[1, :count])
        starts, widths = rows[:, filled]
        values = self._values(table.reshape(-1, 4)[table[3::4] != 0])
        edges = [0, *np.cumsum(distinct)]
        cells = {
            column: Cells(codes[slot, filled], values[edges[slot] : edges[slot + 1]])
            for slot, column in enumerate(coded)
        }
        cells |= {column: self._uncoded(spans[slot, filled]) for slot, column in enumerate(whole)}
        return Batch(
            len(starts),
            [cells[column] for column in columns],
            lambda row: self.line_at(starts[row]),
            widths,
            lambda row: self.text[starts[row] : self.size][:100].tobytes(),
        )

    def _uncoded(self, spans: Array) -> Cells:
        offsets, joined = cut_out(self.text, spans >> 32, spans & 0xFFFFFFFF)
        joined[joined == 0] = _SUBSTITUTE
        buffers = map(pa.py_buffer, (np.packbits(spans != 0, bitorder="little"), offsets, joined))
        return UncodedCells(pa.Array.from_buffers(pa.large_binary(), len(spans), list(buffers)), _coded_bytes)

    def _values(self, entries: Array) -> list[Cell]:
        """The distinct cells, by slot and then by code. They are few, so a first run need not compile `cut_out`."""
        entries = entries[np.argsort((entries[:, 2] & 0xFFFF) << 32 | (entries[:, 3] & 0x7FFFFFFF))]
        lengths = (entries[:, 2] >> 16) + 1
        joined = self.text[np.repeat(entries[:, 3] >> 32, lengths) + ramps(lengths)]
        joined[joined == 0] = _SUBSTITUTE
        joined[np.cumsum(lengths) - 1] = 0  # in place of each separator, for Python to split in one call
        return list(joined.tobytes().split(b"\0"))

    def _check_lengths(self, starts: Array) -> None:
        for start in starts[np.diff(starts, append=np.int32(self.size)) > limits.LINE_BYTES]:
            # The distance to the next row may be blank lines, which are no fault.
            block = start // 64
            if not self.ends[block + 1 : block + limits.LINE_BYTES // 64].any():
                raise too_long(self.name, self.line_at(start))
