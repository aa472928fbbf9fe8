"""Timestamps, taken apart into a date, which is read like any other, and a time of day, which stays a number."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, quoted
from kcor_engine.kernels.clock import LOCAL_ZONE, NO_TIME, NO_ZONE, cut_times
from kcor_engine.read.cells.text import PlainText, text_of, tidy
from kcor_engine.read.containers.arrow_table import DAY_SECONDS, TICKS, arrow_cells
from kcor_engine.read.containers.table import Cell, Cells, Table, as_arrow

# Spark runs this pattern too, so it keeps to what Python and Java share.
TIMESTAMP = (
    r"(?i)([^:]*?\d)(?:T|,? +|(?<=[a-z]{3}\d\d):|(?<=[a-z]{3}\d{4}):)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?"
    r"(?: ?([AP])M)?(?: ?(Z|UTC|GMT)| ?(?:UTC|GMT)?([-+])(\d\d)(?::?(\d\d))?)?( [a-z]{2,4}T| MSK| UTC|\[[\w/+-]+\])?"
)
_TIMESTAMP = re.compile(TIMESTAMP, re.ASCII)
SERIAL_WITH_TIME = r"(\d{5})[.,]\d+"
_SERIAL_WITH_TIME = re.compile(SERIAL_WITH_TIME, re.ASCII)
FEW_VALUES = 200  # a batch with no more distinct cells than this is not worth the kernel
_MANY_VALUES = 5_000  # and one with more is not worth a dictionary
FARTHEST_DAYS = (-719_162, 2_932_896)  # the years 1 and 9999, from 1970


@dataclass
class Timed:
    """A column of a batch. `seconds` is each row's time of day as written, and `offsets` its zone."""

    dates: Cells
    seconds: Array
    offsets: Array
    written: pa.Array | Cells

    def cell_at(self, row: int) -> Any:
        """A cell as the table has it."""
        if isinstance(self.written, Cells):
            return cell_at(self.written, row)
        return self.written[row].as_py()


def cell_at(cells: Cells, row: int) -> Any:
    code = cells.codes[row]
    return cells.values[code - 1] if code else None


def split_time(text: str) -> tuple[str, int, int]:
    """A text's date, its second of the day, and its zone in seconds east of UTC."""
    match = _TIMESTAMP.fullmatch(text) if ":" in text else None
    if not match:
        return text[:5] if _SERIAL_WITH_TIME.fullmatch(text) else text, NO_TIME, NO_ZONE
    date, hour, minute, second, half, utc, sign, zone_hours, zone_minutes, zone_name = match.groups()
    hours = int(hour) % 12 + (12 if half in "Pp" else 0) if half else int(hour)
    if sign:
        offset = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    elif utc:
        offset = 0
    else:
        offset = LOCAL_ZONE if zone_name else NO_ZONE
    return date, 3600 * hours + 60 * int(minute) + int(second or 0), offset


def without_time(text: str) -> str:
    return split_time(text)[0]


def _has_colon(values: list[Any]) -> bool:
    if not values or not isinstance(values[0], bytes | str):
        return False
    return b":" in b"".join(values) if isinstance(values[0], bytes) else ":" in "".join(values)


def _has_fractions(values: list[Cell], table: Table) -> bool:
    return len(values) > _MANY_VALUES and any(_SERIAL_WITH_TIME.fullmatch(table.text(cell)) for cell in values[:10])


def _split_each(cells: Cells, table: Table) -> Timed:
    """The careful path, which takes every spelling."""
    dates = list(cells.values)
    seconds = np.full(len(dates) + 1, NO_TIME, np.int32)
    offsets = np.full(len(dates) + 1, NO_ZONE, np.int32)
    for code, cell in enumerate(cells.values, start=1):
        if _has_colon([cell]):
            date, seconds[code], offsets[code] = split_time(tidy(text_of(cell, table)))
            dates[code - 1] = cell if seconds[code] == NO_TIME else PlainText(date)
    return Timed(Cells(cells.codes, dates), cells.looked_up(seconds), cells.looked_up(offsets), cells)


