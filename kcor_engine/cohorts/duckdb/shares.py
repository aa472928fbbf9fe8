"""Rows kept in buckets by their ID, so that a join can go through the people a share at a time.

Its memory then stays the same and its time grows in step with the rows, however many there are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.read.cells.groups import Groups
from kcor_engine.read.cells.ids import as_text, keys_of, may_be_alike, reordered
from kcor_engine.read.containers.arrow_table import gathered
from kcor_engine.read.containers.streams import native_file
from kcor_engine.read.containers.table import as_arrow, stored_integers

BUCKETS = 256
SHARE_ROWS = 400_000
_MOST_ROWS_HELD = 2 * SHARE_ROWS
_KEY = "id_key"  # the last column, as `keys_of` gives it
_MIX = np.uint64(0x9E3779B97F4A7C15)


def shares_of(rows: int) -> list[range]:
    """Runs of buckets that hold about `SHARE_ROWS` of so many rows."""
    count = min(BUCKETS, 1 + rows // SHARE_ROWS)
    return [range(*edges) for edges in pairwise(BUCKETS * share // count for share in range(count + 1))]


def _joined(pieces: list[pa.RecordBatch], text_ids: bool) -> pa.RecordBatch:
    """The pieces as one batch. Its first column is the ID."""
    if text_ids:
        pieces = [piece.set_column(0, "id", as_text(piece.column(0))) for piece in pieces]
    return pa.concat_batches(pieces)


@dataclass(frozen=True)
class _Stream:
    """Batches that are fetched anew whenever a query scans them, and so are never all in memory."""

    schema: pa.Schema
    batches: Callable[[], Iterator[pa.RecordBatch]]

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(self.schema, self.batches()).__arrow_c_stream__(requested_schema)


class KeyCounts(NamedTuple):
    different: int
    most_rows: int  # of one key


class Buckets:
    """One table. Whatever passes `room` bytes goes to files whose names start with `stem`."""

    def __init__(self, schema: pa.Schema, stem: Path, room: int) -> None:
        self.rows = 0
        self.has_text_ids = False
        self.may_have_alike_ids = False
        self._sizes = np.zeros(BUCKETS, np.int64)
        self._stem = stem
        self._room = room
        schema = schema.append(pa.field(_KEY, pa.int64()))
        self._empty = pa.RecordBatch.from_arrays([pa.nulls(0, kind) for kind in schema.types], schema=schema)
        self._held: list[tuple[pa.RecordBatch, Array]] = []  # each sorted by bucket, with the edges of the buckets
        self._files: list[Path] = []

    def add(self, ids: pa.Array, columns: dict[str, Array]) -> None:
        if not len(ids):
            return
        keys = keys_of(ids)
        buckets = ((keys.view(np.uint64) * _MIX) >> np.uint64(56)).astype(np.uint8)
        order = np.argsort(buckets, kind="stable")
        edges = np.append(np.searchsorted(buckets[order], np.arange(BUCKETS, dtype=np.uint8)), len(ids))
        names = self._empty.schema.names
        arrays = [
            reordered(ids, order),
            *(as_arrow(columns[name][order]) for name in names[1:-1]),
            as_arrow(keys[order]),
        ]
        self._held.append((pa.record_batch(arrays, names=names), edges))
        self.rows += len(ids)
        self._sizes += np.diff(edges)
        self.has_text_ids |= ids.type != pa.int64()
        self.may_have_alike_ids |= may_be_alike(ids)
        if sum(batch.get_total_buffer_size() for batch, _ in self._held) > self._room:
            self._spill()

    def _spill(self) -> None:
        path = self._stem.with_name(f"{self._stem.name}-{len(self._files)}.arrow")
        with pa.ipc.new_file(str(path), _joined([self._empty], self.has_text_ids).schema) as file:
            for bucket in range(BUCKETS):
                file.write_batch(_joined(self._in_memory(range(bucket, bucket + 1)), self.has_text_ids))
        self._files.append(path)
        self._held = []

    def _in_memory(self, share: range) -> list[pa.RecordBatch]:
        return [batch[edges[share.start] : edges[share.stop]] for batch, edges in self._held]

    def _pieces(self, share: range) -> Iterator[pa.RecordBatch]:
        yield self._empty
        yield from self._in_memory(share)
        for path in self._files:
            with native_file(path) as file:
                yield from map(pa.ipc.open_file(file).get_batch, share)

    def _rows_in(self, share: range) -> int:
        return int(self._sizes[share.start : share.stop].sum())

    def share(self, buckets: range, text_ids: bool) -> pa.Table | _Stream:
        """An ID cannot be split between shares, so one with millions of rows makes its share too large to hold."""
        if self._rows_in(buckets) <= _MOST_ROWS_HELD:
            return pa.Table.from_batches([_joined(list(self._pieces(buckets)), text_ids)])
        schema = _joined([self._empty], text_ids).schema
        return _Stream(schema, lambda: (_joined([piece], text_ids) for piece in self._pieces(buckets)))

    def count_keys(self, buckets: range) -> KeyCounts:
        groups = Groups(["low", "high"], min(self._rows_in(buckets), _MOST_ROWS_HELD))
        numbered = []
        for piece in gathered(piece.select([_KEY]) for piece in self._pieces(buckets)):
            halves = stored_integers(piece.column(_KEY).combine_chunks()).view(np.int32)
            numbered.append(groups.numbers({"low": halves[::2], "high": halves[1::2]}))
        rows = np.zeros(groups.count, np.int64)
        for numbers in numbered:
            np.add.at(rows, numbers, 1)
        return KeyCounts(different=groups.count, most_rows=int(rows.max(initial=0)))
