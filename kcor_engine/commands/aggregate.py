"""From records to a cohort table."""

from dataclasses import dataclass

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.commands import inputs
from kcor_engine.commands.opening import open_source
from kcor_engine.estimate.tables import ledger_table, named
from kcor_engine.model.notices import NOT_PROTECTED
from kcor_engine.store.exports import Export
from kcor_engine.store.printed import PrintedResult, Written
from kcor_engine.store.saved import PathLike
from kcor_engine.store.summaries import cmr_frames, sidecar_for
from kcor_engine.study.context import Job


@dataclass(repr=False, eq=False)
class ShownSteps(PrintedResult):
    """The SQL that turns these records into cohorts: one statement for each step, in order."""

    steps: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        return "\n\n".join(self.steps)


def execute(source: object, output: PathLike | None, job: Job) -> Written | ShownSteps:
    if output is None and not job.study.show_sql:
        raise OptionError("kcor aggregate needs a file to write.", "Name one with -o, as in -o cohorts.parquet.")
    opened = open_source(source, job)
    if opened.representation != "records":
        raise InputError(f"{opened.name} holds counts or hazards, not records.", "Use kcor convert --to cmr.")
    if job.study.show_sql:
        from kcor_engine.cohorts.aggregation import record_steps
        from kcor_engine.cohorts.engine import CONVENTIONS

        return ShownSteps([CONVENTIONS, *record_steps(opened, inputs.start_engine(job), job)], job.reporter.warnings)
    assert output is not None
    export = Export.to(output, job.inputs)
    counts, job = inputs.load_counts(opened, job)
    for name in job.study.by:
        counts.stratum(name, "--by")
    with job.stage("write"):
        rows = export.write(cmr_frames(counts), sidecar_for(counts, "cmr"), beside=False)
    sizes = counts.series.select("enrollment", people=counts.at_risk[counts.first_rows]).group_by("enrollment").sum()
    enrolled = [(week, "enrolled", count) for week, count in named(sizes).iter_rows()]
    ledger = ledger_table(counts.origin.ledger + enrolled)
    return Written(export.path, rows, job.reporter.warnings, [NOT_PROTECTED], ledger)