def _split_all(texts: pa.Array, table: Table) -> Timed:
    """The fast path. It leaves unusual spellings to the careful one."""
    is_raw = table.unit == "line"
    cells = (texts.cast(pa.large_string()) if texts.type == pa.float64() else texts).cast(pa.large_binary())
    edges = np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1, 8 * cells.offset)
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    edges.flags.writeable = text.flags.writeable = False  # one kind of array, so the kernel compiles once
    kept = np.empty(edges[-1] - edges[0], np.uint8)
    kept_edges = np.empty_like(edges)
    seconds = np.empty(len(cells), np.int32)
    offsets = np.empty(len(cells), np.int32)
    cut_times(text, edges, ord('"') if is_raw else -1, kept, kept_edges, seconds, offsets)
    present = cells.is_valid().buffers()[1] if cells.null_count else None
    buffers = [present, pa.py_buffer(kept_edges), pa.py_buffer(kept)]
    coded = pa.Array.from_buffers(pa.large_binary(), len(cells), buffers).dictionary_encode()
    values = [cell if is_raw else cell.decode(errors="replace") for cell in coded.dictionary.to_pylist()]
    dates = Cells((pl.Series(coded.indices) + 1).fill_null(0).to_numpy(writable=True), values)
    if not _has_colon(values):
        return Timed(dates, seconds, offsets, texts)
    rest = _split_each(dates, table)
    is_cut = seconds != NO_TIME
    return Timed(rest.dates, np.where(is_cut, seconds, rest.seconds), np.where(is_cut, offsets, rest.offsets), texts)


def _each_second_east(instants: Array, zone: str) -> Array:
    moments = pl.Series(instants * 1000).cast(pl.Datetime("ms", "UTC"))
    clocks = moments.dt.convert_time_zone(zone).dt.replace_time_zone(None).cast(pl.Int64)
    ahead: Array = clocks.to_numpy() // 1000 - instants
    return ahead


def seconds_east(instants: Array, zone: str) -> Array:
    """How far a zone's clocks are ahead of UTC at each of some seconds since 1970."""
    days = instants // DAY_SECONDS
    if not len(days) or np.ptp(days) >= len(days):
        return _each_second_east(instants, zone)
    # The zone is asked once a day, and for each second only on the days when its clocks change.
    first = days.min()
    daily = _each_second_east(np.arange(first, days.max() + 2) * DAY_SECONDS, zone)
    ahead: Array = daily[days - first]
    changing = np.flatnonzero((daily[1:] != daily[:-1])[days - first])
    ahead[changing] = _each_second_east(instants[changing], zone)
    return ahead


def _split_typed(stamps: pa.Array) -> Timed:
    ticks = pl.Series(stamps.view(pa.int64()))
    zone = stamps.type.tz
    instants = ticks.fill_null(0).to_numpy() // TICKS[stamps.type.unit]
    instants = np.clip(instants, FARTHEST_DAYS[0] * DAY_SECONDS, (FARTHEST_DAYS[1] + 1) * DAY_SECONDS - 1)
    written_zone = split_time(f"0 0:00{zone or ''}")[2]  # UTC, or an offset such as +02:00
    is_named = zone and written_zone == NO_ZONE
    offsets = seconds_east(instants, zone) if is_named else np.full(len(stamps), written_zone)
    days, seconds = np.divmod(instants + offsets if zone else instants, DAY_SECONDS)
    dated = as_arrow(np.clip(days, *FARTHEST_DAYS).astype(np.int32))
    present = stamps.is_valid().buffers()[1] if stamps.null_count else None
    dates = arrow_cells(pa.Array.from_buffers(pa.date32(), len(stamps), [present, dated.buffers()[1]]))
    return Timed(dates, np.where(ticks.is_null().to_numpy(), NO_TIME, seconds), offsets, dates)


def check_zone(zone: str | None, name: str, column: str) -> None:
    if zone and split_time(f"0 0:00{zone}")[2] == NO_ZONE:
        try:
            _each_second_east(np.zeros(1, np.int64), zone)
        except pl.exceptions.PolarsError:
            raise InputError(
                f"{name}, column {column}: its time zone {quoted(zone)} is not known.",
                "Save it with a zone such as Europe/Prague or UTC, or as plain dates.",
            ) from None


def split_times(cells: Cells, table: Table, column: int) -> Timed | None:
    """One column of a batch, taken apart; None if it has no times."""
    if not cells.is_coded:
        array = cells.array()
        if pa.types.is_timestamp(array.type):
            check_zone(array.type.tz, table.name, table.header[column])
            return _split_typed(array)
        stored = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        if str(stored).endswith(("string", "binary", "_view", "double")):
            return _split_all(array.cast(stored), table)
    if len(cells.values) <= FEW_VALUES:
        return _split_each(cells, table) if _has_colon(cells.values) else None
    if not _has_colon(cells.values) and not _has_fractions(cells.values, table):
        return None
    if len(cells.values) > _MANY_VALUES:
        table.uncoded.add(column)
    distinct = _split_all(pl.Series([None, *cells.values]).to_arrow(), table)
    dates = Cells(cells.looked_up(distinct.dates.codes), distinct.dates.values)
    return Timed(dates, cells.looked_up(distinct.seconds), cells.looked_up(distinct.offsets), cells)
