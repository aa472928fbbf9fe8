"""Tables that may be too long to hold. They are written as they are computed, and stay in an open Parquet file."""

import os
import shutil
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.model.tables import Table, first_of_runs
from kcor_engine.store.staging import failure_reported
from kcor_engine.store.writers import ROW_GROUP, about_results, as_metadata, open_parquet_writer

# A file of up to this size is held in memory, and ties up no file descriptor.
SMALL_FILE_BYTES = 16 << 20

# A table stays in memory until it is larger than this.
MOST_BYTES_HELD = 48 << 20
_MOST_WAITING = 2


def nameless_file(folder: Path | None) -> IO[bytes]:
    """A file that goes when it is closed or the process dies. On Linux it can be given a name without a copy."""
    if folder is not None and hasattr(os, "O_TMPFILE"):
        with suppress(OSError):  # not every file system has them
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return tempfile.TemporaryFile(dir=folder)


class HeldTable:
    """A table in an open Parquet file. Every read verifies the checksums of the pages that it uses."""

    def __init__(self, source: IO[bytes] | bytes, name: str) -> None:
        self._source = source
        self._name = name
        self._lock = threading.Lock()
        if not isinstance(source, bytes):
            weakref.finalize(self, source.close)
        self._stamp = self._current_stamp()
        with self._reading():
            stream = pa.BufferReader(source) if isinstance(source, bytes) else source
            about = pq.read_metadata(stream)
            # Text is read as codes into its few distinct values, which is several times as fast.
            texts = [column.path for column in about.schema if column.logical_type.type == "STRING"]
            self._file = pq.ParquetFile(stream, metadata=about, read_dictionary=texts, page_checksum_verification=True)
            self.columns: list[str] = self._file.schema_arrow.names
            self.part_lengths = [about.row_group(number).num_rows for number in range(about.num_row_groups)]

    @classmethod
    def open(cls, path: Path) -> "HeldTable":
        if path.stat().st_size <= SMALL_FILE_BYTES:
            return cls(path.read_bytes(), str(path))
        if os.name == "posix":
            return cls(path.open("rb"), str(path))
        copy = nameless_file(None)  # Windows cannot replace a file that is open
        with path.open("rb") as file:
            shutil.copyfileobj(file, copy)
        copy.flush()
        return cls(copy, str(path))

    @property
    def is_small(self) -> bool:
        return isinstance(self._source, bytes)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._source, bytes):
            return HeldTable, (self._source, self._name)
        with self._reading():
            self._source.seek(0)
            return HeldTable, (self._source.read(), self._name)

    def _current_stamp(self) -> tuple[int, int] | None:
        if isinstance(self._source, bytes):
            return None
        status = os.fstat(self._source.fileno())
        return status.st_size, status.st_mtime_ns

    def _check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise InputError(
                f"{self._name} was overwritten by another program after this result was made.",
                "Load the folder again, or run the command again.",
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with self._lock:
            self._check_unchanged()
            try:
                yield
            except (OSError, ValueError, pa.ArrowException, pl.exceptions.PolarsError) as error:
                cause = str(error).partition("\n")[0]
                raise InputError(f"{self._name} is incomplete or damaged: {cause}", "Run the command again.") from None

    def _arrow_part(self, number: int, columns: Sequence[str]) -> dict[str, pa.Array]:
        table = self._file.read_row_group(number, columns, use_threads=False)
        table.validate(full=True)  # Polars trusts what it is handed, such as that text is UTF-8
        return {name: _in_one_piece(table[name]) for name in columns}

    def part(self, number: int, columns: Sequence[str], rows: Array | None = None) -> pl.DataFrame:
        with self._reading():
            table = self._arrow_part(number, columns)
            return pl.DataFrame({name: _series(table[name], rows) for name in columns})

    def run_starts(self, number: int, keys: Sequence[str]) -> pl.DataFrame:
        with self._reading():
            table = self._arrow_part(number, keys)
            codes = pl.DataFrame({name: _codes(table[name]) for name in keys})
            rows = first_of_runs(codes)
            return pl.DataFrame({"_start": rows} | {name: _series(table[name], rows) for name in keys})

    def read(self) -> pl.DataFrame:
        return pl.concat(self.part(number, self.columns) for number in range(len(self.part_lengths)))

    def save(self, path: Path) -> None:
        if isinstance(self._source, bytes):
            path.write_bytes(self._source)
            return
        with self._lock:
            self._check_unchanged()
            if not _given_name(self._source, path):
                self._source.seek(0)
                with path.open("wb") as copy:
                    shutil.copyfileobj(self._source, copy, 1 << 20)


def _in_one_piece(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _codes(column: pa.Array) -> pl.Series:
    return pl.Series(column.indices if pa.types.is_dictionary(column.type) else column)


def _series(column: pa.Array, rows: Array | None) -> pl.Series:
    values = _codes(column) if rows is None else _codes(column).gather(rows)
    return (
        pl.Series(column.dictionary, dtype=pl.String).gather(values) if pa.types.is_dictionary(column.type) else values
    )


def _given_name(file: IO[bytes], path: Path) -> bool:
    """Whether a nameless file could become `path` without a copy."""
    if not hasattr(os, "O_TMPFILE") or os.fstat(file.fileno()).st_nlink:
        return False
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.link(f"/proc/self/fd/{file.fileno()}", path.name, dst_dir_fd=folder)
    except OSError:
        return False
    finally:
        os.close(folder)
    return True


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
        self._file = nameless_file(folder)
        self._writer = open_parquet_writer(self._file, self._schema, is_long=True)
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
        self._writer.add_key_value_metadata(as_metadata(about_results(notices)))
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
