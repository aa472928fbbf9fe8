"""Delimited text on Spark, split by the same rules as the engine's own splitter.

Spark's CSV reader cannot tell a short row from a whole one, so lines are read as text. They are held as
Latin-1, which keeps every byte, and the driver decodes the distinct cells as it does for any file.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.spark.table import SparkTable
from kcor_engine.read.cells.decoder import ONLY_AN_ID
from kcor_engine.read.containers.delimited import DelimitedTable
from kcor_engine.read.containers.dialect import Dialect, broken_quotes, cut_off, too_long

# Values of `_width` other than a number of fields: a line that is not a whole row, and one that may be a note.
IRREGULAR = -2
NOTE = -1
_MOST_IRREGULAR_LINES = 1_000_000
_QUOTED = r' *+"[^"]*+(?:""[^"]*+)*+'


def _cell(separator: str) -> str:
    return rf'(?:{_QUOTED}" *+|(?! *+")[^\x{ord(separator):02x}]*+)'


def _whole_row(text: Column, separator: str) -> Column:
    return text.rlike(rf"\A{_cell(separator)}(?:\x{ord(separator):02x}{_cell(separator)})*+\z")


def raw_lines(spark: SparkSession, path: str) -> DataFrame:
    value = f.col("value")
    is_ascii = f.is_valid_utf8(value) & (f.length(value) == f.octet_length(value))
    return (
        spark.read.option("ignoreCorruptFiles", "false")
        .text(path)
        .select(
            f.when(is_ascii, value).otherwise(f.decode(value.cast("binary"), "ISO-8859-1")).alias("text"),
            f.col("_metadata.file_block_start").alias("block"),
            f.monotonically_increasing_id().alias("id"),
        )
    )


def _numbered(lines: DataFrame, dialect: Dialect, name: str) -> tuple[DataFrame, list[tuple[int, bool, bool]], int]:
    """The lines with their numbers; those that may open or close a quoted line break; and the last number."""
    text = f.col("text")
    odd = (f.length(text) - f.length(f.translate(text, '"', ""))) % 2 == 1
    whole = _whole_row(text, dialect.separator)
    irregular = f.when(text.contains('"') & (odd | ~whole), f.struct("id", odd.alias("odd"), whole.alias("whole")))
    blocks = lines.groupBy("block").agg(
        f.min("id").alias("first"), f.count("*").alias("lines"),
        f.slice(f.collect_list(irregular), 1, _MOST_IRREGULAR_LINES).alias("irregular"),
        f.min(f.when(f.length(text) > limits.LINE_BYTES, f.col("id"))).alias("long"),
    )  # fmt: skip
    shifts = []
    found = []
    before = 0
    for block in sorted(blocks.collect()):
        shifts.append((block.block, before + 1 - block.first))
        found += [(line.id + shifts[-1][1], line.odd, line.whole) for line in block.irregular]
        before += block.lines
        if block.long is not None:
            raise too_long(name, block.long + shifts[-1][1])
        if len(found) >= _MOST_IRREGULAR_LINES:
            raise InputError(f"{name} has too many line breaks inside cells for Spark.", "Convert it to Parquet first.")
    numbered = lines.join(_small(lines, shifts, "block", "shift"), "block").select(
        "text", (f.col("id") + f.col("shift")).alias("line")
    )
    return (
        numbered.where(f.col("line") > dialect.header_line),
        sorted(line for line in found if line[0] > dialect.header_line),
        before,
    )


def _small(beside: DataFrame, rows: list[tuple[int, int]], *names: str) -> DataFrame:
    import pyarrow as pa

    columns = [pa.array([row[place] for row in rows], pa.int64()) for place in range(2)]
    return f.broadcast(beside.sparkSession.createDataFrame(pa.table(columns, names=list(names))))


def _joined(
    lines: DataFrame, irregular: list[tuple[int, bool, bool]], last: int, dialect: Dialect, name: str
) -> DataFrame:
    """Rows that run over several lines, each as one."""
    spans = []
    opened = None
    for line, odd, whole in irregular:
        if opened is None and not whole:
            opened = line
        elif opened is not None and odd:
            spans.append((opened, line))
            opened = None
    spans += [] if opened is None else [(opened, min(last, opened + 1000))]
    if not spans:
        return lines
    members = _small(lines, spans, "row", "end").select("row", f.explode(f.sequence("row", "end")).alias("line"))
    lines = lines.join(f.broadcast(members), "line", "left")
    in_order = f.transform(f.sort_array(f.collect_list(f.struct("line", "text"))), lambda part: part.text)
    rows = (
        lines.dropna(subset="row").groupBy(f.col("row").alias("line")).agg(f.array_join(in_order, "\n").alias("text"))
    )
    mark = rf"\x{ord(dialect.separator):02x}"
    still_open = f.col("text").rlike(rf"\A(?:{_cell(dialect.separator)}{mark})*+{_QUOTED}\z")
    broken = (
        rows.where(~_whole_row(f.col("text"), dialect.separator)).select("line", still_open).orderBy("line").first()
    )
    if broken:
        raise broken_quotes(name, broken[0], is_closed=not broken[1])
    return lines.where(f.col("row").isNull()).select("line", "text").unionByName(rows)


def _split(lines: DataFrame, dialect: Dialect, columns: list[int], is_irregular: Column) -> DataFrame:
    text = f.col("text")
    mark = rf"\x{ord(dialect.separator):02x}"
    # Where quotes only wrap whole cells that hold no separator, a plain split, which is faster, is right.
    is_plain = text.rlike(rf'\A[^"]*+(?:(?<![^{mark}])"[^"{mark}]*+"(?![^{mark}])[^"]*+)*+\z')
    ended = f.concat(text, f.lit(dialect.separator))
    cells = (
        f.when(is_irregular, f.lit(None))
        .when(~text.contains('"') | is_plain, f.split(text, "\\|" if dialect.separator == "|" else dialect.separator))
        .when(
            _whole_row(text, dialect.separator),
            f.regexp_extract_all(ended, f.lit(rf"\G({_cell(dialect.separator)}){mark}"), 1),
        )
    )
    # Exploding one array pins it, or Spark would split the line again for every column that is taken from it.
    rows = lines.select("line", "text", f.explode(f.array(cells)).alias("cells"))
    rows = rows.where(f.col("cells").isNull() | text.rlike(rf'[^\x00-\x20"{mark}]'))
    is_note = f"size(cells) = 1 AND text NOT RLIKE r'^{ONLY_AN_ID}'"
    width = f"CASE WHEN cells IS NULL THEN {IRREGULAR} WHEN {is_note} THEN {NOTE} ELSE size(cells) END AS _width"
    return rows.selectExpr(
        "line AS _line", width, *(f"nullif(get(cells, {place}), '') AS c{place}" for place in columns)
    )


@dataclass(kw_only=True)
class DelimitedOnSpark(SparkTable):
    """Its rows also have `_width`.

    At first each line is taken for a row, which needs one pass. A line that is none shows as IRREGULAR, and then
    `join_lines` finds the rows that run over several lines, or the quote that is broken.
    """

    dialect: Dialect
    lines: DataFrame
    local: DelimitedTable | None = None
    joined: DataFrame | None = None

    def _read(self, columns: list[int]) -> DataFrame:
        if self.joined is not None:
            return _split(self.joined, self.dialect, columns, f.lit(False))
        # Spark numbers a file's lines from 0 and in their order. Should it not, the header shows it.
        is_header = f.col("id") < self.dialect.header_line
        body = self.lines.where(~is_header | (f.col("block") > 0)).withColumn("line", f.col("id"))
        return _split(body, self.dialect, columns, is_header | (f.octet_length("text") > limits.LINE_BYTES))

    def text(self, value: str) -> str:
        return value if value in self.constants.values() else self.dialect.text(value.encode("latin-1"))

    def join_lines(self) -> None:
        numbered, irregular, last = _numbered(self.lines, self.dialect, self.name)
        self.joined = _joined(numbered, irregular, last, self.dialect, self.name)

    def line_numbers(self, lines: Sequence[int]) -> list[int]:
        if self.joined is not None:
            return list(lines)
        return list(self.lines.selectExpr(*(f"count_if(id <= {int(line)})" for line in lines)).first())

    def check_end(self, rows: DataFrame) -> None:
        """Call it if some rows are short."""
        if self.local is not None and not self.local.ends_with_line_end():
            line, width = rows.selectExpr("max(_last_line)", "max_by(_width, _last_line)").first()
            if width < self.local.width:
                raise cut_off(self.name, self.line_numbers([line])[0])
