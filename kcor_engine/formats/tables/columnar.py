"""Parquet files."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.formats.tables.arrow_table import BATCH_ROWS, ArrowTable, Piece, stored_metadata, unreadable
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.streams import refuse_joined
from kcor_engine.runtime.job import Job


def parquet_metadata(path: Path) -> Any:
    with unreadable(str(path)):
        return stored_metadata(pq.read_schema(path))


def parquet_columns(path: Path) -> list[str]:
    with unreadable(str(path)):
        return list(pq.read_schema(path).names)


def _last_page(footer: pq.FileMetaData) -> int:
    """Where the last column's pages start, in bytes."""
    if not footer.num_row_groups or not (group := footer.row_group(footer.num_row_groups - 1)).num_columns:
        return 0
    return max(0, int(group.column(group.num_columns - 1).data_page_offset))


def open_parquet(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with unreadable(str(path)), pq.ParquetFile(path) as file:
        names, footer, metadata = file.schema_arrow.names, file.metadata, stored_metadata(file.schema_arrow)
        refuse_joined(path, b"PAR1PAR1", _last_page(footer))
    uncoded: set[int] = set()

    def opened(wanted: list[str]) -> pq.ParquetFile:
        return pq.ParquetFile(
            path,
            metadata=footer,
            read_dictionary=[name for name in wanted if names.index(name) not in uncoded],
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="ms",  # as nanoseconds, years outside 1677–2262 would wrap
        )

    def whole_group(group: int, wanted: list[str]) -> list[pa.Array]:
        with opened(wanted) as file:
            table = file.read_row_group(group, wanted, use_threads=False)
        return [table.column(name) for name in wanted]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        wanted = [names[column] for column in columns]
        for group in range(footer.num_row_groups):
            if 0 < (size := footer.row_group(group).num_rows) <= 4 * BATCH_ROWS:  # small groups are read side by side
                yield size, partial(whole_group, group, wanted)
                continue
            with opened(wanted) as file:
                for batch in file.iter_batches(BATCH_ROWS, [group], wanted, use_threads=False):
                    yield len(batch), partial(list, [batch.column(name) for name in wanted])

    return [ArrowTable(str(path), names, path, metadata=metadata, uncoded=uncoded, pieces=pieces, rows=footer.num_rows)]
