"""Decode a table on the cluster: the driver parses each distinct value, and executors look the results up."""

from collections.abc import Callable
from datetime import timedelta

import polars as pl
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as f

from kcor_engine.cohorts.spark.counting import Census, Counted, Read, count_values
from kcor_engine.cohorts.spark.faults import Check, report_faults
from kcor_engine.cohorts.spark.table import SparkTable, alike_as_one, on_clock_of
from kcor_engine.cohorts.spark.text import IRREGULAR, NOTE, DelimitedOnSpark
from kcor_engine.kernels.clock import NO_ZONE
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import BadValue, FaultLog
from kcor_engine.read.cells.fields import BAD, TIMELESS, Field, Vocabulary
from kcor_engine.read.cells.likeness import MISSING
from kcor_engine.read.cells.text import PlainText
from kcor_engine.read.cells.zones import EPOCH, Clock
from kcor_engine.read.containers.arrow_table import DAY_SECONDS
from kcor_engine.read.containers.table import Cell, refuse_inexact

_PLAIN = r"\A[\w-]*\d\z"
_WITH_EXPONENT = r"\A\d+(\.\d+[eE]\+?|[eE]\+)\d\d?\z"

_FARTHEST_MOVE = 2  # days, between the clocks of any two zones


def _stripped(text: Column) -> Column:
    return f.regexp_replace(text, r"\A[\s\h]+|[\s\h]+\z", "")


def _unquoted(cell: Column) -> Column:
    """A cell of text is held as Latin-1, with its quotes."""
    as_bytes = f.encode(cell, "ISO-8859-1")
    text = f.trim(f.coalesce(f.try_validate_utf8(as_bytes.cast("string")), cell))
    inner = f.replace(f.substring(text, 2, f.length(text) - 2), f.lit('""'), f.lit('"'))
    return f.when(text.startswith('"'), inner).otherwise(text)


def _whole(text: Column, otherwise: Column) -> Column:
    number = text.try_cast("decimal(38,10)")
    return f.when(number % 1 == 0, number.cast("decimal(38,0)").cast("string")).otherwise(otherwise)


def identifier(read: Read, field: Field, is_raw: bool) -> Column:
    cell = f.expr(read.written).cast("string")
    if read.kind == "real":
        spelled = f.when(~f.isnan(read.written), _whole(cell, cell))
    elif read.kind == "text":
        text = _stripped(_unquoted(cell) if is_raw else cell)
        tidied = f.regexp_replace(f.regexp_replace(text, r"\A'(?='*[-=+@])", ""), r"\A(-?\d+)[.,]00?\z", "$1")
        careful = f.when(text.rlike(_WITH_EXPONENT), _whole(text, text)).when(~f.lower(text).isin(*MISSING), tidied)
        spelled = f.when(cell.rlike(_PLAIN), cell).otherwise(careful)
    else:
        spelled = cell
    if field.prefix:
        rest = f.substring(spelled, len(field.prefix) + 1, f.length(spelled))
        spelled = f.when(spelled.startswith(field.prefix), rest).otherwise(spelled)
    if field.missing:
        spelled = f.when(~f.lower(spelled).isin(*(text.lower() for text in field.missing)), spelled)
    return spelled if field.blank is None else f.coalesce(spelled, f.lit(field.blank))


