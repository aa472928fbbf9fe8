"""Every fault in a file, where the other commands stop at the first."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcor_engine.base.errors import InputError
from kcor_engine.commands.shared import inputs
from kcor_engine.estimate.tables import ledger_table
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.summaries.risk_sets import warn_of_oddities
from kcor_engine.model.counts import LedgerEntry
from kcor_engine.results.printed import PrintedResult
from kcor_engine.runtime.job import Job
from kcor_engine.views.blocks import as_terminal_text
from kcor_engine.views.validation import validation_summary

_FAULTS: dict[str, Any] = {
    "kind": pl.String,
    "column": pl.String,
    "rows": pl.Int64,
    "examples": pl.List(pl.String),
    "remedy": pl.String,
}


@dataclass(repr=False, eq=False)
class Validation(PrintedResult):
    """`faults` has one row for each kind of fault in each column."""

    description: str
    faults: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]

    @property
    def ok(self) -> bool:
        return self.faults.is_empty()

    def __str__(self) -> str:
        return as_terminal_text(validation_summary(self.description, self.faults, self.ledger))


def execute(source: Any, job: Job) -> Validation:
    opened, log = inputs.open_source(source, job), FaultLog("report")
    ledger: list[LedgerEntry] = []
    try:
        if opened.representation == "records":
            from kcor_engine.cohorts.aggregation import row_ledger

            ledger = row_ledger(opened, inputs.start_engine(job), job, log)
            if not sum(rows for _, _, rows in ledger):
                raise InputError(f"{opened.name} has a header and no rows.", "Check that this is the right file.")
        else:
            opened.sidecar.ledger = []  # the ledger wanted is that of this file's own rows
            counts = inputs.read_summary(opened, job, log)
            ledger = counts.origin.ledger
            if not log.counts:
                warn_of_oddities(counts, job)
    except InputError as error:
        problem, _, remedy = str(error).rpartition("\n")
        log.count("cannot_read_on", "", 1, [problem.rstrip(".")], remedy.rstrip("."))
    faults = [(*key, rows, log.examples[key], log.remedies[key]) for key, rows in sorted(log.counts.items())]
    kind = f"records in the {opened.layout.name} layout" if opened.layout else f"the {opened.representation} format"
    return Validation(
        f"{opened.name}: {kind}",
        pl.DataFrame(faults, _FAULTS, orient="row"),
        ledger_table(ledger),
        job.reporter.warnings,
    )
