"""DuckDB at work: its settings, the streams that feed it, and queries that can be stopped at any moment."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pyarrow as pa

from kcor_engine.base.errors import KcorError
from kcor_engine.base.memory import return_freed_memory
from kcor_engine.study.context import Job
from kcor_engine.study.values import SMALLEST_MEMORY, size_in_bytes

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection as Connection

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# What the interpreter, the libraries and the reader's buffers take beside DuckDB.
_OVERHEAD = 0.7 * size_in_bytes(SMALLEST_MEMORY)
_SHARE_OF_THE_REST = 0.55  # DuckDB does not count the rows that it is handed, nor those that it hands back


@contextmanager
def room_reported() -> Iterator[None]:
    """For work whose only files are temporary ones, so that an error of the system means a lack of room."""
    try:
        yield
    except Exception as error:
        import duckdb

        if not isinstance(error, duckdb.OutOfMemoryException | duckdb.IOException | OSError):
            raise
        raise KcorError(
            f"The aggregation ran out of memory or of temporary disk space: {str(error).splitlines()[0]}",
            "Raise --memory-limit, free some space or set TMPDIR, or use fewer enrollments or stratifiers.",
        ) from None


class Database:
    """One database in memory, which spills into `folder`."""

    def __init__(self, job: Job, folder: Path) -> None:
        self._job = job
        self._folder = folder
        self.stopping = threading.Event()  # whatever feeds a stream ends early once this is set
        self._stream_error: BaseException | None = None
        self._head_start = ThreadPoolExecutor(1)
        self._streams = ExitStack()  # one that was begun and never finished holds threads and a file

    @cached_property
    def connection(self) -> "Connection":
        """It is made on first use, when flat records are already being read."""
        import duckdb

        job = self._job
        taken_by_the_reader = job.reading_threads if 1 < job.reading_threads < job.threads else 0
        settings: dict[str, str | bool | int | float | list[str]] = {
            "threads": job.threads - taken_by_the_reader,
            "preserve_insertion_order": False,
            "disabled_optimizers": "build_side_probe_side",  # it knows no sizes, and sql/ has the small side right
            "temp_directory": str(self._folder),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
        if job.memory:
            settings["memory_limit"] = f"{int(_SHARE_OF_THE_REST * (job.memory - _OVERHEAD))}B"
        connection = duckdb.connect(config=settings)
        connection.sql("SET enable_progress_bar = false")
        return connection

    @property
    def _is_connected(self) -> bool:
        return "connection" in vars(self)

    def offer_stream(self, name: str, stream: Generator[pa.RecordBatch], schema: pa.Schema) -> None:
        """A table for one query. With a second thread its first batch is begun at once, while DuckDB is imported.

        To DuckDB a stream that fails just ends. Its error is raised by `on_threads`, in place of the query's outcome.
        """
        self._streams.enter_context(closing(stream))
        first = self._head_start.submit(list, islice(stream, 1 if self._job.threads > 1 else 0))

        def batches() -> Iterator[pa.RecordBatch]:
            try:
                yield from chain(first.result(), stream)
            except Exception as error:  # DuckDB would wrap it in one of its own
                self._stream_error = error

        self.connection.register(name, pa.RecordBatchReader.from_batches(schema, batches()))

    def on_threads(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Queries run beside the main thread, so Ctrl-C lands here and not in DuckDB, which would garble or lose it."""
        if self._job.memory:
            return_freed_memory()
        with room_reported(), ThreadPoolExecutor(self._job.threads) as pool:
            futures = []
            try:
                futures += [pool.submit(work, item) for item in items]
                outcomes = [future.result() for future in futures]
            except BaseException:
                self.stopping.set()
                pool.shutdown(wait=False, cancel_futures=True)
                while wait([future for future in futures if not future.cancelled()], timeout=0.02).not_done:
                    if self._is_connected:
                        self.connection.interrupt()
                raise
        if self._stream_error:
            raise self._stream_error
        return outcomes

    def run(self, query: Callable[["Connection"], Outcome]) -> Outcome:
        return self.on_threads(query, [self.connection])[0]

    def close(self) -> None:
        self.stopping.set()
        self._head_start.shutdown()
        if self._is_connected:
            self.connection.close()
        self._streams.close()
