"""The steps on Spark."""

import re
from functools import reduce
from typing import Any

import polars as pl
import pyarrow as pa

from kcor_engine.cohorts.engine import Engine, arrow_batches, arrow_schema
from kcor_engine.cohorts.spark.session import borrow, failures_reported, give_back
from kcor_engine.cohorts.spark.tables import open_for_spark
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.records import RecordReader
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.runtime.job import Job


class Spark(Engine):
    dialect = "spark"

    def __init__(self, job: Job) -> None:
        self._spark = borrow(job)
        self._frames: dict[str, Any] = {}
        self._cached: list[Any] = []
        self._source = "the records"

    def open(self, source: Any, recognise: Recogniser, job: Job) -> list[Table]:
        return open_for_spark(source, recognise, job, lambda _: True)

    def load(self, name: str, reader: RecordReader, decoders: list[Decoder], log: FaultLog, once: bool) -> None:
        from kcor_engine.cohorts.spark.base import SparkTable
        from kcor_engine.cohorts.spark.decoding import decoded

        frames = []
        for number, decoder in enumerate(decoders):
            self._source = decoder.table.name
            with failures_reported(self._source):
                if isinstance(decoder.table, SparkTable):
                    frame = decoded(decoder, decoder.table, log, self._hold)
                else:
                    table = pa.Table.from_batches(arrow_batches(reader, [decoder], log), arrow_schema(decoder))
                    frame = self._spark.createDataFrame(table)
            if len(decoders) > 1 and "place" in frame.columns:
                frame = frame.withColumn("place", frame["place"] * len(decoders) + number)
            frames.append(frame)
        self._frames[name] = reduce(lambda first, second: first.unionByName(second), frames)
        self._spark = self._frames[name].sparkSession  # a caller's frame may belong to another than the active one

    def _hold(self, frame: Any) -> Any:
        self._cached.append(frame.persist())
        return frame

    def _query(self, sql: str) -> Any:
        """Earlier steps are named inside the query, so the caller's own views are left alone."""
        used = {name: frame for name, frame in self._frames.items() if re.search(rf"(FROM|JOIN) {name}\b", sql)}
        named = ", ".join(f"{name} AS (SELECT * FROM {{{name}}})" for name in used)
        return self._spark.sql(f"WITH {named} SELECT * FROM (\n{sql}\n)", **used)

    def view(self, name: str, sql: str) -> None:
        self._frames[name] = self._query(sql)

    def table(self, name: str, sql: str, once: bool = False) -> None:
        self._frames[name] = self._query(sql)
        if not once:
            self._hold(self._frames[name])

    def drop(self, name: str) -> None:
        del self._frames[name]

    def fetch(self, sql: str) -> pl.DataFrame:
        with failures_reported(self._source):
            return pl.DataFrame(self._query(sql).toArrow())

    def close(self) -> None:
        try:
            for frame in self._cached:
                frame.unpersist()
        finally:
            give_back()
