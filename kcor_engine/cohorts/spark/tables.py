"""Paths, catalog tables and Spark data frames, as tables that stay on the cluster."""

import os
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.spark.session import failures_reported, session
from kcor_engine.formats.tables.base import Batch, Recogniser, Table
from kcor_engine.formats.tables.delimited import DelimitedTable
from kcor_engine.formats.tables.dialect import Dialect, cut_off, find_dialect
from kcor_engine.formats.tables.sources import open_tables
from kcor_engine.runtime.job import Job
from kcor_engine.runtime.libraries import is_spark_frame

TABLE_PREFIX = "table:"
_PATTERN_MARKS = re.compile(r"([\\*?\[\]{}])")


@dataclass(kw_only=True)
class SparkTable(Table):
    """Its frame has `_line`, `_width` (for text) and a column of text for each of the header's: `c0`, `c1` …"""

    read: Callable[[], Any]
    dialect: Dialect | None = None

    @cached_property
    def frame(self) -> Any:
        return self.read()

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        raise InputError(f"{self.name} is on Spark, which only aggregates records.", "Bring counts to a local file.")

    def distinct(self, columns: Sequence[int]) -> Generator[list[list[Any]]]:
        from pyspark.sql import functions as f

        found = self.frame.agg(
            *(f.slice(f.collect_set(f"c{column}"), 1, limits.LABELS + 1) for column in columns)
        ).first()
        for column, values in zip(columns, found, strict=True):
            if len(values) > limits.LABELS:
                raise InputError(
                    f"{self.name}, column {self.header[column]} has more than {limits.LABELS:,} different values.",
                    "Check the layout, and store dates without a time of day.",
                )
        yield [sorted(values) for values in found]

    def text(self, value: str) -> str:
        return self.dialect.text(value.encode("latin-1")) if self.dialect else value

    def line_number(self, line: int) -> int:
        """Outside text, `_line` only orders the rows."""
        return line if self.dialect else int(self.frame.where(self.frame["_line"] <= line).count())


def _typed(frame: Any, name: str) -> SparkTable:
    def read() -> Any:
        from pyspark.sql import functions as f

        plain = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
        texts = [
            f.col(column).cast("date" if kind.startswith("timestamp") else kind).cast("string").alias(column)
            for column, kind in plain.dtypes
        ]
        return plain.select(f.monotonically_increasing_id().alias("_line"), *texts)

    return SparkTable(name, list(frame.columns), read=read)


def _text(spark: Any, path: str, name: str, dialect: Dialect, local: DelimitedTable | None) -> SparkTable:
    def read() -> Any:
        from kcor_engine.cohorts.spark.text import split_rows

        rows, last = split_rows(spark, path, dialect, name)
        if (
            local is not None
            and not local.ends_with_line_end()
            and rows.where((rows["_line"] == last) & (rows["_width"] < local.width)).count()
        ):
            raise cut_off(name, last)
        return rows

    return SparkTable(name, dialect.header, unit="line", read=read, dialect=dialect)


def _remote(spark: Any, path: str, recognise: Recogniser, job: Job) -> list[Table]:
    from kcor_engine.cohorts.spark.text import raw_lines

    files = sorted(spark.read.text(path).inputFiles())
    if all(file.endswith(".parquet") for file in files):
        return [_typed(spark.read.option("mergeSchema", "true").parquet(path), path)]
    tables: list[Table] = []
    for file in files:
        head = "".join(f"{row.text}\n" for row in raw_lines(spark, file).head(2 * limits.TITLE_LINES))
        tables.append(_text(spark, file, file, find_dialect(head.encode("latin-1"), file, recognise, job), None))
    return tables


def _on_cluster(table: Table, job: Job) -> Table:
    """The same file as Spark reads it. What Spark cannot read stays as it is, and is decoded on the driver."""
    if table.path is None or table.sheet is not None:
        return table
    spark, path = session(job), "file:" + _PATTERN_MARKS.sub(r"\\\1", os.path.abspath(table.path))
    with table.path.open("rb") as file:
        magic = file.read(4)
    # Spark tells compression by the extension alone, and passes over files whose names start with _ or a dot.
    named_right = (magic[:2] == b"\x1f\x8b") == (table.path.suffix == ".gz") and table.path.name[0] not in "_."
    if magic == b"PAR1" and named_right:
        moved = _typed(spark.read.parquet(path), table.name)
    elif (
        isinstance(table, DelimitedTable)
        and named_right
        and not table.encoding
        and (magic[:2] == b"\x1f\x8b" or table.stream.is_plain())
    ):
        moved = _text(spark, path, table.name, table.dialect, table)
    else:
        job.warn(f"Spark cannot read {table.name} itself, so it is read on the driver. Parquet, CSV and gzip are not.")
        return table
    moved.path, moved.metadata = table.path, table.metadata
    return moved


def open_for_spark(source: Any, recognise: Recogniser, job: Job, holds_records: Callable[[Table], bool]) -> list[Table]:
    tables: list[Table] = []
    for item in source if isinstance(source, list | tuple) else [source]:
        with failures_reported(
            "the data frame"
            if is_spark_frame(item)
            else str(item)[:300]
            if isinstance(item, str | os.PathLike)
            else "the input"
        ):
            if is_spark_frame(item):
                tables.append(_typed(item, "the Spark data frame"))
            elif isinstance(item, str) and item.startswith(TABLE_PREFIX):
                tables.append(_typed(session(job).table(item.removeprefix(TABLE_PREFIX)), item))
            elif isinstance(item, str) and re.match(r"\w{2,}:/", item):
                tables += _remote(session(job), item, recognise, job)
            else:
                tables += [
                    _on_cluster(table, job) if holds_records(table) else table
                    for table in open_tables(item, recognise, job)
                ]
    return tables or open_tables([], recognise, job)
