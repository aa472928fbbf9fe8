"""Count the distinct cells of some columns in one pass. Times of day are cut off first, on the executors."""

from collections import Counter
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.kernels.clock import LOCAL_ZONE, NO_ZONE
from kcor_engine.read.cells.spelling import Tally
from kcor_engine.read.cells.times import SERIAL_WITH_TIME, TIMESTAMP
from kcor_engine.read.cells.zones import ANY_OTHER_TIME, QUARTER_HOUR
from kcor_engine.read.containers.arrow_table import DAY_SECONDS
from kcor_engine.read.containers.table import Cell, Table

_PADDING = r'[ \t"\xc2\xa0]*'  # text is held as Latin-1, in which UTF-8's no-break space is two letters
_TIMESTAMP = rf"r'\A{_PADDING}{TIMESTAMP}{_PADDING}\z'"
_SERIAL = rf"r'\A{_PADDING}{SERIAL_WITH_TIME}{_PADDING}\z'"
# From `groups`, those of TIMESTAMP: hour, minute, second, A or P, UTC, sign, hours, minutes, and a zone's name.
_CLOCK = f"""named_struct(
    'second', 3600 * if(groups[3] = '', int(groups[0]), int(groups[0]) % 12 + if(upper(groups[3]) = 'P', 12, 0))
        + 60 * int(groups[1]) + int('0' || groups[2]),
    'offset', CASE
        WHEN groups[5] != '' THEN int(groups[5] || '1') * (3600 * int(groups[6]) + 60 * int('0' || groups[7]))
        WHEN groups[4] != '' THEN 0 WHEN groups[8] != '' THEN {LOCAL_ZONE} ELSE {NO_ZONE} END)"""
_CUT = "\ue000"  # marks a text that lost a time of day; a letter for private use, which no date ends in


@dataclass(frozen=True)
class Read:
    """A column as one field reads it. It gives SQL, which holds nothing of the user's."""

    column: int
    stored: str
    with_times: bool

    @property
    def kind(self) -> str:
        return "day" if self.stored == "stamp" else self.stored

    @property
    def written(self) -> str:
        return f"c{self.column}.date" if self.stored == "stamp" else f"c{self.column}"

    def key(self, suffix: str = "") -> str:
        """The cell that the driver parses. A text gets `suffix` in place of its time of day."""
        cell = self.written
        if self.with_times and self.stored == "text":
            return (
                f"CASE WHEN contains({cell}, ':') THEN regexp_replace({cell}, {_TIMESTAMP}, '$1{suffix}') "
                f"WHEN contains({cell}, '.') OR contains({cell}, ',') "
                f"THEN regexp_replace({cell}, {_SERIAL}, '$1{suffix}') ELSE {cell} END"
            )
        if self.with_times and self.stored == "real":
            return f"if({cell} BETWEEN 10000 AND 99999, double(floor({cell})), {cell})"
        return cell

    @property
    def clock(self) -> str | None:
        """The `second` and `offset` of a cell's time of day, or null."""
        cell = f"c{self.column}"
        if not self.with_times or self.stored not in ("text", "stamp"):
            return None
        if self.stored == "stamp":
            return f"if({cell}.date IS NULL, NULL, named_struct('second', {cell}.second, 'offset', {cell}.offset))"
        groups = f"split(regexp_replace({cell}, {_TIMESTAMP}, '$2:$3:$4:$5:$6:$7:$8:$9:$10'), ':')"
        clock = f"transform(array({groups}), groups -> {_CLOCK})[0]"  # so that the pattern is matched once
        return f"if(contains({cell}, ':') AND {cell} RLIKE {_TIMESTAMP}, {clock}, NULL)"


@dataclass
class Counted:
    keys: pa.Array  # the distinct cells as Spark has them, without the blank
    cells: list[Cell]  # and as a vocabulary takes them
    tally: Tally
    is_cut: bool  # whether a cell may have lost a time of day


