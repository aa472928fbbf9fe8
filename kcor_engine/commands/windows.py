"""Candidate quiet windows, best first."""

import polars as pl

from kcor_engine.checks.windows import scan_windows
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import facts_of, result_of, save_if_asked
from kcor_engine.commands.opening import check_folder, open_source
from kcor_engine.model.counts import Counts
from kcor_engine.model.notices import NOT_PROTECTED
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import WINDOWS
from kcor_engine.study.context import Job
from kcor_engine.views.windows import PRESENTER


class Windows(CheckResult):
    """`table` has the candidate windows, best first."""

    _COMMAND = WINDOWS
    _PRESENTER = PRESENTER

    @property
    def hazard(self) -> pl.DataFrame:
        """The people at risk, events and hazard in each week, of everyone in the first enrollment."""
        return self._table("windows_hazard")


def execute(source: object, output: PathLike | None, job: Job) -> Windows:
    opened = open_source(source, job)
    check_folder(output, WINDOWS, ["windows.parquet"], job)
    counts, job = inputs.load_counts(opened, job, pools=False)
    return save_if_asked(windows_of(counts, opened, job), output)


def windows_of(counts: Counts, opened: Source, job: Job) -> Windows:
    with job.stage("scan windows"):
        tables, study = scan_windows(counts, job)
    facts = facts_of(job, opened, counts=counts)
    facts.outcome = counts.outcome_name(study.outcome)
    if not counts.origin.protected:
        facts.notices.append(NOT_PROTECTED)
    return result_of(Windows, tables, facts, job.under(study))
