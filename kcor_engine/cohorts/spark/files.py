"""Files and URLs as tables that Spark reads itself."""

import os
import re
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import pyarrow.parquet as pq

from kcor_engine.base import limits
from kcor_engine.cohorts.spark.base import SparkTable
from kcor_engine.cohorts.spark.parquet import parquet_table, remote_parquet
from kcor_engine.cohorts.spark.text import TextTable, raw_lines
from kcor_engine.formats.tables.base import Recogniser, Table, column_key
from kcor_engine.formats.tables.delimited import DelimitedTable
from kcor_engine.formats.tables.dialect import Dialect, find_dialect
from kcor_engine.formats.tables.partitions import PartitionTable, partition_of
from kcor_engine.formats.tables.streams import GZIP
from kcor_engine.runtime.job import Job


def _escaped(path: str) -> str:
    """Spark takes every path for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _text_table(lines: Any, name: str, dialect: Dialect, local: DelimitedTable | None = None) -> TextTable:
    kinds = dict.fromkeys(range(len(dialect.header)), "text")
    return TextTable(name, dialect.header, unit="line", kinds=kinds, dialect=dialect, lines=lines, local=local)


def _add_constants(table: SparkTable, constants: dict[str, str]) -> SparkTable:
    for name, text in constants.items():
        if column_key(name) not in map(column_key, table.header):
            table.kinds[len(table.header)], table.constants[len(table.header)] = "text", text
            table.header = [*table.header, name]
    return table


def remote_tables(spark: Any, url: str, recognise: Recogniser, job: Job) -> list[SparkTable]:
    files = sorted(spark.read.text(url).inputFiles())
    paths = [_escaped(unquote(file)) for file in files]
    if files and all(file.endswith(".parquet") for file in files):
        return remote_parquet(spark, url, files, paths)
    tables = []
    for file, path in zip(files, paths, strict=True):
        lines = raw_lines(spark, path)
        head = "".join(f"{row.text}\n" for row in lines.head(2 * limits.TITLE_LINES))
        table = _text_table(lines, file, find_dialect(head.encode("latin-1"), file, recognise, job))
        tables.append(
            table
            if url.endswith(file.rpartition("/")[2])
            else _add_constants(table, partition_of(PurePosixPath(unquote(file))))
        )
    return tables


def on_cluster(spark: Any, table: Table, job: Job) -> Table:
    """The same file as Spark reads it. What Spark cannot read stays as it is, and is decoded on the driver."""
    if table.path is None or table.sheet is not None:
        return table
    stored = table.stored if isinstance(table, PartitionTable) else table
    path = f"file:{_escaped(os.path.abspath(table.path))}"
    with table.path.open("rb") as file:
        magic = file.read(4)
    # Spark tells compression by the extension alone, and passes over files whose names start with _ or a dot.
    is_gzip = magic.startswith(GZIP)
    is_named_right = is_gzip == (table.path.suffix == ".gz") and table.path.name[0] not in "_."
    if is_named_right and magic == b"PAR1":
        moved = parquet_table(spark, [path], pq.read_metadata(table.path), table.name)
    elif (
        is_named_right
        and isinstance(stored, DelimitedTable)
        and not stored.encoding
        and (is_gzip or stored.stream.is_plain())
    ):
        moved = _text_table(raw_lines(spark, path), table.name, stored.dialect, stored)
    else:
        job.warn(f"Spark cannot read {table.name} itself, so it is read on the driver. Parquet, CSV and gzip are not.")
        return table
    moved.path, moved.metadata = table.path, table.metadata
    if isinstance(table, PartitionTable):
        _add_constants(moved, dict(zip(table.header[len(stored.header) :], table.constants, strict=True)))
    return moved
