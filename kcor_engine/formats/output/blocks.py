"""Tables that are written as they are computed, because they may be too long to hold."""

import json
import os
import tempfile
import weakref
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.base.version import PRODUCER
from kcor_engine.formats.output.containers import ROW_GROUP, about_results
from kcor_engine.formats.output.held import HeldTable, nameless_file
from kcor_engine.formats.output.staging import failure_reported
from kcor_engine.model.tables import Table

# A table stays in memory until it is larger than this.
MOST_BYTES_HELD = 48 << 20
_MOST_WAITING = 2


def _abandon(writer: pq.ParquetWriter, file: IO[bytes]) -> None:
    with suppress(OSError, ValueError), file:
        writer.close()


class _Spool:
    """One table on its way to a nameless file, encoded on a thread of its own if there are threads to spare."""

    def __init__(self, first: pl.DataFrame, folder: Path | None, threads: int) -> None:
        # Labels go in as codes, which spares hashing each one, and come out as plain text.
        self._schema = pa.schema(
            field.with_type(pa.dictionary(pa.int32(), pa.string())) if pa.types.is_dictionary(field.type) else field
            for field in first.clear().to_arrow().schema
        )
        labels = [name for name, kind in first.schema.items() if not kind.is_float()]
        self._file = nameless_file(folder)
        # Measured: compressing the floats and keeping statistics would add half to the time, to save a tenth in size.
        self._writer = pq.ParquetWriter(
            self._file,
            self._schema,
            use_dictionary=labels,
            compression=dict.fromkeys(labels, "snappy"),
            write_statistics=False,
            write_page_checksum=True,
            write_batch_size=20_000,
            store_schema=False,
        )
        self._clear_up = weakref.finalize(self, _abandon, self._writer, self._file)
        self._thread = ThreadPoolExecutor(1) if threads > 1 else None
        self._waiting: deque[Future[None]] = deque()

    def _write(self, frame: pl.DataFrame) -> None:
        self._writer.write_table(frame.to_arrow().cast(self._schema), ROW_GROUP)

    def append(self, frame: pl.DataFrame) -> None:
        if self._thread is None:
            self._write(frame)
            return
        self._waiting.append(self._thread.submit(self._write, frame))
        if len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft().result()

    def finish(self, name: str, notices: list[str]) -> HeldTable:
        while self._waiting:
            self._waiting.popleft().result()
        if self._thread:
            self._thread.shutdown()
        self._writer.add_key_value_metadata({PRODUCER: json.dumps(about_results(notices))})
        self._writer.close()
        self._file.flush()
        self._clear_up.detach()
        return HeldTable(self._file, f"{name}.parquet")


class BlockWriter:
    """Takes each table's blocks in their final order, from one thread at a time.

    A long table goes to a nameless file on the disk of `output`, so a failed or killed run leaves nothing behind.
    Text may come as `pl.Enum`, with other categories in each block.
    """

    def __init__(self, output: str | os.PathLike[str] | None, threads: int = 1) -> None:
        self._place = Path(tempfile.gettempdir() if output is None else output).expanduser().absolute()
        self._threads = threads
        self._held: dict[str, list[pl.DataFrame]] = {}
        self._spools: dict[str, _Spool] = {}

    def append(self, name: str, frame: pl.DataFrame) -> None:
        held = self._held.setdefault(name, [])
        held.append(frame)
        with failure_reported(self._place):
            if name not in self._spools:
                if sum(block.estimated_size() for block in held) <= MOST_BYTES_HELD:
                    return
                folder = next(place for place in (self._place, *self._place.parents) if place.is_dir())
                self._spools[name] = _Spool(held[0], folder, self._threads)
            while held:
                self._spools[name].append(held.pop(0))

    def finish(self, notices: list[str]) -> dict[str, Table]:
        tables: dict[str, Table] = {}
        with failure_reported(self._place):
            for name, held in self._held.items():
                if name in self._spools:
                    tables[name] = self._spools[name].finish(name, notices)
                else:
                    tables[name] = pl.concat(block.cast({pl.Enum: pl.String}) for block in held)
        return tables