class Decoding:
    """One table's rows, which gain a column of numbers for each field. A number up to BAD stands for a problem."""

    def __init__(
        self, decoder: Decoder, table: SparkTable, hold: Callable[[DataFrame], DataFrame], grouped: bool
    ) -> None:
        self.decoder = decoder
        self.table = table
        self._hold = hold
        self._grouped = grouped
        self.values: dict[str, str] = {}  # as SQL
        self.checks: list[Check] = []
        self.rows = self._read()
        self.width = (
            f"if(_width = {NOTE}, 1, _width)" if isinstance(table, DelimitedOnSpark) else str(len(table.header))
        )
        self.stored_width = len(table.header) - len(table.constants)
        self.full_width = self.stored_width if table.constants else table.width

    def _read(self) -> DataFrame:
        rows = self.table.rows(self.decoder.columns)
        if self._grouped:
            return self._hold(alike_as_one(rows))
        is_costly = isinstance(self.table, DelimitedOnSpark)  # to split twice
        return self._hold(rows) if is_costly else rows

    def reading(self, vocabulary: Vocabulary) -> Read:
        return self.table.reading(vocabulary.column.index, vocabulary.field.kind in TIMELESS)

    def census(self, vocabularies: list[Vocabulary]) -> Census:
        reads = [self.reading(vocabulary) for vocabulary in vocabularies]
        if not isinstance(self.table, DelimitedOnSpark):
            return count_values(self.rows, reads, self.table)
        census = count_values(self.rows, reads, self.table, "_width")
        if IRREGULAR in census.marks and self.table.joined is None:
            self.rows.unpersist()
            self.table.join_lines()
            self.rows = self._read()
            return self.census(vocabularies)
        return census

    def is_misshapen(self, width: int) -> bool:
        if not isinstance(self.table, DelimitedOnSpark):
            return False
        if width == NOTE and self.full_width > 1:
            return self.decoder.notes_pass_for_rows or not self.decoder.short_rows
        return width > self.stored_width or (0 < width < self.full_width and not self.decoder.short_rows)

    def misshapen(self, census: Census) -> str:
        widths = [str(width) for width in census.marks if self.is_misshapen(width)]
        return f"_width IN ({', '.join(widths)})" if widths else "false"

    def _moved(self, vocabulary: Vocabulary, cell: Cell, check: Check) -> list[int] | None:
        """The values of the days to which a time zone may move a date. They are not cells, so none is remembered."""
        if (day := vocabulary.date_of(cell)) is None:
            return None
        values = []
        for days in range(-_FARTHEST_MOVE, _FARTHEST_MOVE + 1):
            moved = PlainText(day + timedelta(days))
            try:
                values.append(int(vocabulary.read(moved)))
            except BadValue:
                values.append(check.code(moved))
        return values

    def _in_zone(self, name: str, read: Read, clock: Clock) -> None:
        """As `zones.dates_in_zone` does it."""
        assert self.decoder.time_zone is not None
        self.rows = self.rows.selectExpr("*", f"{read.clock} AS _clock")
        offset = f.col("_clock.offset")
        known_offset = f.when((offset < NO_ZONE) & f.lit(not clock.holds_plain_dates), offset).when(
            (offset == NO_ZONE) & f.lit(clock.hides_utc), 0
        )
        instant = f.col("_day") * DAY_SECONDS + f.col("_clock.second") - known_offset
        days = f.floor(on_clock_of(self.decoder.time_zone, instant) / DAY_SECONDS) - f.col("_day")
        value = f.coalesce(f.get("_moved", (days + _FARTHEST_MOVE).cast("int")), name)
        self.rows = self.rows.withColumn(name, value).drop("_clock", "_day", "_moved")

    def look_up(self, vocabulary: Vocabulary, counted: Counted) -> None:
        read = self.reading(vocabulary)
        name = f"v{len(self.values)}"
        check = Check(vocabulary, read)

        def value_of(cell: Cell) -> int:
            return check.code(cell) if vocabulary[cell] == BAD else int(vocabulary[cell])

        lookup = {"_key": counted.keys, name: pa.array([value_of(cell) for cell in counted.cells], pa.int32())}
        blank = value_of(None) if counted.tally.cells[None] else 0
        has_times = vocabulary.field.kind == "date" and counted.tally.clock != Clock()
        if has_times and self.decoder.time_zone:
            days = [vocabulary.date_of(cell) for cell in counted.cells]
            lookup["_day"] = pl.Series([day and (day - EPOCH).days for day in days], dtype=pl.Int64).to_arrow()
            moved = [self._moved(vocabulary, cell, check) for cell in counted.cells]
            lookup["_moved"] = pa.array(moved, pa.list_(pa.int32()))
        elif has_times:
            vocabulary.clocks.append(counted.tally.clock)
        if counted.cells:
            small = self.rows.sparkSession.createDataFrame(pa.table(lookup)).hint("broadcast")
            key = read.key() if counted.is_cut else read.written
            self.rows = self.rows.join(small, f.expr(f"{key} = _key"), "left").drop("_key")
        if "_day" in lookup:
            self._in_zone(name, read, vocabulary.column.clock())
        self.add(vocabulary, f"coalesce({name}, {blank})" if counted.cells else str(blank), check)

    def add(self, vocabulary: Vocabulary, value: str, check: Check | None = None) -> None:
        self.values[vocabulary.field.name] = value
        if check and check.problems:
            check.value = check.value or value
            self.checks.append(check)

    def identify(self, vocabulary: Vocabulary) -> None:
        read = self.reading(vocabulary)
        name = f"v{len(self.values)}"
        self.rows = self.rows.withColumn(
            name, identifier(read, vocabulary.field, isinstance(self.table, DelimitedOnSpark))
        )
        check = Check(vocabulary, read)
        if vocabulary.field.blank is None:
            check.value = f"if({name} IS NULL, {check.code(None)}, 0)"
        self.add(vocabulary, name, check)

    def check_floats(self) -> None:
        for column, kind in self.table.exact.items():
            if column in self.decoder.columns and self.table.kinds[column] == "real":
                is_single = column in self.table.singles
                if is_single or kind == "id":
                    largest = self.rows.selectExpr(f"max(abs(nanvl(c{column}, 0)))").first()
                    refuse_inexact(self.table, column, (largest and largest[0]) or 0, 32 if is_single else 64)

    def select(self, selectors: list[Vocabulary]) -> None:
        """Keep the rows that every selecting field passes, and those of the wrong shape, which stay faults."""
        census = self.census(selectors)
        for vocabulary, counted in zip(selectors, census.columns, strict=True):
            self.look_up(vocabulary, counted)
        passed = " AND ".join(f"{self.values[vocabulary.field.name]} != 0" for vocabulary in selectors)
        self.rows = self.rows.where(f"({passed}) OR {self.misshapen(census)}")
        self.decoder.filtered_out = census.marks.total()


