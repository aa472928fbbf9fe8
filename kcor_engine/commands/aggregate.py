"""From records to a cohort table."""

from typing import Any

from kcor_engine.base.errors import InputError
from kcor_engine.commands.shared import inputs
from kcor_engine.estimate.tables import ledger_table, named
from kcor_engine.formats.output.exports import Export
from kcor_engine.formats.summaries.frames import cmr_frames, sidecar_for
from kcor_engine.model import notices
from kcor_engine.results.printed import Written
from kcor_engine.results.saved import PathLike
from kcor_engine.runtime.job import Job


def execute(source: Any, output: PathLike, job: Job) -> Written:
    opened = inputs.open_source(source, job)
    export = Export.to(output, job.inputs)
    if opened.representation != "records":
        raise InputError(f"{opened.name} holds counts or hazards, not records.", "Use kcor convert --to cmr.")
    counts, job = inputs.load_counts(opened, job)
    for name in job.study.by:
        counts.stratum(name, "--by")
    with job.stage("write"):
        rows = export.write(cmr_frames(counts), sidecar_for(counts, "cmr"), beside=False)
    sizes = counts.series.select("enrollment", people=counts.at_risk[counts.first_rows]).group_by("enrollment").sum()
    enrolled = [(week, "enrolled", count) for week, count in named(sizes).iter_rows()]
    ledger = ledger_table(counts.origin.ledger + enrolled)
    return Written(export.path, rows, job.reporter.warnings, [notices.NOT_PROTECTED], ledger)
