"""Inputs that are Python objects: data frames, and anything with the Arrow stream interface."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import IO, Any

import polars as pl
import pyarrow as pa

from kcor_engine.base.errors import InputError
from kcor_engine.read.containers.arrow_table import BATCH_ROWS, ArrowTable, Piece, gathered, in_batches
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

HELD_BYTES = 128 << 20
_NAME = "the Arrow stream"


def _from_pandas(series: Any) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
        stored = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        if not isinstance(stored, pa.BaseExtensionType):  # such as intervals and periods
            return array
    except (pa.ArrowException, OverflowError):  # a column of mixed objects
        pass
    return pa.array(series.astype("string"), from_pandas=True)


def _table(frame: Any, column_at: Callable[[int, int], pa.Array]) -> list[Table]:
    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        for start in range(0, len(frame), BATCH_ROWS):
            yield min(BATCH_ROWS, len(frame) - start), partial(list, map(partial(column_at, start), columns))

    return [ArrowTable("the data frame", [str(column) for column in frame.columns], pieces=pieces, rows=len(frame))]


def open_pandas(frame: Any, recognise: Recogniser, job: Job) -> list[Table]:
    if frame.ndim != 2:
        raise InputError("Cannot read a single column.", "Give the whole data frame.")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _table(frame, lambda start, column: _from_pandas(frame.iloc[start : start + BATCH_ROWS, column]))


def open_polars(frame: Any, recognise: Recogniser, job: Job) -> list[Table]:
    whole = frame.lazy().collect() if isinstance(frame, pl.DataFrame | pl.LazyFrame) else pl.DataFrame(frame)
    return _table(whole, lambda start, column: whole.to_series(column).slice(start, BATCH_ROWS).rechunk().to_arrow())


@contextmanager
def _failure_reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each driver has errors of its own, whose words may quote a record
        raise InputError(
            f"Reading {_NAME} failed with {type(error).__name__}.",
            "Check that its query runs to the end by itself, that it gives a table, and that it was not read before.",
        ) from error


class _Replay:
    """A stream can be read only once, but a table is read again to settle a spelling or to find a row.

    So what has passed is kept: in memory at first, then in a file that has no name and ends with the process.
    """

    def __init__(self, stream: pa.RecordBatchReader, most_held: int) -> None:
        self._ahead = gathered(stream)
        self._room = most_held
        self._passed: list[pa.Table | tuple[int, int]] = []  # a table, or where it starts and ends in the file
        self._file: IO[bytes] | None = None
        self._failure: InputError | None = None
        self._lock = threading.Lock()

    def pieces(self, columns: Sequence[int]) -> Iterator[Piece]:
        for number in count():
            with self._lock:
                table = self._again(number) if number < len(self._passed) else self._next()
            if table is None:
                return
            yield from in_batches(table.select(list(columns)))

    def _next(self) -> pa.Table | None:
        if self._failure:  # a stream that has failed would seem to have ended
            raise self._failure
        try:
            with _failure_reported():
                table = next(self._ahead, None)
            if table is not None:
                self._room -= table.nbytes
                self._passed.append(table if self._room >= 0 else self._written(table))
        except InputError as failure:
            self._failure = failure
            raise
        return table

    def _written(self, table: pa.Table) -> tuple[int, int]:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, 2)
            options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
            with pa.ipc.new_stream(self._file, table.schema, options=options) as writer:
                writer.write_table(table)
            return start, self._file.tell()
        except OSError:
            raise InputError(
                f"There is no room in {tempfile.gettempdir()} to keep {_NAME} while it is read.",
                "Free some space, set TMPDIR, or select only the columns that the analysis needs.",
            ) from None

    def _again(self, number: int) -> pa.Table:
        kept = self._passed[number]
        if not isinstance(kept, tuple):
            return kept
        assert self._file is not None
        start, end = kept
        self._file.seek(start)
        return pa.ipc.open_stream(self._file.read(end - start)).read_all()


def open_stream(source: Any, recognise: Recogniser, job: Job) -> list[Table]:
    if isinstance(source, pa.Table | pa.RecordBatch):  # it is whole in memory already
        names = source.schema.names
        rows = len(source)
        return [ArrowTable("the data frame", names, pieces=lambda at: in_batches(source.select(list(at))), rows=rows)]
    with _failure_reported():
        has_stream = hasattr(type(source), "__arrow_c_stream__")
        stream = pa.RecordBatchReader.from_stream(source) if has_stream else source.fetch_record_batch()
    replay = _Replay(stream, job.memory_share(0.1, HELD_BYTES))
    return [ArrowTable(_NAME, stream.schema.names, pieces=replay.pieces)]
