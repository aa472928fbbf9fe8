"""What the aggregation needs of a SQL engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import polars as pl
import pyarrow as pa

from kcor_engine.formats.arrow import as_arrow
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.records import RecordReader
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.runtime.job import Job


def arrow_schema(decoder: Decoder) -> pa.Schema:
    types = {
        own.field.name: pa.large_string() if own.field.kind == "id" else pa.int32() for own in decoder.vocabularies
    }
    return pa.schema(types | {"is_short": pa.int8()})


def arrow_batches(reader: RecordReader, decoders: list[Decoder], log: FaultLog) -> Iterator[pa.RecordBatch]:
    schema = arrow_schema(decoders[0])
    for values in reader.stream(decoders, log):
        yield pa.record_batch([as_arrow(values[name]) for name in schema.names], schema=schema)


class Engine(ABC):
    dialect: str

    @abstractmethod
    def open(self, source: Any, recognise: Recogniser, job: Job) -> list[Table]: ...

    @abstractmethod
    def load(self, name: str, reader: RecordReader, decoders: list[Decoder], log: FaultLog, once: bool) -> None:
        """Offer the decoded records as a table. With `once`, a single query will read it."""

    @abstractmethod
    def view(self, name: str, sql: str) -> None: ...

    @abstractmethod
    def table(self, name: str, sql: str, once: bool = False) -> None:
        """Run a step and keep its result. With `once`, a single query will read it."""

    @abstractmethod
    def drop(self, name: str) -> None: ...

    @abstractmethod
    def fetch(self, sql: str) -> pl.DataFrame: ...

    @abstractmethod
    def close(self) -> None: ...
