"""The standard estimators beside KCOR."""

from kcor_engine.checks.crosscheck.table import crosscheck_table, require_counts
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import facts_of, result_of, save_if_asked
from kcor_engine.commands.opening import check_folder, open_source
from kcor_engine.estimate.analysis import analyse, prepare
from kcor_engine.model.counts import Counts
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import CROSSCHECK
from kcor_engine.study.context import Job
from kcor_engine.views.crosscheck import PRESENTER


class Crosscheck(CheckResult):
    """`table` has the standard estimators beside KCOR."""

    _COMMAND = CROSSCHECK
    _PRESENTER = PRESENTER


def execute(source: object, output: PathLike | None, job: Job) -> Crosscheck:
    opened = open_source(source, job)
    check_folder(output, CROSSCHECK, ["crosscheck.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    return save_if_asked(crosscheck_of(counts, opened, job), output)


def crosscheck_of(counts: Counts, opened: Source, job: Job) -> Crosscheck:
    with job.stage("cross-checks"):
        weekly = prepare(counts, job)
        require_counts(weekly)
        table = crosscheck_table(analyse(weekly, job))
    facts = facts_of(job, opened, weekly.plan, counts)
    return result_of(Crosscheck, {"crosscheck": table}, facts, job)
