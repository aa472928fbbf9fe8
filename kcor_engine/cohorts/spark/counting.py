"""Count the distinct cells of some columns in one pass. Times of day are cut off first, on the executors."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pyarrow as pa

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.formats.cells.survey import Tally
from kcor_engine.formats.cells.times import DAY_SECONDS, SERIAL_WITH_TIME, TIMESTAMP
from kcor_engine.formats.cells.zones import ANY_OTHER_TIME, QUARTER_HOUR
from kcor_engine.formats.tables.base import Table
from kcor_engine.kernels.clock import LOCAL_ZONE, NO_ZONE

_SQL_TYPES = {"text": "STRING", "whole": "BIGINT", "real": "DOUBLE", "day": "DATE"}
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
_ROWS = -1  # the entry that counts the rows themselves


@dataclass(frozen=True)
class Read:
    """A column as one field reads it. The properties are SQL, which holds nothing of the user's."""

    column: int
    stored: str
    with_times: bool

    @property
    def kind(self) -> str:
        return "day" if self.stored == "stamp" else self.stored

    @property
    def written(self) -> str:
        return f"c{self.column}.date" if self.stored == "stamp" else f"c{self.column}"

    @property
    def key(self) -> str:
        """The cell that the driver parses."""
        cell = self.written
        if self.with_times and self.stored == "text":
            return (
                f"CASE WHEN contains({cell}, ':') THEN regexp_replace({cell}, {_TIMESTAMP}, '$1') "
                f"WHEN contains({cell}, '.') OR contains({cell}, ',') THEN regexp_replace({cell}, {_SERIAL}, '$1') "
                f"ELSE {cell} END"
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
    cells: list[Any]  # and as a vocabulary takes them
    tally: Tally
    is_cut: bool  # whether any cell differs from its key


@dataclass
class Census:
    columns: list[Counted] = field(default_factory=list)
    marks: Counter[int] = field(default_factory=Counter)  # the rows, by the number that the caller marked them with


def entry(number: int, kind: str, value: str, kinds: list[str], **more: str) -> str:
    """A struct that has a place for a value of each of `kinds`, so that different columns fit in one array."""
    places = {name: value if name == kind else f"CAST(NULL AS {_SQL_TYPES[name]})" for name in kinds}
    return f"struct({number} AS number, {', '.join(f'{sql} AS {name}' for name, sql in (more | places).items())})"


def as_cells(values: pl.Series) -> list[Any]:
    return (values.cast(pl.String) if values.dtype == pl.Date else values).to_list()


def _counts(rows: Any, entries: list[str], present: str, most: int) -> pl.DataFrame:
    listed = rows.selectExpr(f"inline(array({', '.join(entries)}))").where(present)
    return pl.DataFrame(listed.groupBy(*listed.columns).count().limit(most).toArrow())


def _count_clocks(rows: Any, reads: dict[int, Read], census: Census) -> None:
    clocks = rows.selectExpr(*(f"{read.clock} AS t{number}" for number, read in reads.items()))
    entries = []
    for number in reads:
        second, offset = f"t{number}.second", f"t{number}.offset"
        time = f"if({second} % {QUARTER_HOUR} = 0 AND {second} < {DAY_SECONDS}, {second}, {ANY_OTHER_TIME})"
        time = f"if({offset} != {LOCAL_ZONE}, {time}, NULL)"
        entries.append(f"struct({number} AS number, {offset} = {NO_ZONE} AS is_bare, {time} AS time)")
    for number, is_bare, time, count in _counts(clocks, entries, "time IS NOT NULL", limits.LABELS).iter_rows():
        clock = census.columns[number].tally.clock
        (clock.bare if is_bare else clock.zoned)[time] = count


def count_values(rows: Any, reads: list[Read], table: Table, mark: str = "0") -> Census:
    """`mark` is SQL for a small number, by which the rows are counted in the same pass."""
    kinds = sorted({"whole", *(read.kind for read in reads)})
    keyed = rows.selectExpr("*", *(f"{read.key} AS k{number}" for number, read in enumerate(reads)))
    entries = [entry(_ROWS, "whole", f"bigint({mark})", kinds, is_cut="false")]
    for number, read in enumerate(reads):
        entries.append(entry(number, read.kind, f"k{number}", kinds, is_cut=f"k{number} != {read.written}"))
    most = (len(reads) + 1) * limits.LABELS
    found = _counts(keyed, entries, "is_cut IS NOT NULL", 2 * most)
    census = Census(marks=Counter(dict(found.filter(number=_ROWS).select("whole", "count").iter_rows())))
    for number, read in enumerate(reads):
        values = found.filter(number=number).group_by(read.kind).agg(pl.sum("count"), pl.any("is_cut")).sort(read.kind)
        if len(values) > limits.LABELS:
            raise InputError(
                f"{table.name}, column {table.header[read.column]} has more than {limits.LABELS:,} different values.",
                "Check that the layout names the right column.",
            )
        cells = as_cells(values[read.kind])
        tally = Tally(Counter(dict(zip(cells, values["count"], strict=True))))
        tally.cells += Counter({None: census.marks.total() - tally.cells.total()})
        census.columns.append(Counted(values[read.kind].to_arrow(), cells, tally, values["is_cut"].any()))
    timed = {
        number: read
        for number, read in enumerate(reads)
        if read.clock and (read.stored == "stamp" or census.columns[number].is_cut)
    }
    if timed:
        _count_clocks(rows, timed, census)
    return census
