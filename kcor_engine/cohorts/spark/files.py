"""Files and URLs as tables that Spark reads itself."""

import os
import re
from collections import defaultdict
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession, types

from kcor_engine.base import limits
from kcor_engine.cohorts.spark.table import SparkTable, Stamp, typed_table
from kcor_engine.cohorts.spark.text import DelimitedOnSpark, raw_lines
from kcor_engine.read.cells.times import check_zone
from kcor_engine.read.containers.arrow_table import TICKS, unreadable
from kcor_engine.read.containers.delimited import DelimitedTable
from kcor_engine.read.containers.dialect import Dialect, find_dialect
from kcor_engine.read.containers.opening import PartitionTable
from kcor_engine.read.containers.paths import partition_of
from kcor_engine.read.containers.streams import GZIP, native_file
from kcor_engine.read.containers.table import Recogniser, Table, column_key
from kcor_engine.study.context import Job

_TAIL_BYTES = 8  # the footer's length, and PAR1


def _spark_type(stored: pa.DataType) -> types.DataType | None:
    """None for a type that holds no cells that could be read."""
    stored = stored.value_type if pa.types.is_dictionary(stored) else stored
    if pa.types.is_decimal(stored):
        return types.DecimalType(stored.precision, stored.scale) if stored.precision <= 38 else None
    if pa.types.is_integer(stored):
        if stored == pa.uint64():
            return types.DecimalType(20, 0)
        return types.LongType() if stored in (pa.int64(), pa.uint32()) else types.IntegerType()
    if pa.types.is_timestamp(stored):
        return types.LongType()
    if str(stored).removeprefix("large_").removesuffix("_view") in ("string", "binary"):
        return types.StringType()
    plain = {
        pa.bool_(): types.BooleanType(),
        pa.float32(): types.FloatType(),
        pa.float64(): types.DoubleType(),
        pa.date32(): types.DateType(),
        pa.date64(): types.DateType(),
    }
    return plain.get(stored)


def parquet_table(
    spark: SparkSession, paths: list[str], footer: pq.FileMetaData, name: str, base: str | None = None
) -> SparkTable:
    """Files that share the schema in `footer`. Folders between `base` and the files may add columns."""
    stored = footer.schema.to_arrow_schema()
    old_stamps = {column.name for column in footer.schema if column.physical_type == "INT96"}
    schema = types.StructType()
    stamps = {}
    for field in stored:
        if field.name in old_stamps:
            schema.add(field.name, types.TimestampType())
            stamps[field.name] = Stamp(zone=None)
        elif kind := _spark_type(field.type):
            schema.add(field.name, kind)
            if pa.types.is_timestamp(field.type):
                check_zone(field.type.tz, name, field.name)
                stamps[field.name] = Stamp(field.type.tz, TICKS[field.type.unit])
    reader = spark.read.schema(schema).option("ignoreCorruptFiles", "false")
    frame = (reader.option("basePath", base) if base else reader).parquet(*paths)
    blank = {field.name for field in stored if pa.types.is_null(field.type)}
    header = [*stored.names, *(column for column in frame.columns if column not in stored.names)]
    return typed_table(frame, name, header, stamps, blank)


def _remote_footer(spark: SparkSession, url: str) -> pq.FileMetaData:
    path = spark._jvm.org.apache.hadoop.fs.Path(spark._jvm.java.net.URI(url))
    files = path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
    size = files.getFileStatus(path).getLen()
    stream = files.open(path)

    def last(count: int) -> bytes:
        stream.seek(max(0, size - count))
        return bytes(stream.readNBytes(min(size, count)))

    try:
        with unreadable(url):
            tail = last(_TAIL_BYTES)
            length = int.from_bytes(tail[:4], "little") if tail.endswith(b"PAR1") else 0
            return pq.read_metadata(pa.BufferReader(b"PAR1" + last(length + _TAIL_BYTES)))
    finally:
        stream.close()


def remote_parquet(spark: SparkSession, url: str, files: list[str], escaped: list[str]) -> list[SparkTable]:
    """One table for each schema among the files. `escaped` has their names as Spark takes them."""
    footers: dict[str, pq.FileMetaData] = {}
    alike = defaultdict(list)
    for file, path in zip(files, escaped, strict=True):
        footer = _remote_footer(spark, file)
        schema = str(footer.schema.to_arrow_schema().remove_metadata())
        footers.setdefault(schema, footer)
        alike[schema].append(path)
    base = escaped[0].partition("=")[0].rpartition("/")[0] if "=" in escaped[0].rpartition("/")[0] else None
    return [
        parquet_table(spark, paths, footers[schema], url if len(alike) == 1 else paths[0], base)
        for schema, paths in alike.items()
    ]


def _escaped(path: str) -> str:
    """Spark takes every path for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _text_table(lines: DataFrame, name: str, dialect: Dialect, local: DelimitedTable | None = None) -> DelimitedOnSpark:
    kinds = dict.fromkeys(range(len(dialect.header)), "text")
    return DelimitedOnSpark(name, dialect.header, unit="line", kinds=kinds, dialect=dialect, lines=lines, local=local)


def _add_constants(table: SparkTable, constants: dict[str, str]) -> SparkTable:
    for name, text in constants.items():
        if column_key(name) not in map(column_key, table.header):
            table.kinds[len(table.header)] = "text"
            table.constants[len(table.header)] = text
            table.header = [*table.header, name]
    return table


def remote_tables(spark: SparkSession, url: str, recognise: Recogniser, job: Job) -> list[SparkTable]:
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


def _footer_for_spark(path: Path) -> pq.FileMetaData | None:
    """None for a file with lengths of time, which Spark would not read."""
    with native_file(path) as file:
        footer = pq.read_metadata(file)
    return None if any(map(pa.types.is_duration, footer.schema.to_arrow_schema().types)) else footer


def on_cluster(spark: SparkSession, table: Table, job: Job) -> Table:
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
    if is_named_right and magic == b"PAR1" and (footer := _footer_for_spark(table.path)):
        moved = parquet_table(spark, [path], footer, table.name)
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
    moved.path = table.path
    moved.metadata = table.metadata
    if isinstance(table, PartitionTable):
        _add_constants(moved, dict(zip(table.header[len(stored.header) :], table.constants, strict=True)))
    return moved
