"""What the aggregation needs of a SQL engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import polars as pl
import pyarrow as pa

from kcor_engine.formats.arrow import as_arrow
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.ids import as_text
from kcor_engine.formats.records import RecordReader
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.runtime.job import Job


def arrow_schema(decoder: Decoder) -> pa.Schema:
    """The columns of a loaded table. `place` is the row's number times the number of files, plus its file's."""
    fields = [vocabulary.field for vocabulary in decoder.vocabularies if not vocabulary.field.selects]
    types = {field.name: pa.large_string() if field.kind == "id" else pa.int32() for field in fields}
    return pa.schema(types | {"is_short": pa.int8(), "place": pa.int64()})


def arrow_batches(reader: RecordReader, decoders: list[Decoder], log: FaultLog) -> Iterator[pa.RecordBatch]:
    schema = arrow_schema(decoders[0])
    for values in reader.stream(decoders, log):
        arrays = [as_text(values[name]) if name == "id" else as_arrow(values[name]) for name in schema.names]
        yield pa.record_batch(arrays, schema=schema)


class Engine(ABC):
    """A query on tables with IDs may be run on a share of the IDs at a time, and its results strung together."""

    dialect: str

    @abstractmethod
    def open(self, source: Any, recognise: Recogniser, job: Job) -> list[Table]: ...

    @abstractmethod
    def load(self, name: str, reader: RecordReader, decoders: list[Decoder], log: FaultLog, once: bool) -> None:
        """Offer the decoded records as a table.

        With `once`, a single query reads all but the IDs, and any later ones only `id`, `place` and `is_repeat`.
        """

    def count(self, name: str) -> int:
        """The rows of a loaded table."""
        return int(self.fetch(f"SELECT count(*) FROM {name}").item())

    def most_rows_of_an_id(self, name: str) -> int | None:
        """A number of rows that no ID of a loaded table exceeds, if the engine can tell without a query."""
        return None

    @abstractmethod
    def view(self, name: str, sql: str) -> None: ...

    @abstractmethod
    def table(self, name: str, sql: str) -> None:
        """Run a step and keep its result."""

    @abstractmethod
    def fetch(self, sql: str) -> pl.DataFrame: ...

    @abstractmethod
    def close(self) -> None: ...