@dataclass
class Census:
    columns: list[Counted] = field(default_factory=list)
    marks: Counter[int] = field(default_factory=Counter)  # the rows, by the number that the caller marked them with


def as_cells(values: pl.Series) -> list[Any]:
    return (values.cast(pl.String) if values.dtype == pl.Date else values).to_list()


def _counts(rows: DataFrame, columns: dict[str, dict[int, str]], most: int) -> pl.DataFrame:
    """The rows that have each value of some numbered expressions, which are given by type. Blanks are left out."""
    counts = []
    for kind, numbered in columns.items():
        wide = rows.selectExpr("_people", *(f"{sql} AS `{number}`" for number, sql in numbered.items()))
        long = wide.unpivot(["_people"], [f"`{number}`" for number in numbered], "number", kind)
        counts.append(long.where(f"{kind} IS NOT NULL").groupBy("number", kind).agg(f.sum("_people").alias("count")))
    united = reduce(lambda first, second: first.unionByName(second, allowMissingColumns=True), counts)
    return pl.DataFrame(united.limit(most).toArrow()).with_columns(pl.col("number").cast(pl.Int32))


def _count_clocks(rows: DataFrame, reads: dict[int, Read], census: Census) -> None:
    clocks = rows.selectExpr("_people", *(f"{read.clock} AS t{number}" for number, read in reads.items()))
    times = {}
    for number in reads:
        second = f"t{number}.second"
        offset = f"t{number}.offset"
        time = f"if({second} % {QUARTER_HOUR} = 0 AND {second} < {DAY_SECONDS}, {second}, {ANY_OTHER_TIME})"
        times[number] = f"if({offset} != {LOCAL_ZONE}, struct({time} AS time, {offset} = {NO_ZONE} AS is_bare), NULL)"
    for found in _counts(clocks, {"clock": times}, limits.LABELS).unnest("clock").iter_rows(named=True):
        clock = census.columns[found["number"]].tally.clock
        (clock.bare if found["is_bare"] else clock.zoned)[found["time"]] = found["count"]


def _counted(found: pl.DataFrame, read: Read, rows: int) -> Counted:
    keys = found[read.kind]
    is_cut = read.with_times and read.stored in ("real", "stamp")
    if read.with_times and read.stored == "text":
        is_cut = keys.str.ends_with(_CUT).any()
        keys = keys.str.strip_suffix(_CUT)
    values = found.with_columns(key=keys).group_by("key").agg(pl.sum("count")).sort("key")
    cells = as_cells(values["key"])
    counts = Counter(dict(zip(cells, values["count"], strict=True)))
    return Counted(values["key"].to_arrow(), cells, Tally(counts + Counter({None: rows - counts.total()})), is_cut)


def count_values(rows: DataFrame, reads: list[Read], table: Table, mark: str = "0") -> Census:
    """`mark` is SQL for a small number, by which the rows are counted in the same query."""
    by_kind: dict[str, dict[int, str]] = {"whole": {len(reads): f"bigint({mark})"}}
    for number, read in enumerate(reads):
        by_kind.setdefault(read.kind, {})[number] = read.key(_CUT)
    # A result that is cut short here has a column past the limit.
    found = _counts(rows, by_kind, 2 * (len(reads) + 1) * limits.LABELS)
    census = Census(marks=Counter(dict(found.filter(number=len(reads)).select("whole", "count").iter_rows())))
    for number, read in enumerate(reads):
        census.columns.append(_counted(found.filter(number=number), read, census.marks.total()))
        if len(census.columns[-1].cells) > limits.LABELS:
            raise InputError(
                f"{table.name}, column {table.header[read.column]} has more than {limits.LABELS:,} different values.",
                "Check that the layout names the right column.",
            )
    if timed := {number: read for number, read in enumerate(reads) if read.clock and census.columns[number].is_cut}:
        _count_clocks(rows, timed, census)
    return census