def decoded(
    decoder: Decoder, table: SparkTable, log: FaultLog, hold: Callable[[DataFrame], DataFrame], grouped: bool
) -> DataFrame:
    """The table's fields as integers, less its bad rows. `hold` keeps a frame in Spark's cache.

    If `grouped`, rows with the same cells are one, and `people` counts them.
    """
    work = Decoding(decoder, table, hold, grouped)
    work.check_floats()
    present = [vocabulary for vocabulary in decoder.vocabularies if vocabulary.is_present]
    if selectors := [vocabulary for vocabulary in present if vocabulary.field.selects]:
        work.select(selectors)
    coded = [vocabulary for vocabulary in present if vocabulary.field.kind != "id" and not vocabulary.field.selects]
    census = work.census(coded)
    counts = {id(vocabulary): counted for vocabulary, counted in zip(coded, census.columns, strict=True)}
    if selectors:
        decoder.filtered_out -= census.marks.total()
    else:
        table.tallied |= {work.reading(vocabulary): counts[id(vocabulary)].tally for vocabulary in coded}
    if isinstance(table, DelimitedOnSpark) and min(census.marks, default=work.full_width) < work.full_width:
        table.check_end(work.rows)
    fields = [vocabulary for vocabulary in decoder.vocabularies if not vocabulary.field.selects]
    for vocabulary in fields:
        blank = vocabulary.field.blank
        if not vocabulary.is_present:
            work.add(vocabulary, "''" if blank == "" else str(blank))
        elif vocabulary.field.kind == "id":
            work.identify(vocabulary)
        else:
            work.look_up(vocabulary, counts[id(vocabulary)])
    shape = f"if({work.misshapen(census)}, {work.width}, NULL)" if work.misshapen(census) != "false" else None
    rows = report_faults(work.rows, work.checks, shape, decoder, table, log, census.marks.total())
    return rows.selectExpr(
        *(f"{work.values[vocabulary.field.name]} AS {vocabulary.field.name}" for vocabulary in fields),
        f"tinyint({work.width} < {work.full_width}) AS is_short",
        "_line AS place",
        *(["_people AS people"] if grouped else []),
    )
