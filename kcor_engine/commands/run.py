"""The main job: from any input to KCOR, with its intervals and diagnostics.

Each stage is imported as late as it can be. Importing takes one core, and work that has begun keeps the others busy.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from kcor_engine.base.memory import return_freed_memory
from kcor_engine.base.parallel import alongside
from kcor_engine.commands.first_run import chart_script_made, fits_compiled
from kcor_engine.store.folder import COHORTS
from kcor_engine.study.commands import RUN
from kcor_engine.study.context import Job

if TYPE_CHECKING:
    from kcor_engine.store.run_result import Result

MAIN_FILES = ["summary.csv", "kcor.parquet"]


def _analysed(source: object, output: str | os.PathLike[str] | None, job: Job) -> "Result":
    from kcor_engine.commands.inputs import load_counts
    from kcor_engine.commands.opening import check_folder, open_source

    opened = open_source(source, job)
    check_folder(output, RUN, [*MAIN_FILES, COHORTS] if opened.representation == "records" else MAIN_FILES, job)

    checks = None
    if job.study.checks:
        from kcor_engine.commands.all_checks import AllChecks

        checks = AllChecks(opened, job)
        checks.check_folder(output)

    with fits_compiled(job), alongside(lambda: import_module("kcor_engine.commands.run_tables"), job.threads):
        beside = checks.work_on_people() if checks else None
        counts, job = load_counts(opened, job, with_later_doses=True, beside=beside)
    from kcor_engine.commands.run_tables import result_of_run

    result = result_of_run(counts, opened, output, job)
    if checks:
        checks.work_on_counts(counts, job)
        result._checks = checks.results
        result._findings.facts.checks = checks.lines()
    return result


def execute(source: object, output: str | os.PathLike[str] | None, job: Job) -> "Result":
    """Read the input into counts, analyse them, and save the tables with their page."""
    with chart_script_made(job, is_saved=output is not None):
        result = _analysed(source, output, job)
    if output is not None:
        return_freed_memory()
        result.save(output)
    return result
