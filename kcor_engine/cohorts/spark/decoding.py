"""Decode a table on the cluster: the driver parses each distinct value, and executors look the results up."""

from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as f

from kcor_engine.cohorts.spark.tables import SparkTable
from kcor_engine.formats.cells.decoder import ONLY_AN_ID, Decoder
from kcor_engine.formats.cells.faults import Fault, FaultLog
from kcor_engine.formats.cells.vocabulary import BAD, MISSING, Vocabulary


def _identifier(cell: Any, vocabulary: Vocabulary, table: SparkTable) -> Any:
    """IDs are too many to bring to the driver, so they are tidied here as `parsers.label` would."""
    text = f.trim(cell)
    if table.dialect:
        text = f.when(
            text.startswith('"'),
            f.trim(f.replace(f.substring(text, 2, f.length(text) - 2), f.lit('""'), f.lit('"'))),
        ).otherwise(text)
    tidied = f.regexp_replace(text, r"\A(-?\d+)[.,]00?\z", "$1")
    return f.when(~f.lower(text).isin(*MISSING), tidied).otherwise(f.lit(vocabulary.field.blank))


def _shape_fault(decoder: Decoder) -> Any:
    width, table = f.col("_width"), decoder.table
    is_note = (width == 1) & f.lit(decoder.notes_pass_for_rows) & ~f.col("c0").rlike(f"^{ONLY_AN_ID}")
    return (width > len(table.header)) | ((width < table.width) & (is_note if decoder.short_rows else f.lit(True)))


def _first_fault(rows: Any, decoder: Decoder, checks: dict[int, Any], table: SparkTable) -> Fault:
    """Only the offending cell comes to the driver, never its record."""
    cells = [f.when(wrong, f.array(f"c{decoder.vocabularies[place].field.column}")) for place, wrong in checks.items()]
    misshapen = f.when(_shape_fault(decoder), f.col("_width")) if table.dialect else f.lit(None)
    line, width, *found = rows.select("_line", misshapen, *cells).orderBy("_line").first()
    line = table.line_number(line)
    if width is not None:
        problem = decoder.shape_problem(width)
        return Fault(problem.kind, "", np.zeros(1, int), [f"{decoder.place(line)} {problem.cause}"], problem.remedy)
    vocabulary, cell = next(
        (decoder.vocabularies[place], cell[0]) for place, cell in zip(checks, found, strict=True) if cell
    )
    problem = vocabulary.problem(cell)
    return Fault(
        problem.kind, "", np.zeros(1, int), [decoder.describe(vocabulary, cell, problem, line)], problem.remedy
    )


def decoded(decoder: Decoder, table: SparkTable, log: FaultLog) -> Any:
    """The table's fields as integers, less its bad rows."""
    coded = [own for own in decoder.vocabularies if own.field.column is not None and own.field.kind != "id"]
    rows, values = table.frame, {}
    distinct = dict(zip(map(id, coded), next(table.distinct([own.field.column or 0 for own in coded])), strict=True))
    checks: dict[int, Any] = {}
    for place, vocabulary in enumerate(decoder.vocabularies):
        field, cell = vocabulary.field, f.col(f"c{vocabulary.field.column}")
        if field.column is None:
            values[field.name] = f.lit(field.blank)
        elif field.kind == "id":
            values[field.name] = _identifier(cell, vocabulary, table)
            checks[place] = values[field.name].isNull()
        else:
            texts = distinct[id(vocabulary)]
            numbers = [int(vocabulary[text]) for text in texts]
            lookup = pa.table(
                {
                    f"text_{place}": pa.array(texts, pa.string()),
                    f"value_{place}": pa.array(numbers, pa.int32()),
                }
            )
            rows = rows.join(
                f.broadcast(rows.sparkSession.createDataFrame(lookup)), cell == f.col(f"text_{place}"), "left"
            )
            values[field.name] = f.coalesce(f"value_{place}", f.lit(int(vocabulary[None])))
            if BAD in (*numbers, vocabulary[None]):
                checks[place] = values[field.name] == BAD
    if faults := [*checks.values(), *([_shape_fault(decoder)] if table.dialect else [])]:
        is_bad = reduce(or_, faults)
        if count := rows.where(is_bad).count():
            log.take([_first_fault(rows.where(is_bad), decoder, checks, table)])
            log.bad_rows += count - 1
            rows = rows.where(~is_bad)
    values["is_short"] = (f.col("_width") < table.width).cast("tinyint") if table.dialect else f.lit(0).cast("tinyint")
    return rows.select(*(value.alias(name) for name, value in values.items()))
