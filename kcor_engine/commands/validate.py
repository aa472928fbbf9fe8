"""Every fault in a file, where the other commands stop at the first."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.aggregation import row_ledger
from kcor_engine.cohorts.self_checks import DOUBTS
from kcor_engine.commands.shared import inputs, layouts
from kcor_engine.estimate.tables import ledger_table
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.guesses import OPEN
from kcor_engine.formats.summaries.risk_sets import warn_of_oddities
from kcor_engine.model.counts import LedgerEntry, of_input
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
    "stops_a_run": pl.Boolean,
}


@dataclass(repr=False, eq=False)
class Validation(PrintedResult):
    """`faults` has one row for each kind of fault in each column. Those that do not stop a run are doubts."""

    description: str
    faults: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]

    @property
    def ok(self) -> bool:
        """Whether a run would take the input as it is."""
        return not self.faults["stops_a_run"].any()

    def __str__(self) -> str:
        return as_terminal_text(validation_summary(self.description, self.faults, self.ledger))


def _result(description: str, log: FaultLog, ledger: list[LedgerEntry], job: Job) -> Validation:
    faults = [
        (*key, rows, log.examples[key], log.remedies[key], key[0] not in DOUBTS)
        for key, rows in sorted(log.counts.items())
    ]
    table = pl.DataFrame(faults, _FAULTS, orient="row").sort("stops_a_run", descending=True, maintain_order=True)
    return Validation(description, table, ledger_table(ledger), job.reporter.warnings)


def _with_new_layout(source: Any, path: Path, job: Job) -> Validation:
    """Write the proposal, and unless it leaves a choice open, check the input with it."""
    proposal = layouts.write_proposal(source, path, job)
    written = f"Wrote {path}. Check each guess in it:\n\n{proposal.as_yaml('    ')}"
    if proposal.has_open_choices:
        log = FaultLog("report")
        log.count("open_choice", "", 1, [], f"Replace each {OPEN} in {path}, and validate again with --layout {path}")
        return _result(written, log, [], job)
    checked = execute(source, job.under(job.study.with_(write_layout=None, layout=str(path))))
    return replace(checked, description=f"{written}\n\n{checked.description}")


def execute(source: Any, job: Job) -> Validation:
    if job.study.write_layout:
        return _with_new_layout(source, Path(job.study.write_layout).expanduser(), job)
    with layouts.proposing_for_tables(source, job):
        opened = inputs.open_source(source, job)
    log = FaultLog("report")
    ledger: list[LedgerEntry] = []
    try:
        if opened.representation == "records":
            ledger = row_ledger(opened, inputs.start_engine(job), job, log)
            if not any(rows for _, reason, rows in ledger if of_input(reason)):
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
    kind = f"records in the {opened.layout.name} layout" if opened.layout else f"the {opened.representation} format"
    return _result(f"{opened.name}: {kind}.", log, ledger, job)
