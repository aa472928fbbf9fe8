"""The second half of a run: from counts to its tables."""

from dataclasses import replace

import polars as pl

from kcor_engine.commands.finishing import facts_of, result_of
from kcor_engine.estimate.analysis import plan_for
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.estimate.tables import baseline_table, ledger_table
from kcor_engine.estimate.whole_run import analyse_in_blocks
from kcor_engine.model.counts import Counts
from kcor_engine.model.tables import Table
from kcor_engine.read.source import Source
from kcor_engine.store.long_tables import BlockWriter
from kcor_engine.store.run_result import Result
from kcor_engine.store.saved import PathLike
from kcor_engine.study.context import Job

_WEEKLY = ("kcor", "curves")


def _analyse_into_tables(
    counts: Counts, plan: Plan, output: PathLike | None, notices: list[str], job: Job
) -> dict[str, Table]:
    """Analyse the series a block at a time. Tables with a row for each week go to disk as they come, once long."""
    writer = BlockWriter(output, job.threads)
    parts: dict[str, list[pl.DataFrame]] = {}
    for frames in analyse_in_blocks(counts, plan, job):
        for name, frame in frames.items():
            held = parts.setdefault(name, [])
            if name in _WEEKLY:
                writer.append(name, frame)
            else:
                held.append(frame)
    weekly = writer.finish(notices)
    return {name: weekly[name] if name in _WEEKLY else pl.concat(held, rechunk=True) for name, held in parts.items()}


def result_of_run(counts: Counts, source: Source, output: PathLike | None, job: Job) -> Result:
    with job.stage("fit"):
        plan = plan_for(counts, job)
    facts = facts_of(job, source, plan, counts)

    tables = _analyse_into_tables(counts, plan, output, facts.notices, job)
    tables["ledger"] = ledger_table(counts.origin.ledger + plan.ledger)
    tables["baseline"] = baseline_table(counts, plan)
    if counts.origin.later_doses is not None:
        tables["later_doses"] = counts.origin.later_doses

    result = result_of(Result, tables, facts, job)
    result._cohorts = counts if source.representation == "records" and None not in counts.enrollments() else None
    result._source = replace(source, counts=counts)
    return result
