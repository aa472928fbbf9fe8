"""Find and count bad rows on the cluster. Only the offending cells come to the driver, never their records."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.cohorts.spark.base import SparkTable
from kcor_engine.cohorts.spark.counting import Read, as_cells, entry
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import EXAMPLES, BadValue, Fault, FaultLog, are_few
from kcor_engine.formats.cells.vocabulary import BAD, Vocabulary

_SHAPE = -1  # in place of a check's number, for a row of the wrong width


@dataclass
class Check:
    """A field that may have bad cells. Its `value`, as SQL, is BAD for the first problem, BAD - 1 for the second …"""

    vocabulary: Vocabulary
    read: Read
    value: str = ""
    problems: list[BadValue] = field(default_factory=list)
    _codes: dict[tuple[str, str], int] = field(default_factory=dict)

    def code(self, cell: Any) -> int:
        problem = self.vocabulary.problem(cell)
        key = (problem.cause, problem.remedy)
        if key not in self._codes:
            self._codes[key] = BAD - len(self.problems)
            self.problems.append(problem)
        return self._codes[key]


def _first_rows(bad: Any, checks: list[Check], shape: str | None) -> pl.DataFrame:
    """For each problem of each check: its number of rows, and the first few with their cells."""
    kinds = sorted({"whole", *(check.read.kind for check in checks)})
    entries = [entry(_SHAPE, "whole", "bigint(0)", kinds, code=f"int({shape})")] if shape else []
    for number, check in enumerate(checks):
        code = f"if({check.value} <= {BAD} AND {shape or 'NULL'} IS NULL, {check.value}, NULL)"
        entries.append(entry(number, check.read.kind, check.read.written, kinds, code=code))
    found = bad.selectExpr("_line", f"inline(array({', '.join(entries)}))").where("code IS NOT NULL")
    ranked = found.selectExpr(
        "*",
        "row_number() OVER (PARTITION BY number, code ORDER BY _line) AS rank",
        "count(*) OVER (PARTITION BY number, code) AS rows",
    )
    return pl.DataFrame(ranked.where(f"rank <= {EXAMPLES}").toArrow()).sort("_line", "number")


def report_faults(
    rows: Any, checks: list[Check], shape: str | None, decoder: Decoder, table: SparkTable, log: FaultLog, total: int
) -> Any:
    """Tell `log` of the bad rows, and return the others. `shape` is SQL for the width of a misshapen row."""
    conditions = [f"{check.value} <= {BAD}" for check in checks] + ([f"{shape} IS NOT NULL"] if shape else [])
    is_bad = " OR ".join(conditions)
    if not conditions or not (bad_rows := rows.where(is_bad).count()):
        return rows
    found = _first_rows(rows.where(is_bad), checks, shape)
    found = found.with_columns(line=pl.Series(table.line_numbers(found["_line"].to_list())))
    groups: dict[tuple[int, str], list[tuple[dict[str, Any], BadValue, str]]] = defaultdict(list)
    for place, row in enumerate(found.iter_rows(named=True)):
        if row["number"] == _SHAPE:
            problem = decoder.shape_problem(row["code"] + len(table.constants))
            example = f"{decoder.place(row['line'])} {problem.cause}"
        else:
            check = checks[row["number"]]
            problem, cell = check.problems[BAD - row["code"]], as_cells(found[check.read.kind][place : place + 1])[0]
            example = decoder.describe(check.vocabulary, cell, problem, row["line"])
        groups[row["number"], problem.kind].append((row, problem, example))
    faults = []
    for (number, kind), group in sorted(groups.items()):
        count = sum(row["rows"] for row, _, _ in group if row["rank"] == 1)
        row, problem, _ = group[0]
        if number == _SHAPE:
            column, is_rare = "", partial(are_few, count, total)
        else:
            column, is_rare = (
                checks[number].vocabulary.column.name,
                partial(checks[number].vocabulary.has_few_faults, 0),
            )
        examples = [example for _, _, example in group[:EXAMPLES]]
        faults.append(
            (Fault(kind, column, np.array([row["line"]]), examples, problem.remedy, problem.is_slip, is_rare), count)
        )
    log.take_counted(faults, bad_rows)
    return rows.where(f"NOT ({is_bad})")
