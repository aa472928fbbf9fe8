"""Every fault in a file, where the other commands stop at the first; or a layout for a file that has none."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from kcor_engine.base.errors import InputError, OptionError, OutputError, listed
from kcor_engine.base.weeks import week_or_interval
from kcor_engine.cohorts import population
from kcor_engine.cohorts.aggregation import survey_people
from kcor_engine.commands import inputs
from kcor_engine.commands.opening import open_source
from kcor_engine.estimate.tables import ledger_table
from kcor_engine.model.counts import Counts
from kcor_engine.model.origin import LedgerEntry, of_input
from kcor_engine.read.cells.faults import Fault, FaultLog
from kcor_engine.read.containers.opening import Entry, for_file, list_tables, open_tables
from kcor_engine.read.containers.table import looks_like_record
from kcor_engine.read.layouts.layout import OPEN
from kcor_engine.read.layouts.proposal import Proposal, for_table, for_tables
from kcor_engine.read.layouts.samples import samples_of
from kcor_engine.read.layouts.shapes import looks_like_counts, unreadable_shape
from kcor_engine.read.source import Formats, Source
from kcor_engine.read.summaries.risk_sets import warn_of_oddities
from kcor_engine.store import staging
from kcor_engine.store.printed import PrintedResult
from kcor_engine.study.context import Job
from kcor_engine.views.plain_results import validation_summary
from kcor_engine.views.text import as_terminal_text

_FAULTS: dict[str, Any] = {
    "kind": pl.String,
    "column": pl.String,
    "rows": pl.Int64,
    "examples": pl.List(pl.String),
    "remedy": pl.String,
    "stops_a_run": pl.Boolean,
}


def _propose_for_several(entries: list[Entry], folder: Path, job: Job) -> Proposal | None:
    """None where the user has chosen a table or a layout, and where one of the tables is in a known format."""
    if len(entries) < 2 or job.study.layout or job.study.table or job.study.sheet:
        return None
    formats = Formats(None)
    sampled = {}
    for entry in entries:
        with suppress(InputError):  # a folder may also hold tables that are of no use here
            table = open_tables(entry.file, formats.recognises, for_file(job.unheard(), entry.table))[0]
            if formats.recognises(table.header):
                return None
            if not looks_like_record(table.header):
                sampled[entry] = samples_of(table)
    return for_tables(sampled, folder)


@contextmanager
def proposing_for_tables(source: object, job: Job) -> Iterator[None]:
    """If a folder or database of tables cannot be opened as one input, say how a layout would join them."""
    try:
        yield
    except InputError:
        entries = list_tables(source, job)
        if not (proposal := _propose_for_several(entries, Path(), job)):
            raise
        names = listed((entry.name for entry in entries), 40)
        raise InputError(
            f"The input holds several tables, which a layout must join: {names}.", proposal.remedy
        ) from None


def _propose_for_one(source: object, job: Job) -> Proposal:
    formats = Formats(None)
    table = open_tables(source, formats.recognises, job)[0]
    name, share = formats.nearest(table.header)
    if share == 1:
        raise OptionError(f"{table.name} is in the {name} format, and needs no layout.", "Leave out --write-layout.")
    columns = samples_of(table)
    if looks_like_record(table.header) or looks_like_counts(columns) or unreadable_shape(columns):
        formats.of(table)  # raises, with what such a table needs
    return for_table(columns)


def write_proposal(source: object, path: Path, job: Job) -> Proposal:
    if job.study.layout:
        raise OptionError("--write-layout is for an input that has no layout yet.", "Leave it out, or --layout.")
    proposal = _propose_for_several(list_tables(source, job), path.parent, job) or _propose_for_one(source, job)
    text = f"{proposal.as_yaml()}\n".encode()
    with staging.failure_reported(path):
        if path.exists() and not (path.is_file() and path.stat().st_size == len(text) and path.read_bytes() == text):
            raise OutputError(
                f"{path} is already there, and may hold your corrections.", "Name a new file, or delete it."
            )
        with staging.staging(path.parent) as stage:
            (stage / path.name).write_bytes(text)
            (stage / path.name).replace(path)
    return proposal


@dataclass(repr=False, eq=False)
class Validation(PrintedResult):
    """`faults` has one row for each kind of fault in each column. Those that do not stop a run are doubts.

    `portrait` says what was read, in a few totals.
    """

    description: str
    faults: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]
    portrait: dict[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether a run would take the input as it is."""
        return not self.faults["stops_a_run"].any()

    def __str__(self) -> str:
        return as_terminal_text(validation_summary(self.description, self.portrait, self.faults, self.ledger))


