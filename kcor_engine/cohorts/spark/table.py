"""A table that stays on the cluster, with its columns in the few types that the driver reads as it does locally."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.spark.counting import Read, count_values
from kcor_engine.kernels.clock import NO_ZONE
from kcor_engine.read.cells.spelling import RemoteTable, Tally
from kcor_engine.read.cells.times import FARTHEST_DAYS
from kcor_engine.read.containers.arrow_table import DAY_SECONDS
from kcor_engine.read.containers.table import Batch

_SAMPLE_ROWS = 100_000

_MICROSECONDS = 10**6


@dataclass(kw_only=True)
class SparkTable(RemoteTable):
    kinds: dict[int, str]  # of the columns that can be read: text, whole, real, day or stamp
    constants: dict[int, str] = field(default_factory=dict)  # the columns that folders such as Sex=F stand for
    singles: Collection[int] = ()  # the real columns that are stored in 32 bits
    tallied: dict[Read, Tally] = field(default_factory=dict)

    @abstractmethod
    def _read(self, columns: list[int]) -> DataFrame: ...

    def rows(self, columns: Sequence[int]) -> DataFrame:
        """A frame of `_line`, which orders the rows, and `c0`, `c1` … for the columns asked for.

        `_people` says how many rows each stands for, and `_last_line` where the last of them is. See `alike_as_one`.
        """
        for column in set(columns) - set(self.kinds):
            raise InputError(
                f"{self.name}, column {self.header[column]}: cannot read values of its type on Spark.",
                "Store it as text, numbers or dates.",
            )
        rows = self._read(sorted(set(columns) - set(self.constants)))
        added = {f"c{column}": f.lit(text or None).cast("string") for column, text in self.constants.items()}
        return rows.withColumns(added | {"_people": f.lit(1), "_last_line": f.col("_line")})

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        raise InputError(f"{self.name} is on Spark, which only aggregates records.", "Bring counts to a local file.")

    def reading(self, column: int, with_times: bool) -> Read:
        return Read(column, self.kinds[column], with_times)

    def distinct(self, columns: Sequence[int]) -> Generator[list[list[Any]]]:
        """The first rows' values come first, as they are often all that is asked for."""
        for rows in (self.rows(columns).limit(_SAMPLE_ROWS), self.rows(columns)):
            found = count_values(rows, [self.reading(column, with_times=True) for column in columns], self)
            yield [counted.cells for counted in found.columns]

    def tallies(self, columns: Sequence[int], with_times: bool) -> dict[int, Tally]:
        rows = self.rows(columns)
        reads = [self.reading(column, with_times) for column in columns]
        if unknown := [read for read in reads if read not in self.tallied]:
            found = count_values(rows, unknown, self)
            self.tallied |= {read: counted.tally for read, counted in zip(unknown, found.columns, strict=True)}
        return {read.column: self.tallied[read] for read in reads}

    @abstractmethod
    def line_numbers(self, lines: Sequence[int]) -> list[int]:
        """What a message calls the rows with these values of `_line`."""


def alike_as_one(rows: DataFrame) -> DataFrame:
    """`rows`, as `SparkTable.rows` gives them, with one for all that have the same cells."""
    sums = {"_line": f.min, "_people": f.sum, "_last_line": f.max}
    cells = [name for name in rows.columns if name not in sums]
    return rows.groupBy(*cells).agg(*(total(name).alias(name) for name, total in sums.items()))


@dataclass(frozen=True)
class Stamp:
    """How a column of timestamps is stored: its zone, and its ticks a second where Spark has it as a number."""

    zone: str | None
    ticks: int | None = None


