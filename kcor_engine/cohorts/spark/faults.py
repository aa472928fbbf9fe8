"""Find and count bad rows on the cluster. Only the offending cells come to the driver, never their records."""

from dataclasses import dataclass, field
from functools import partial

import polars as pl
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from kcor_engine.cohorts.spark.counting import Read, as_cells
from kcor_engine.cohorts.spark.table import SparkTable
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import BadValue, Fault, FaultLog, are_few
from kcor_engine.read.cells.fields import BAD, Vocabulary
from kcor_engine.read.containers.table import Cell

_SQL_TYPES = {"text": "STRING", "whole": "BIGINT", "real": "DOUBLE", "day": "DATE"}
_SHAPE = -1  # in place of a check's number, for a row of the wrong width


@dataclass
class Check:
    """A field that may have bad cells. Its `value`, as SQL, is BAD for the first problem, BAD - 1 for the second …"""

    vocabulary: Vocabulary
    read: Read
    value: str = ""
    problems: list[BadValue] = field(default_factory=list)
    _codes: dict[tuple[str, str], int] = field(default_factory=dict)

    def code(self, cell: Cell) -> int:
        problem = self.vocabulary.problem(cell)
        key = (problem.cause, problem.remedy)
        if key not in self._codes:
            self._codes[key] = BAD - len(self.problems)
            self.problems.append(problem)
        return self._codes[key]


def _entry(number: int, kind: str, cell: str, kinds: list[str], code: str) -> str:
    """A struct with a place for a cell of each of `kinds`, so that different columns fit in one array."""
    places = [f"{cell if name == kind else f'CAST(NULL AS {_SQL_TYPES[name]})'} AS {name}" for name in kinds]
    return f"struct({number} AS number, {code} AS code, {', '.join(places)})"


def _first_rows(bad: DataFrame, checks: list[Check], shape: str | None) -> pl.DataFrame:
    """For each problem of each check: its number of rows, and the first with its cell."""
    kinds = sorted({"whole", *(check.read.kind for check in checks)})
    entries = [_entry(_SHAPE, "whole", "bigint(0)", kinds, code=f"int({shape})")] if shape else []
    for number, check in enumerate(checks):
        code = f"if({check.value} <= {BAD} AND {shape or 'NULL'} IS NULL, {check.value}, NULL)"
        entries.append(_entry(number, check.read.kind, check.read.written, kinds, code=code))
    found = bad.selectExpr("_line", "_people", f"inline(array({', '.join(entries)}))").where("code IS NOT NULL")
    firsts = [f.min("_line").alias("_line"), *(f.min_by(kind, "_line").alias(kind) for kind in kinds)]
    counted = found.groupBy("number", "code").agg(f.sum("_people").alias("rows"), *firsts)
    return pl.DataFrame(counted.toArrow()).sort("number", "_line")


def report_faults(
    rows: DataFrame,
    checks: list[Check],
    shape: str | None,
    decoder: Decoder,
    table: SparkTable,
    log: FaultLog,
    total: int,
) -> DataFrame:
    """Tell `log` of the bad rows, and return the others. `shape` is SQL for the width of a misshapen row."""
    conditions = [f"{check.value} <= {BAD}" for check in checks] + ([f"{shape} IS NOT NULL"] if shape else [])
    is_bad = " OR ".join(conditions)
    if not conditions or not (bad_rows := rows.where(is_bad).agg(f.sum("_people")).collect()[0][0]):
        return rows
    found = _first_rows(rows.where(is_bad), checks, shape)
    faults = []
    for place, line in enumerate(table.line_numbers(found["_line"].to_list())):
        number, code, count = found.select("number", "code", "rows").row(place)
        if number == _SHAPE:
            problem = decoder.shape_problem(code + len(table.constants))
            column = ""
            example = f"{decoder.place(line)} {problem.cause}"
            is_rare = partial(are_few, count, total)
        else:
            check = checks[number]
            problem = check.problems[BAD - code]
            cell = as_cells(found[check.read.kind])[place]
            column = check.vocabulary.column.name
            example = decoder.describe(check.vocabulary, cell, problem, line)
            is_rare = partial(check.vocabulary.has_few_faults, line)
        faults.append(Fault.of_cells(problem, column, [example], count=count, first_row=line, is_rare=is_rare))
    log.add(faults, bad_rows)
    return rows.where(f"NOT ({is_bad})")
