"""Cut a stream of delimited text into chunks of whole rows, and split a chunk into coded cells."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.kernels.cells import SUBSTITUTE, code_cells, cut_cells, join_cells
from kcor_engine.kernels.delimit import CR, LF, delimit
from kcor_engine.read.containers.arrow_table import IndexedCells
from kcor_engine.read.containers.dialect import broken_quotes, too_long
from kcor_engine.read.containers.streams import damaged
from kcor_engine.read.containers.table import Batch, Cell, Cells, UncodedCells

CHUNK_BYTES = 8 << 20
CHUNK_ROWS = 250_000
DICTIONARY_ENTRIES = 1 << 14
_MEMORY_SHARE = 0.004  # a few chunks are decoded at once, and each grows several times over
_SPARE = 128  # kernels read whole blocks, past the last byte


def fill(source: Any, target: Array) -> int:
    """Read until `target` is full or the stream ends; returns the bytes read."""
    view = target.data
    filled = 0
    while filled < len(view) and (count := source.readinto(view[filled:])):
        filled += count
    return filled


def _line_ends(text: Array) -> Array:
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
        return _line_ends(self.text[: self.size])

    def line_at(self, offset: int) -> int:
        return self.lines_before + 1 + int(np.searchsorted(self._line_ends, offset))

    def split(self, width: int, columns: Sequence[int], uncoded: Collection[int]) -> Batch:
        """`width` is the header's number of columns."""
        coded = [column for column in columns if column not in uncoded]
        whole = [column for column in columns if column in uncoded]
        slot_of = np.full(width + 1, -1, np.int32)
        slot_of[coded + whole] = range(len(columns))
        entries = DICTIONARY_ENTRIES
        count = -1
        rows = np.empty((2, self.most_rows), np.int32)
        spans = np.zeros((len(whole), self.most_rows), np.int64)
        while count < 0:
            codes = np.zeros((len(coded), self.most_rows), np.int32)
            table = np.zeros(4 * entries, np.int64)
            distinct = np.zeros(len(coded), np.int64)
            count = code_cells(
                self.text, self.size, self.breaks, self.ends, slot_of, codes, spans, rows, table, distinct
            )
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
        offsets = np.zeros(len(spans) + 1, np.int64)
        np.cumsum(spans & 0xFFFFFFFF, out=offsets[1:])
        joined = np.empty(offsets[-1] + 8, np.uint8)
        cut_cells(self.text, spans, offsets, joined)
        joined[joined == 0] = SUBSTITUTE
        buffers = map(pa.py_buffer, (np.packbits(spans != 0, bitorder="little"), offsets, joined))
        return UncodedCells(pa.Array.from_buffers(pa.large_binary(), len(spans), list(buffers)), _coded_bytes)

    def _values(self, entries: Array) -> list[Cell]:
        """The distinct cells, by slot and then by code."""
        entries = entries[np.argsort((entries[:, 2] & 0xFFFF) << 32 | (entries[:, 3] & 0x7FFFFFFF))]
        lengths = entries[:, 2] >> 16
        joined = np.empty(int(lengths.sum()) + len(entries), np.uint8)
        join_cells(self.text, entries[:, 3] >> 32, lengths, joined)
        return list(joined.tobytes().split(b"\0"))

    def _check_lengths(self, starts: Array) -> None:
        for start in starts[np.diff(starts, append=np.int32(self.size)) > limits.LINE_BYTES]:
            # The distance to the next row may be blank lines, which are no fault.
            block = start // 64
            if not self.ends[block + 1 : block + limits.LINE_BYTES // 64].any():
                raise too_long(self.name, self.line_at(start))


@dataclass
class ChunkReader:
    source: Any
    separator: str
    name: str
    lines: int
    memory: int | None = None  # the job's limit

    def __iter__(self) -> Iterator[Chunk]:
        rest = np.empty(0, np.uint8)
        finished = False
        unterminated = False
        after_return = False
        cut = 0
        usual = min(CHUNK_BYTES, int(_MEMORY_SHARE * self.memory)) if self.memory else CHUNK_BYTES
        while not finished or len(rest):
            room = max(usual, len(rest) + 1 if cut else 2 * len(rest))  # it grows only for a row that is too long
            text = np.empty(room + _SPARE, np.uint8)
            size = len(rest)
            text[:size] = rest
            if not finished:
                size += fill(self.source, text[size:room])
                finished = size < room
                if finished and size and text[size - 1] not in (CR, LF):
                    text[size] = LF
                    size = size + 1
                    unterminated = True
            if after_return and size and text[0] == LF:  # the last chunk ended between CR and LF
                self.lines -= 1
            breaks = np.empty(size // 64 + 1, np.int64)
            ends = np.empty(size // 64 + 1, np.int64)
            marked, cut, rows, lines, broken = delimit(text, size, ord(self.separator), CHUNK_ROWS, breaks, ends)
            last = finished and marked == size
            if cut:
                # One row more, which the splitter writes to before it knows whether there is one.
                is_cut_short = unterminated and last and cut == size
                yield Chunk(self.name, text, cut, breaks, ends, rows + 1, self.lines, is_cut_short)
            rest = text[cut:size]
            after_return = bool(cut) and text[cut - 1] == CR
            if broken >= 0 or (last and len(rest)) or marked - cut > limits.LINE_BYTES:
                raise self._fault(text, cut, broken, last)
            self.lines += lines - len(_line_ends(text[cut:marked]))

    def _fault(self, text: Array, cut: int, broken: int, last: bool) -> InputError:
        line = self.lines + 1 + len(_line_ends(text[:cut]))
        if broken >= 0 and text[broken] == 0:  # what a download or a disk leaves where it has lost the data
            return damaged(self.name, f"zero bytes stand in place of text near line {line:,}")
        return too_long(self.name, line) if broken < 0 and not last else broken_quotes(self.name, line, broken >= 0)
