"""The steps on DuckDB. It reads flat records as one Arrow stream, and joins tables a share of the IDs at a time."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import chain, islice, takewhile
from typing import TYPE_CHECKING, TypeVar

import polars as pl
import pyarrow as pa

from kcor_engine.base.errors import KcorError
from kcor_engine.base.memory import return_freed_memory
from kcor_engine.base.parallel import in_order
from kcor_engine.base.scratch import SpillFolder
from kcor_engine.cohorts.engine import Engine, Steps, arrow_schema, names_read
from kcor_engine.cohorts.profiles import profiles_of
from kcor_engine.cohorts.shares import Buckets, KeyCounts, shares_of
from kcor_engine.read.cells.decoder import Decoder, Values
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.packing import Packing
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.read.containers.table import Recogniser, Table, as_arrow
from kcor_engine.read.records import tables as records
from kcor_engine.study.context import Job
from kcor_engine.study.values import SMALLEST_MEMORY, size_in_bytes

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection as Connection

Outcome = TypeVar("Outcome")

# What the interpreter, the libraries and the reader's buffers take beside DuckDB.
_OVERHEAD = 0.7 * size_in_bytes(SMALLEST_MEMORY)
# The most that one table with IDs holds in memory: bytes, and a share of the memory limit.
TABLE_BYTES = 96 << 20
_TABLE_SHARE = 0.04
_BATCH_ROWS = 1 << 16
_KEPT_WITH_IDS = ("place", "is_repeat")


@contextmanager
def _room_reported() -> Iterator[None]:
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


class DuckDB(Engine):
    dialect = "duckdb"

    def __init__(self, job: Job) -> None:
        self._job = job
        with _room_reported():
            self._spill = SpillFolder()
        self._buckets: dict[str, Buckets] = {}
        self._key_counts: dict[str, list[KeyCounts]] = {}
        self._rests_on: dict[str, set[str]] = {}  # for each of those tables and each view, the ones that it reads
        self._stopping = threading.Event()
        self._stream_error: BaseException | None = None
        self._head_start = ThreadPoolExecutor(1)
        self._streams = ExitStack()  # one that was begun and never finished holds threads and a file

    @cached_property
    def _connection(self) -> "Connection":
        """It is made on first use, when flat records are already being read."""
        import duckdb

        job = self._job
        settings: dict[str, str | bool | int | float | list[str]] = {
            "threads": job.threads - (job.reading_threads if 1 < job.reading_threads < job.threads else 0),
            "preserve_insertion_order": False,
            "disabled_optimizers": "build_side_probe_side",  # it knows no sizes, and sql/ has the small side right
            "temp_directory": str(self._spill.path / "duckdb"),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
        if job.memory:
            settings["memory_limit"] = f"{int(0.55 * (job.memory - _OVERHEAD))}B"
        connection = duckdb.connect(config=settings)
        connection.sql("SET enable_progress_bar = false")
        return connection

    @property
    def _is_connected(self) -> bool:
        return "_connection" in vars(self)

    def open(self, source: object, recognise: Recogniser, job: Job) -> list[Table]:
        return open_tables(source, recognise, job)

    def _keep_by_id(self, name: str, fields: list[pa.Field]) -> None:
        room = self._job.memory_share(_TABLE_SHARE, TABLE_BYTES)
        self._buckets[name] = Buckets(pa.schema([("id", pa.int64()), *fields]), self._spill.path / name, room)

    def load(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        self._keep_by_id(name, [field for field in arrow_schema(decoders[0]) if field.name != "id"])
        for values in records.stream(decoders, self._job, log):
            with _room_reported():
                self._buckets[name].add(values["id"], values)
        return_freed_memory()
        self._rests_on[name] = {name}

    def _records(
        self, name: str, decoders: list[Decoder], log: FaultLog, packing: Packing | None = None
    ) -> Iterator[Values]:
        """The values of flat records. Their IDs, if they are read, are kept on the way."""
        schema = arrow_schema(decoders[0])
        if "id" in schema.names:
            self._keep_by_id(name, [field for field in schema if field.name in _KEPT_WITH_IDS])
        for values in records.stream(decoders, self._job, log, packing):
            if self._stopping.is_set():
                return
            if name in self._buckets:
                with _room_reported():
                    self._buckets[name].add(values["id"], values)
            yield values
        return_freed_memory()

    def read_on_demand(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        schema = pa.schema([field for field in arrow_schema(decoders[0]) if field.name != "id"])
        self._offer_records(name, self._records(name, decoders, log), schema)

    def read_profiles(self, name: str, decoders: list[Decoder], log: FaultLog, steps: Steps) -> None:
        columns = steps.values["columns"]
        schema = pa.schema(dict.fromkeys(columns, pa.int32()) | {"people": pa.int64(), "place": pa.int64()})
        has_ids = "id" in arrow_schema(decoders[0]).names
        packing = Packing(set(columns).difference(_KEPT_WITH_IDS if has_ids else ()))
        profiles = profiles_of(self._records(name, decoders, log, packing), columns, packing, self._job)
        self._offer_records("profiles", profiles, schema)
        steps.show("profiles", "profiles")

    def _offer_records(self, name: str, stream: Iterator[Values], schema: pa.Schema) -> None:
        columns = ([as_arrow(values[column]) for column in schema.names] for values in stream)
        self._streams.enter_context(closing(stream))  # type: ignore[type-var]
        self._offer_stream(name, (pa.record_batch(arrays, schema=schema) for arrays in columns), schema)

    def _offer_stream(self, name: str, stream: Iterator[pa.RecordBatch], schema: pa.Schema) -> None:
        """The first batch is made at once, while DuckDB is imported and the steps are prepared."""
        first = self._head_start.submit(list, islice(stream, 1 if self._job.threads > 1 else 0))

        def batches() -> Iterator[pa.RecordBatch]:
            try:
                yield from chain(first.result(), stream)
            except Exception as error:  # DuckDB would wrap it in one of its own
                self._stream_error = error
            self._rests_on |= {kept: {kept} for kept in self._buckets}  # of flat records, only the IDs are left

        self._connection.register(name, pa.RecordBatchReader.from_batches(schema, batches()))

    def _on_threads(self, work: Callable[[range], Outcome], shares: Sequence[range]) -> list[Outcome]:
        """Queries run beside the main thread, so Ctrl-C lands here and not in DuckDB, which would garble or lose it."""
        if self._job.memory:
            return_freed_memory()
        with _room_reported(), ThreadPoolExecutor(self._job.threads) as pool:
            futures = []
            try:
                futures += [pool.submit(work, share) for share in shares]
                outcomes = [future.result() for future in futures]
            except BaseException:
                self._stopping.set()
                pool.shutdown(wait=False, cancel_futures=True)
                while wait([future for future in futures if not future.cancelled()], timeout=0.02).not_done:
                    if self._is_connected:
                        self._connection.interrupt()
                raise
        if self._stream_error:
            raise self._stream_error
        return outcomes

    def _tables_under(self, sql: str) -> set[str]:
        """The tables with IDs that a query reads, itself or through views."""
        return set().union(*(self._rests_on.get(name, ()) for name in names_read(sql)))

    def _shares_of(self, tables: set[str]) -> list[range]:
        return shares_of(sum(self._buckets[name].rows for name in tables))

    def _offer(self, connection: "Connection", tables: set[str], share: range) -> None:
        text_ids = any(buckets.has_text_ids for buckets in self._buckets.values())
        for name in tables:
            connection.register(name, self._buckets[name].share(share, text_ids))

    def _run(self, tables: set[str], query: Callable[["Connection"], Outcome]) -> list[Outcome]:
        database = self._connection  # made here, or each thread might make its own

        def on_share(share: range) -> Outcome:
            with closing(database.cursor()) as connection:
                self._offer(connection, tables, share)
                return query(connection)

        if not tables:
            return self._on_threads(lambda _: query(database), [range(0)])
        return self._on_threads(on_share, self._shares_of(tables))

    def count(self, name: str) -> int:
        return self._buckets[name].rows

    def _keys_in(self, name: str) -> list[KeyCounts]:
        if name not in self._key_counts:
            buckets = self._buckets[name]
            self._key_counts[name] = self._on_threads(buckets.count_keys, shares_of(buckets.rows))
        return self._key_counts[name]

    def most_rows_of_an_id(self, name: str) -> int:
        return max(share.most_rows for share in self._keys_in(name))

    def may_have_alike_ids(self, name: str, different: int) -> bool:
        return (
            self._buckets[name].may_have_alike_ids and sum(share.different for share in self._keys_in(name)) < different
        )

    def view(self, name: str, sql: str) -> None:
        self._rests_on[name] = self._tables_under(sql)
        self._run(
            set(), lambda connection: connection.sql(f"CREATE OR REPLACE VIEW {name} WITH (defer_binding) AS {sql}")
        )

    def view_for_one_query(self, name: str, sql: str) -> None:
        """Only this step runs a share at a time. Those after it are planned once, and group all the people together."""
        tables = self._tables_under(sql)
        database = self._connection

        def rows_of(share: range) -> pa.Table:
            with _room_reported(), closing(database.cursor()) as connection:
                self._offer(connection, tables, share)
                return connection.sql(sql).to_arrow_table(_BATCH_ROWS)

        def batches() -> Iterator[pa.RecordBatch]:
            shares = takewhile(lambda _: not self._stopping.is_set(), self._shares_of(tables))
            for rows in in_order(rows_of, shares, self._job.threads):
                yield from rows.to_batches()

        (empty,) = self._on_threads(rows_of, [range(0)])
        self._offer_stream(name, self._streams.enter_context(closing(batches())), empty.schema)  # type: ignore[type-var]

    def table(self, name: str, sql: str) -> None:
        tables = self._tables_under(sql)
        self._offer(self._connection, tables, range(0))  # with no rows, so the table starts empty
        self._run(set(), lambda connection: connection.sql(f"CREATE TABLE {name} AS {sql}"))
        if tables:
            self._run(tables, lambda connection: connection.sql(f"INSERT INTO {name} {sql}"))

    def fetch(self, sql: str) -> pl.DataFrame:
        return pl.concat(self._run(self._tables_under(sql), lambda connection: pl.DataFrame(connection.sql(sql))))

    def close(self) -> None:
        self._stopping.set()
        try:
            self._head_start.shutdown()
            if self._is_connected:
                self._connection.close()
            self._streams.close()
        finally:
            self._spill.remove()
            return_freed_memory()
