"""The main job: from any input to KCOR, with its intervals and diagnostics."""

from typing import Any

from kcor_engine.commands.shared import inputs
from kcor_engine.commands.shared.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.baseline import baseline_table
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
        panel = analysis.prepare(counts, job)
        fitted = analysis.fit_as_asked(panel, job, inputs.given_weights(job))
        report = analysis.report_weeks(panel, job)
    with job.stage("intervals"):
        values = analysis.contrast(fitted, job)
    with job.stage("tables"):
        found = {
            "summary": tables.summary_table(fitted, values, report),
            "kcor": tables.kcor_table(fitted, values),
            "fits": tables.fits_table(fitted),
            "curves": tables.curves_table(fitted),
            "ledger": tables.ledger_table(counts.origin.ledger + panel.plan.ledger),
            "baseline": baseline_table(counts, panel.plan),
        }
    result = result_of(Result, found, facts_of(job, opened, panel), job)
    result._cohorts = counts if from_records else None
    return saved_if_asked(result, output)
