"""The main job: from any input to KCOR, with its intervals and diagnostics."""

from typing import Any

from kcor_engine.commands.shared import inputs
from kcor_engine.commands.shared.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.baseline import baseline_table
from kcor_engine.estimate.whole_run import run_tables
from kcor_engine.formats.output.blocks import BlockWriter
from kcor_engine.results.run import COHORTS, Result
from kcor_engine.results.saved import PathLike
from kcor_engine.runtime.job import Job
from kcor_engine.study.commands import RUN

RESULT = Result
MAIN_FILES = ["summary.csv", "kcor.parquet"]


def execute(source: Any, output: PathLike | None, job: Job) -> Result:
    opened = inputs.open_source(source, job)
    from_records = opened.representation == "records"
    check_folder(output, RUN, [*MAIN_FILES, COHORTS] if from_records else MAIN_FILES, job)
    counts, job = inputs.load_counts(opened, job)
    with job.stage("fit"):
        plan = analysis.plan_for(counts, job)
    writer = BlockWriter(output, job.threads)
    for frames in run_tables(counts, plan, job, inputs.given_weights(job)):
        for name, frame in frames.items():
            writer.append(name, frame)
    facts = facts_of(job, opened, plan)
    found = writer.finish(facts.notices)
    found["ledger"] = tables.ledger_table(counts.origin.ledger + plan.ledger)
    found["baseline"] = baseline_table(counts, plan)
    result = result_of(Result, found, facts, job)
    result._cohorts = counts if from_records else None
    return saved_if_asked(result, output)
