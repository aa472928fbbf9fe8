"""Candidate quiet windows, best first."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.checks.windows import rank_windows
from kcor_engine.commands import inputs
from kcor_engine.estimate.methods import known_flags
from kcor_engine.store.printed import PrintedResult
from kcor_engine.study.context import Job
from kcor_engine.views.plain_results import windows_summary
from kcor_engine.views.text import as_terminal_text


@dataclass(repr=False, eq=False)
class Windows(PrintedResult):
    """`table` has the candidate windows, best first."""

    table: pl.DataFrame
    warnings: list[str]

    def __str__(self) -> str:
        return as_terminal_text(windows_summary(self.table, known_flags()))


def execute(source: object, job: Job) -> Windows:
    counts, job = inputs.load_counts(inputs.open_source(source, job), job, pools=False)
    with job.stage("scan windows"):
        return Windows(rank_windows(counts, job), job.reporter.warnings)
