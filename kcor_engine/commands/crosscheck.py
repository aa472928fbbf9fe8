"""The standard estimators beside KCOR."""

from typing import Any

from kcor_engine.checks.crosscheck.table import crosscheck_table, require_counts
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import check_folder, facts_of, result_of, saved_if_asked
from kcor_engine.estimate import analysis
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import CROSSCHECK
from kcor_engine.study.context import Job
from kcor_engine.views.crosscheck import PRESENTER


class Crosscheck(CheckResult):
    """`table` has the standard estimators beside KCOR."""

    _COMMAND = CROSSCHECK
    _PRESENTER = PRESENTER


RESULT = Crosscheck


def execute(source: Any, output: PathLike | None, job: Job) -> Crosscheck:
    opened = inputs.open_source(source, job)
    check_folder(output, CROSSCHECK, ["crosscheck.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    with job.stage("cross-checks"):
        panel = analysis.prepare(counts, job)
        require_counts(panel)
        fitted = analysis.fit_as_asked(panel, job, inputs.given_weights(job))
        table = crosscheck_table(counts, fitted, job)
    return saved_if_asked(result_of(Crosscheck, {"crosscheck": table}, facts_of(job, opened, panel), job), output)
