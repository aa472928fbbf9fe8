"""Candidate quiet windows, best first."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcor_engine.checks.windows import rank_windows
from kcor_engine.commands.shared import inputs
from kcor_engine.results.printed import PrintedResult
from kcor_engine.runtime.job import Job
from kcor_engine.views.blocks import as_terminal_text
from kcor_engine.views.windows import windows_summary


@dataclass(repr=False, eq=False)
class Windows(PrintedResult):
    """`table` has the candidate windows, best first."""

    table: pl.DataFrame
    warnings: list[str]

    def __str__(self) -> str:
        return as_terminal_text(windows_summary(self.table))


def execute(source: Any, job: Job) -> Windows:
    counts, job = inputs.load_counts(inputs.open_source(source, job), job)
    with job.stage("scan windows"):
        return Windows(rank_windows(counts, job), job.reporter.warnings)
