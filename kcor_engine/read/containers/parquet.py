"""Parquet files."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.read.containers.arrow_table import BATCH_ROWS, ArrowTable, Piece, stored_metadata, unreadable
from kcor_engine.read.containers.parquet_pages import coded_column
from kcor_engine.read.containers.streams import native_file, refuse_joined
from kcor_engine.read.containers.table import Cells, Recogniser, Table
from kcor_engine.study.context import Job

_MOST_ROWS_AT_ONCE = 1 << 20  # the row groups that Arrow writes unless told otherwise


def parquet_metadata(path: Path) -> Any:
    with unreadable(str(path)), native_file(path) as file:
        return stored_metadata(pq.read_schema(file))


def parquet_columns(path: Path) -> list[str]:
    with unreadable(str(path)), native_file(path) as file:
        return list(pq.read_schema(file).names)


def _last_page(footer: pq.FileMetaData) -> int:
    """Where the last column's pages start, in bytes."""
    if not footer.num_row_groups or not (group := footer.row_group(footer.num_row_groups - 1)).num_columns:
        return 0
    return max(0, int(group.column(group.num_columns - 1).data_page_offset))


class _Reader:
    def __init__(self, path: Path, footer: pq.FileMetaData, schema: pa.Schema) -> None:
        self._path = path
        self._footer = footer
        self._schema = schema
        self.uncoded: set[int] = set()
        self._is_flat = (
            not any(pa.types.is_nested(field.type) for field in schema) and len(schema) == footer.num_columns
        )

    def _names(self, columns: Iterable[int]) -> list[str]:
        return [self._schema.field(column).name for column in columns]

    @contextmanager
    def _opened(self, columns: Sequence[int], group: int) -> Iterator[pq.ParquetFile]:
        chunks = map(self._footer.row_group(group).column, range(self._footer.num_columns))
        # Arrow cannot read text in a delta encoding as a dictionary.
        deltas = {chunk.path_in_schema for chunk in chunks if any(name.startswith("DELTA") for name in chunk.encodings)}
        with native_file(self._path) as file:
            yield pq.ParquetFile(
                file,
                metadata=self._footer,
                read_dictionary=[name for name in self._names(set(columns) - self.uncoded) if name not in deltas],
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit="ms",  # as nanoseconds, years outside 1677–2262 would wrap
            )

    def _whole_group(self, group: int, columns: Sequence[int]) -> list[Any]:
        found: dict[int, Any] = dict.fromkeys(columns)
        with self._path.open("rb") as file:
            for column in set(columns) - self.uncoded if self._is_flat else ():
                found[column] = coded_column(file, self._footer.row_group(group), column, self._schema.field(column))
        if others := [column for column in columns if found[column] is None]:
            with self._opened(others, group) as parquet:
                for column, name in zip(others, self._names(others), strict=True):
                    found[column] = parquet.read_row_group(group, [name], use_threads=False).column(name)
        return [found[column] for column in columns]

    def pieces(self, columns: Sequence[int]) -> Iterator[Piece]:
        for group in range(self._footer.num_row_groups):
            size = self._footer.row_group(group).num_rows
            if 0 < size <= 4 * BATCH_ROWS:  # small groups are read side by side
                yield size, partial(self._whole_group, group, columns)
            elif 0 < size <= _MOST_ROWS_AT_ONCE:
                whole = self._whole_group(group, columns)
                for start in range(0, size, BATCH_ROWS):
                    stop = min(start + BATCH_ROWS, size)
                    yield stop - start, partial(list, [_rows_of(column, slice(start, stop)) for column in whole])
            else:
                with self._opened(columns, group) as parquet:
                    for batch in parquet.iter_batches(BATCH_ROWS, [group], self._names(columns), use_threads=False):
                        yield len(batch), partial(list, [batch.column(name) for name in self._names(columns)])


def _rows_of(column: Any, rows: slice) -> Any:
    return Cells(column.codes[rows], column.values) if isinstance(column, Cells) else column[rows]


def open_parquet(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with unreadable(str(path)), native_file(path) as stream:
        file = pq.ParquetFile(stream)
        schema = file.schema_arrow
        footer = file.metadata
        names = schema.names
        metadata = stored_metadata(schema)
        reader = _Reader(path, footer, schema)
        refuse_joined(path, b"PAR1PAR1", _last_page(footer))
    rows = footer.num_rows
    return [
        ArrowTable(str(path), names, path, metadata=metadata, uncoded=reader.uncoded, pieces=reader.pieces, rows=rows)
    ]
