"""Parquet files on Spark, which by itself refuses nanoseconds and forgets the zone of a timestamp."""

from collections import defaultdict
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import types

from kcor_engine.cohorts.spark.base import SparkTable
from kcor_engine.cohorts.spark.typed import Stamp, typed_table
from kcor_engine.formats.cells.times import TICKS
from kcor_engine.formats.tables.arrow_table import unreadable

_TAIL_BYTES = 8  # the footer's length, and PAR1


def _spark_type(stored: pa.DataType) -> Any:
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
    spark: Any, paths: list[str], footer: pq.FileMetaData, name: str, base: str | None = None
) -> SparkTable:
    """Files that share the schema in `footer`. Folders between `base` and the files may add columns."""
    stored = footer.schema.to_arrow_schema()
    old_stamps = {column.name for column in footer.schema if column.physical_type == "INT96"}
    schema, stamps = types.StructType(), {}
    for field in stored:
        if field.name in old_stamps:
            schema.add(field.name, types.TimestampType())
            stamps[field.name] = Stamp(zone=None)
        elif kind := _spark_type(field.type):
            schema.add(field.name, kind)
            if pa.types.is_timestamp(field.type):
                stamps[field.name] = Stamp(field.type.tz, TICKS[field.type.unit])
    reader = spark.read.schema(schema).option("ignoreCorruptFiles", "false")
    frame = (reader.option("basePath", base) if base else reader).parquet(*paths)
    blank = {field.name for field in stored if pa.types.is_null(field.type)}
    header = [*stored.names, *(column for column in frame.columns if column not in stored.names)]
    return typed_table(frame, name, header, stamps, blank)


def _remote_footer(spark: Any, url: str) -> pq.FileMetaData:
    path = spark._jvm.org.apache.hadoop.fs.Path(spark._jvm.java.net.URI(url))
    files = path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
    size, stream = files.getFileStatus(path).getLen(), files.open(path)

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


def remote_parquet(spark: Any, url: str, files: list[str], escaped: list[str]) -> list[SparkTable]:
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