def _stamp(column: str, kind: str, stamp: Stamp) -> Column:
    """A timestamp's day and second on the clock of its own zone, and how far that is ahead of UTC."""
    ticks = stamp.ticks or _MICROSECONDS
    if kind == "timestamp":
        column = f"unix_micros({column})"
    elif kind == "timestamp_ntz":
        column = f"timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', {column})"
    first = FARTHEST_DAYS[0] * DAY_SECONDS
    last = (FARTHEST_DAYS[1] + 1) * DAY_SECONDS - 1

    def in_calendar(seconds: Column) -> Column:
        return f.when(seconds < first, first).when(seconds > last, last).otherwise(seconds)

    instant = in_calendar(f.expr(f"({column} - pmod({column}, {ticks})) DIV {ticks}"))
    clock = in_calendar(on_clock_of(stamp.zone, instant)) if stamp.zone else instant
    return f.struct(
        f.date_from_unix_date(f.floor(clock / DAY_SECONDS).cast("int")).alias("date"),
        f.pmod(clock, DAY_SECONDS).cast("int").alias("second"),
        (clock - instant if stamp.zone else f.lit(NO_ZONE)).cast("int").alias("offset"),
    )


def on_clock_of(zone: str, instant: Column) -> Column:
    """Seconds since 1970 as a clock in `zone` counts them, whatever the session's own zone."""
    return instant if zone == "UTC" else f.unix_seconds(f.from_utc_timestamp(f.timestamp_seconds(instant), f.lit(zone)))


def _plain(column: str, kind: str) -> tuple[str, str] | None:
    """The type that a column is read as, and the SQL that gives it."""
    if kind in ("tinyint", "smallint", "int", "bigint"):
        return "whole", f"CAST({column} AS BIGINT)"
    if kind in ("float", "double"):
        return "real", f"CAST({column} AS DOUBLE)"
    if kind == "date":
        return "day", column
    if kind == "boolean":
        return "text", f"initcap(CAST({column} AS STRING))"
    if kind.startswith(("string", "char", "varchar", "binary", "decimal", "void")):
        return "text", f"CAST({column} AS STRING)"
    return None


@dataclass(kw_only=True)
class FrameTable(SparkTable):
    frame: DataFrame
    cells: dict[int, str | Column]  # how each column comes from the frame, as SQL or as a Spark column

    def _read(self, columns: list[int]) -> DataFrame:
        cells = [self.cells[place] for place in columns]
        named = [
            (f.expr(cell) if isinstance(cell, str) else cell).alias(f"c{place}")
            for place, cell in zip(columns, cells, strict=True)
        ]
        return self.frame.select(f.monotonically_increasing_id().alias("_line"), *named)

    def line_numbers(self, lines: Sequence[int]) -> list[int]:
        return list(self._read([]).selectExpr(*(f"count_if(_line <= {int(line)})" for line in lines)).first())


def typed_table(
    frame: DataFrame,
    name: str,
    header: list[str] | None = None,
    stamps: Mapping[str, Stamp] | None = None,
    blank: Collection[str] = (),
) -> SparkTable:
    """A `header` may name columns that the frame lacks: `blank` ones, and others that cannot be read."""
    stored = frame.dtypes
    places = [header.index(column) for column, _ in stored] if header else range(len(stored))
    header = header or frame.columns
    session_zone = frame.sparkSession.conf.get("spark.sql.session.timeZone")
    kinds = {header.index(column): "text" for column in blank}
    columns: dict[int, str | Column] = dict.fromkeys(kinds, "CAST(NULL AS STRING)")
    for place, (column, kind) in zip(places, stored, strict=True):
        if kind.startswith("timestamp") or column in (stamps or {}):
            stamp = (stamps or {}).get(column) or Stamp(session_zone if kind == "timestamp" else None)
            kinds[place] = "stamp"
            columns[place] = _stamp(f"c{place}", kind, stamp)
        elif plain := _plain(f"c{place}", kind):
            kinds[place], columns[place] = plain

    singles = [place for place, (_, kind) in zip(places, stored, strict=True) if kind == "float"]
    return FrameTable(
        name,
        list(header),
        kinds=kinds,
        singles=singles,
        frame=frame.toDF(*(f"c{place}" for place in places)),
        cells=columns,
    )
