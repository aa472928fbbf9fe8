"""The steps on DuckDB. It reads flat records as one Arrow stream, and joins tables a share of the IDs at a time."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from itertools import takewhile
from typing import TYPE_CHECKING

import polars as pl
import pyarrow as pa

from kcor_engine.base.memory import return_freed_memory
from kcor_engine.base.parallel import in_order
from kcor_engine.base.scratch import SpillFolder
from kcor_engine.cohorts.duckdb.database import Database, Outcome, room_reported
from kcor_engine.cohorts.duckdb.profiles import profiles_of
from kcor_engine.cohorts.duckdb.shares import Buckets, KeyCounts, shares_of
from kcor_engine.cohorts.engine import Engine, arrow_schema, names_read
from kcor_engine.read.cells.decoder import Decoder, Values
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.packing import Packing
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.read.containers.table import Recogniser, Table, as_arrow
from kcor_engine.read.records import tables as records
from kcor_engine.study.context import Job

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection as Connection

# The most that one table with IDs holds in memory: bytes, and a share of the memory limit.
TABLE_BYTES = 96 << 20
_TABLE_SHARE = 0.04
_BATCH_ROWS = 1 << 16
_KEPT_WITH_IDS = ("place", "is_repeat")
_NO_IDS = range(0)  # a share in which every table is empty


def _as_batches(stream: Generator[Values], schema: pa.Schema) -> Generator[pa.RecordBatch]:
    with closing(stream):
        for values in stream:
            yield pa.record_batch([as_arrow(values[column]) for column in schema.names], schema=schema)


class DuckDB(Engine):
    dialect = "duckdb"

    def __init__(self, job: Job) -> None:
        self._job = job
        with room_reported():
            self._spill = SpillFolder()
        self._database = Database(job, self._spill.path / "duckdb")
        self._buckets: dict[str, Buckets] = {}  # the tables with IDs
        self._key_counts: dict[str, list[KeyCounts]] = {}
        self._rests_on: dict[str, set[str]] = {}  # for each of those tables and each view, the ones that it reads

    def open(self, source: object, recognise: Recogniser, job: Job) -> list[Table]:
        return open_tables(source, recognise, job)

    def _keep_by_id(self, name: str, fields: list[pa.Field]) -> None:
        room = self._job.memory_share(_TABLE_SHARE, TABLE_BYTES)
        self._buckets[name] = Buckets(pa.schema([("id", pa.int64()), *fields]), self._spill.path / name, room)

    def load(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        self._keep_by_id(name, [field for field in arrow_schema(decoders[0]) if field.name != "id"])
        for values in records.stream(decoders, self._job, log):
            with room_reported():
                self._buckets[name].add(values["id"], values)
        return_freed_memory()
        self._rests_on[name] = {name}

    def _with_ids_kept(self, name: str, stream: Iterable[Values]) -> Generator[Values]:
        for values in stream:
            if self._database.stopping.is_set():
                return
            if name in self._buckets:
                with room_reported():
                    self._buckets[name].add(values["id"], values)
            yield values
        return_freed_memory()

    def _records(
        self, name: str, decoders: list[Decoder], log: FaultLog, packing: Packing | None = None
    ) -> Generator[Values]:
        """The values of flat records. Their IDs, if they are read, are kept on the way."""
        if decoders[0].reads_ids:
            self._keep_by_id(name, [field for field in arrow_schema(decoders[0]) if field.name in _KEPT_WITH_IDS])
        return self._with_ids_kept(name, records.stream(decoders, self._job, log, packing))

    def read_on_demand(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        schema = pa.schema([field for field in arrow_schema(decoders[0]) if field.name != "id"])
        self._database.offer_stream(name, _as_batches(self._records(name, decoders, log), schema), schema)

    def read_profiles(
        self, name: str, decoders: list[Decoder], log: FaultLog, columns: Sequence[str], sql: str
    ) -> None:
        """Records are counted as they are read, in place of running `sql`."""
        schema = pa.schema(dict.fromkeys(columns, pa.int32()) | {"people": pa.int64(), "place": pa.int64()})
        packing = Packing(set(columns).difference(_KEPT_WITH_IDS if decoders[0].reads_ids else ()))
        profiles = profiles_of(self._records(name, decoders, log, packing), columns, packing, self._job)
        self._database.offer_stream("profiles", _as_batches(profiles, schema), schema)

    def _tables_under(self, sql: str) -> set[str]:
        """The tables with IDs that a query reads, itself or through views."""
        return set().union(*(self._rests_on.get(name, ()) for name in names_read(sql)))

    def _shares_of(self, tables: set[str]) -> list[range]:
        return shares_of(sum(self._buckets[name].rows for name in tables))

    def _offer(self, connection: "Connection", tables: set[str], share: range) -> None:
        text_ids = any(buckets.has_text_ids for buckets in self._buckets.values())
        for name in tables:
            connection.register(name, self._buckets[name].share(share, text_ids))

    def _by_share(self, tables: set[str], query: Callable[["Connection"], Outcome]) -> Callable[[range], Outcome]:
        """A function that runs the query on one share of the tables, on any thread."""
        shared = self._database.connection  # made here, or each thread might make its own

        def on_share(share: range) -> Outcome:
            with room_reported(), closing(shared.cursor()) as connection:
                self._offer(connection, tables, share)
                return query(connection)

        return on_share

    def _run(self, tables: set[str], query: Callable[["Connection"], Outcome]) -> list[Outcome]:
        if not tables:
            return [self._database.run(query)]
        return self._database.on_threads(self._by_share(tables, query), self._shares_of(tables))

    def _execute(self, sql: str) -> None:
        self._database.run(lambda connection: connection.sql(sql))

    def count(self, name: str) -> int:
        return self._buckets[name].rows

    def _keys_in(self, name: str) -> list[KeyCounts]:
        if name not in self._key_counts:
            buckets = self._buckets[name]
            self._key_counts[name] = self._database.on_threads(buckets.count_keys, shares_of(buckets.rows))
        return self._key_counts[name]

    def most_rows_of_an_id(self, name: str) -> int:
        return max(share.most_rows for share in self._keys_in(name))

    def may_have_alike_ids(self, name: str, different: int) -> bool:
        if not self._buckets[name].may_have_alike_ids:
            return False
        return sum(share.different for share in self._keys_in(name)) < different

    def view(self, name: str, sql: str) -> None:
        self._rests_on[name] = self._tables_under(sql)
        self._execute(f"CREATE OR REPLACE VIEW {name} WITH (defer_binding) AS {sql}")

    def view_for_one_query(self, name: str, sql: str) -> None:
        """Only this step runs a share at a time. Those after it are planned once, and group all the people together."""
        tables = self._tables_under(sql)
        rows_of = self._by_share(tables, lambda connection: connection.sql(sql).to_arrow_table(_BATCH_ROWS))

        def batches() -> Generator[pa.RecordBatch]:
            shares = takewhile(lambda _: not self._database.stopping.is_set(), self._shares_of(tables))
            with closing(in_order(rows_of, shares, self._job.threads)) as joined:
                for rows in joined:
                    yield from rows.to_batches()

        (empty,) = self._database.on_threads(rows_of, [_NO_IDS])
        self._database.offer_stream(name, batches(), empty.schema)

    def table(self, name: str, sql: str) -> None:
        tables = self._tables_under(sql)
        self._offer(self._database.connection, tables, _NO_IDS)  # so that a table that rests on them starts empty
        self._execute(f"CREATE TABLE {name} AS {sql}")
        if tables:
            self._run(tables, lambda connection: connection.sql(f"INSERT INTO {name} {sql}"))
        # A stream of flat records is used up by now. From here on, its name means the IDs that were kept of it.
        self._rests_on |= {kept: {kept} for kept in self._buckets}

    def fetch(self, sql: str) -> pl.DataFrame:
        return pl.concat(self._run(self._tables_under(sql), lambda connection: pl.DataFrame(connection.sql(sql))))

    def close(self) -> None:
        try:
            self._database.close()
        finally:
            self._spill.remove()
            return_freed_memory()
