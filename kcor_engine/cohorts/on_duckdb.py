"""The steps on DuckDB, which reads the decoded records as one Arrow stream."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from kcor_engine.base.errors import KcorError
from kcor_engine.cohorts.engine import Engine, arrow_batches, arrow_schema
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.records import RecordReader
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.sources import open_tables
from kcor_engine.runtime.job import Job
from kcor_engine.study.values import SMALLEST_MEMORY, size_in_bytes

# What the interpreter, the libraries and the reader's buffers take beside DuckDB.
_OVERHEAD = 0.7 * size_in_bytes(SMALLEST_MEMORY)


class DuckDB(Engine):
    dialect = "duckdb"

    def __init__(self, job: Job) -> None:
        # DuckDB makes this folder only if it has to spill.
        self._spill = Path(tempfile.gettempdir()) / f"kcor-{uuid.uuid4().hex}"
        settings: dict[str, str | bool | int | float | list[str]] = {
            "threads": job.threads - (job.reading_threads if 1 < job.reading_threads < job.threads else 0),
            "preserve_insertion_order": False,
            "temp_directory": str(self._spill),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
        if job.memory:
            settings["memory_limit"] = f"{int(0.7 * (job.memory - _OVERHEAD))}B"
            self._spill.mkdir(mode=0o700)
        self._connection = duckdb.connect(config=settings)
        self._connection.sql("SET enable_progress_bar = false")
        self._stream_error: BaseException | None = None

    def open(self, source: Any, recognise: Recogniser, job: Job) -> list[Table]:
        return open_tables(source, recognise, job)

    def load(self, name: str, reader: RecordReader, decoders: list[Decoder], log: FaultLog, once: bool) -> None:
        def batches() -> Iterator[pa.RecordBatch]:
            try:
                yield from arrow_batches(reader, decoders, log)
            except Exception as error:  # DuckDB would wrap it in one of its own
                self._stream_error = error

        schema = arrow_schema(decoders[0])
        self._connection.register(name if once else "stream", pa.RecordBatchReader.from_batches(schema, batches()))
        if not once:
            self.table(name, "SELECT * FROM stream")

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
            raise KcorError(
                f"The aggregation ran out of memory or of temporary disk space: {str(error).splitlines()[0]}",
                "Raise --memory-limit, free some space, or use fewer enrollments or stratifiers.",
            ) from None
        except RuntimeError as error:
            if "interrupted" in str(error):
                raise KeyboardInterrupt from None
            raise
        if self._stream_error:
            raise self._stream_error

    def view(self, name: str, sql: str) -> None:
        self._connection.sql(f"CREATE VIEW {name} AS {sql}")

    def table(self, name: str, sql: str, once: bool = False) -> None:
        with self._running():
            self._connection.sql(f"CREATE TABLE {name} AS {sql}")

    def drop(self, name: str) -> None:
        self._connection.sql(f"DROP TABLE {name}")

    def fetch(self, sql: str) -> pl.DataFrame:
        with self._running():
            return pl.DataFrame(self._connection.sql(sql))

    def close(self) -> None:
        self._connection.close()
        shutil.rmtree(self._spill, ignore_errors=True)
