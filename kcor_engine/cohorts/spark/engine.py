"""The steps on Spark."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce
from typing import TYPE_CHECKING

import polars as pl
import pyarrow as pa

from kcor_engine.cohorts.engine import Engine, arrow_batches, arrow_schema, names_read
from kcor_engine.cohorts.spark.session import borrow, failures_reported, give_back, open_for_spark
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_METHOD_LIMIT = "spark.sql.codegen.hugeMethodLimit"
_BYTES_THAT_JAVA_COMPILES = 8000


@contextmanager
def _in_short_methods(session: "SparkSession") -> Iterator[None]:
    """Spark would write all the rules as one method, too long for Java to compile. The caller's own limit holds."""
    if session.conf.get(_METHOD_LIMIT, None) is not None:
        yield
        return
    session.conf.set(_METHOD_LIMIT, _BYTES_THAT_JAVA_COMPILES)
    try:
        yield
    finally:
        session.conf.unset(_METHOD_LIMIT)


def _without_plan(frame: "DataFrame") -> "DataFrame":
    """The same rows, as a frame that knows how to compute them again but no longer by which query.

    Spark describes nested cached plans anew at every stage, which for a dozen look-ups takes longer than the work and
    can fill the driver's memory. A local checkpoint would drop the plan too, but its rows are lost with an executor.
    """
    from pyspark.sql import DataFrame

    if not hasattr(frame, "_jdf"):  # a session of Spark Connect has no Java objects
        return frame
    session = frame.sparkSession
    with _in_short_methods(session):
        rows = frame._jdf.rdd()
    return DataFrame(session._jsparkSession.createDataFrame(rows, frame._jdf.schema()), session)


class Spark(Engine):
    """Steps are named inside each query, and frames under unique names, so the caller's own views are left alone."""

    dialect = "spark"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._spark = borrow(job)
        self._steps: dict[str, str] = {}  # each name's SQL, in the order in which they build on one another
        self._source = "the records"
        self._clearing = ExitStack()
        self._clearing.callback(give_back)

    def open(self, source: object, recognise: Recogniser, job: Job) -> list[Table]:
        return open_for_spark(source, recognise, job, lambda _: True)

    def _decoded(self, decoder: Decoder, log: FaultLog, grouped: bool) -> "DataFrame":
        from kcor_engine.cohorts.spark.decoding import decoded
        from kcor_engine.cohorts.spark.table import SparkTable

        self._source = decoder.table.name
        with failures_reported(self._source):
            if not isinstance(decoder.table, SparkTable):
                table = pa.Table.from_batches(arrow_batches(decoder, self._job, log), arrow_schema(decoder))
                # Left as a local table, every rule would be interpreted row by row on the driver, while planning.
                return self._hold(_without_plan(self._spark.createDataFrame(table)))
            frame = decoded(decoder, decoder.table, log, self._hold, grouped)
            self._spark = frame.sparkSession  # a caller's frame may belong to another session than the active one
            return frame

    def _united(self, decoders: list[Decoder], log: FaultLog, grouped: bool = False) -> "DataFrame":
        frames = [self._decoded(decoder, log, grouped) for decoder in decoders]
        if len(frames) > 1:
            frames = [
                frame.withColumn("place", frame["place"] * len(frames) + number) for number, frame in enumerate(frames)
            ]
        return reduce(lambda first, second: first.unionByName(second), frames)

    def load(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        self._offer(name, self._hold(self._united(decoders, log)))

    def read_on_demand(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        self._offer(name, self._united(decoders, log))

    def read_profiles(
        self, name: str, decoders: list[Decoder], log: FaultLog, columns: Sequence[str], sql: str
    ) -> None:
        """Rows with the same cells are counted before they are decoded, which leaves one pass over the input."""
        from kcor_engine.cohorts.spark.table import SparkTable

        if decoders[0].reads_ids or not all(isinstance(each.table, SparkTable) for each in decoders):
            super().read_profiles(name, decoders, log, columns, sql)
            return
        profiles = self._united(decoders, log, grouped=True)
        with failures_reported(self._source):
            self._offer("profiles", _without_plan(profiles))

    def _hold(self, frame: "DataFrame") -> "DataFrame":
        with failures_reported(self._source):
            self._clearing.callback(frame.persist().unpersist, blocking=True)
        return frame

    def _offer(self, name: str, frame: "DataFrame") -> None:
        """The view stays until the end, as dropping it would also take the frame out of Spark's cache."""
        view = f"kcor_{uuid.uuid4().hex}"
        frame.createTempView(view)
        self._clearing.callback(frame.sparkSession.catalog.dropTempView, view)
        self._steps[name] = f"SELECT * FROM {view}"

    def _query(self, sql: str) -> "DataFrame":
        named: list[str] = []
        needed = names_read(sql)
        for name, step in reversed(self._steps.items()):
            if name in needed:
                needed |= names_read(step)
                named.insert(0, f"{name} AS (\n{step}\n)")
        return self._spark.sql(f"WITH {', '.join(named)} SELECT * FROM (\n{sql}\n)" if named else sql)

    def view(self, name: str, sql: str) -> None:
        self._steps[name] = sql

    def table(self, name: str, sql: str) -> None:
        with failures_reported(self._source):
            self._offer(name, self._hold(_without_plan(self._query(sql))))

    def fetch(self, sql: str) -> pl.DataFrame:
        with failures_reported(self._source):
            return pl.DataFrame(self._query(sql).toArrow())

    def close(self) -> None:
        self._clearing.close()
