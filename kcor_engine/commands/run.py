"""The main job: from any input to KCOR, with its intervals and diagnostics."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.tables import baseline_table
from kcor_engine.estimate.whole_run import Frames, run_tables
from kcor_engine.model.tables import Table
from kcor_engine.store.long_tables import BlockWriter
from kcor_engine.store.run_result import COHORTS, Result
from kcor_engine.store.saved import PathLike
from kcor_engine.study.commands import RUN
from kcor_engine.study.context import Job

RESULT = Result
_WEEKLY = ("kcor", "curves")
MAIN_FILES = ["summary.csv", "kcor.parquet"]


def _gathered(blocks: Iterable[Frames], output: PathLike | None, notices: list[str], job: Job) -> dict[str, Table]:
    """The blocks as whole tables. Those with a row for each week go to disk as they come, once they are long."""
    writer = BlockWriter(output, job.threads)
    parts: dict[str, list[pl.DataFrame]] = {}
    for frames in blocks:
        for name, frame in frames.items():
            held = parts.setdefault(name, [])
            if name in _WEEKLY:
                writer.append(name, frame)
            else:
                held.append(frame)
    weekly = writer.finish(notices)
    return {name: weekly[name] if name in _WEEKLY else pl.concat(held, rechunk=True) for name, held in parts.items()}


def execute(source: Any, output: PathLike | None, job: Job) -> Result:
    opened = inputs.open_source(source, job)
    from_records = opened.representation == "records"
    check_folder(output, RUN, [*MAIN_FILES, COHORTS] if from_records else MAIN_FILES, job)
    counts, job = inputs.load_counts(opened, job, with_crossover=True)
    with job.stage("fit"):
        plan = analysis.plan_for(counts, job)
    given_weights = inputs.given_weights(job)
    facts = facts_of(job, opened, plan)
    found = _gathered(run_tables(counts, plan, job, given_weights), output, facts.notices, job)
    found["ledger"] = tables.ledger_table(counts.origin.ledger + plan.ledger)
    found["baseline"] = baseline_table(counts, plan)
    if counts.origin.crossover is not None:
        found["later_doses"] = counts.origin.crossover
    result = result_of(Result, found, facts, job)
    result._cohorts = counts if from_records else None
    return saved_if_asked(result, output)