def _result(description: str, log: FaultLog, ledger: list[LedgerEntry], job: Job) -> Validation:
    faults = [
        (fault.kind, fault.column, fault.count, fault.examples, fault.remedy, fault.stops_a_run)
        for _, fault in sorted(log.faults.items())
    ]
    table = pl.DataFrame(faults, _FAULTS, orient="row").sort("stops_a_run", descending=True, maintain_order=True)
    return Validation(description, table, ledger_table(ledger), job.reporter.warnings)


def _with_new_layout(source: object, path: Path, job: Job) -> Validation:
    """Write the proposal, and unless it leaves a choice open, check the input with it."""
    proposal = write_proposal(source, path, job)
    written = f"Wrote {path}. Check each guess in it:\n\n{proposal.as_yaml('    ')}"
    if proposal.has_open_choices:
        log = FaultLog("report")
        remedy = f"Replace each {OPEN} in {path}, and validate again with --layout {path}"
        log.add([Fault("open_choice", "", 1, [], remedy)])
        return _result(written, log, [], job)
    checked = execute(source, job.under(job.study.with_(write_layout=None, layout=str(path))))
    return replace(checked, description=f"{written}\n\n{checked.description}")


def _unused(source: Source, read: set[str]) -> dict[str, str]:
    return {"Columns not used": listed((name for name in source.tables[0].header if name and name not in read), 60)}


def _portrait_of_counts(counts: Counts) -> dict[str, str]:
    """People and events are those of the first enrollment."""
    week, last_t = next(iter(counts.enrollments().items()))
    series = counts.series
    births = series["birth_year"].filter(series["birth_year"] >= 0).sort()
    portrait = {}
    if counts.origin.has_sizes:
        is_first = series["enrollment"].eq_missing(week).to_numpy()
        people = counts.at_risk[counts.first_rows][is_first].sum()
        events = counts.outcome(None)[is_first[counts.row_series]].sum()
        portrait = {"People": f"{people:,.0f}", "Events": f"{events:,.0f} ({events / max(people, 1):.1%})"}
    return portrait | {
        "Born": f"{births[0]} to {births[-1]}" if len(births) else "not known",
        "Cohorts": listed(series["cohort"].unique().sort()),
        "Follow-up": f"{week_or_interval(week, 0)} to {week_or_interval(week, last_t)}",
        "Stratifiers": listed(counts.strata),
    }


def execute(source: object, job: Job) -> Validation:
    if job.study.write_layout:
        return _with_new_layout(source, Path(job.study.write_layout).expanduser(), job)
    with proposing_for_tables(source, job):
        opened = open_source(source, job)
    log = FaultLog("report")
    ledger: list[LedgerEntry] = []
    portrait: dict[str, str] = {}
    try:
        if opened.representation == "records":
            people = survey_people(opened, inputs.start_engine(job), job, log)
            ledger = people.ledger
            portrait = population.portrait(people.findings, people.reader) | _unused(opened, people.columns_read)
            if not any(rows for _, reason, rows in ledger if of_input(reason)):
                raise InputError(f"{opened.name} has a header and no rows.", "Check that this is the right file.")
        else:
            opened.sidecar.ledger = []  # the ledger wanted is that of this file's own rows
            counts = inputs.read_summary(opened, job, log)
            ledger = counts.origin.ledger
            portrait = {} if log.bad_rows else _portrait_of_counts(counts)
            if not log.faults:
                warn_of_oddities(counts, job)
    except InputError as error:
        problem, _, remedy = str(error).rpartition("\n")
        log.add([Fault("cannot_read_on", "", 1, [problem.rstrip(".")], remedy.rstrip("."))])
    kind = f"records in the {opened.layout.name} layout" if opened.layout else f"the {opened.representation} format"
    return replace(_result(f"{opened.name}: {kind}.", log, ledger, job), portrait=portrait)
