"""Delimited text on Spark, split by the same rules as the engine's own splitter.

Spark's CSV reader cannot tell a short row from a whole one, so lines are read as text. They are held as
Latin-1, which keeps every byte, and the driver decodes the distinct cells as it does for any file.
"""

from typing import Any

from pyspark.sql import functions as f

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError
from kcor_engine.formats.tables.dialect import Dialect, broken_quotes, too_long

_MOST_IRREGULAR_LINES = 1_000_000
_QUOTED = r' *+"[^"]*+(?:""[^"]*+)*+'


def _cell(separator: str) -> str:
    return rf'(?:{_QUOTED}" *+|(?! *+")[^\x{ord(separator):02x}]*+)'


def _whole_row(text: Any, separator: str) -> Any:
    return text.rlike(rf"\A{_cell(separator)}(?:\x{ord(separator):02x}{_cell(separator)})*+\z")


def raw_lines(spark: Any, path: str) -> Any:
    text = f.decode(f.col("value").cast("binary"), "ISO-8859-1")
    return spark.read.text(path).select(
        text.alias("text"),
        f.col("_metadata.file_block_start").alias("block"),
        f.monotonically_increasing_id().alias("id"),
    )


def _numbered(lines: Any, dialect: Dialect, name: str) -> tuple[Any, list[tuple[int, bool, bool]], int]:
    """The lines with their numbers; those that may open or close a quoted line break; and the last number."""
    text = f.col("text")
    odd, whole = (
        (f.length(text) - f.length(f.translate(text, '"', ""))) % 2 == 1,
        _whole_row(text, dialect.separator),
    )
    irregular = f.when(text.contains('"') & (odd | ~whole), f.struct("id", odd.alias("odd"), whole.alias("whole")))
    blocks = lines.groupBy("block").agg(
        f.min("id").alias("first"), f.count("*").alias("lines"),
        f.slice(f.collect_list(irregular), 1, _MOST_IRREGULAR_LINES).alias("irregular"),
        f.min(f.when(f.length(text) > limits.LINE_BYTES, f.col("id"))).alias("long"),
    )  # fmt: skip
    shifts, found, before = [], [], 0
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


def _small(beside: Any, rows: list[tuple[int, int]], *names: str) -> Any:
    import pyarrow as pa

    columns = [pa.array([row[place] for row in rows], pa.int64()) for place in range(2)]
    return f.broadcast(beside.sparkSession.createDataFrame(pa.table(columns, names=list(names))))


def _joined(lines: Any, irregular: list[tuple[int, bool, bool]], last: int, dialect: Dialect, name: str) -> Any:
    """Rows that run over several lines, each as one."""
    spans, opened = [], None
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


def split_rows(spark: Any, path: str, dialect: Dialect, name: str) -> tuple[Any, int]:
    """`_line`, `_width` and a column `c0`, `c1` … for each of the header's; and the file's last line."""
    lines, irregular, last = _numbered(raw_lines(spark, path), dialect, name)
    lines, text, mark = (
        _joined(lines, irregular, last, dialect, name),
        f.col("text"),
        rf"\x{ord(dialect.separator):02x}",
    )
    plain_cell = rf'(?:"[^"{mark}]*+"|[^"{mark}]*+)'
    is_plain = text.rlike(rf"\A{plain_cell}(?:{mark}{plain_cell})*+\z")  # then a plain split, which is faster, is right
    every_cell = f.regexp_extract_all(
        f.concat(text, f.lit(dialect.separator)), f.lit(rf"\G({_cell(dialect.separator)}){mark}"), 1
    )
    cells = f.when(
        ~text.contains('"') | is_plain,
        f.split(text, "\\|" if dialect.separator == "|" else dialect.separator),
    ).otherwise(every_cell)
    # Exploding one array pins it, or Spark would split the line again for every column that is taken from it.
    rows = lines.where(text.rlike(rf'[^\x00-\x20"{mark}]')).select("line", f.explode(f.array(cells)).alias("cells"))
    columns = [f.nullif(f.get("cells", place), f.lit("")).alias(f"c{place}") for place in range(len(dialect.header))]
    return rows.select(f.col("line").alias("_line"), f.size("cells").alias("_width"), *columns), last
