"""Write a synthetic registry."""

from pathlib import Path

from kcor_engine.base.weeks import monday
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.store.exports import Export
from kcor_engine.store.printed import Written
from kcor_engine.store.saved import PathLike
from kcor_engine.study.context import Job
from kcor_engine.synthetic import people, registry


def execute(output: PathLike, job: Job, births: tuple[int, int] = people.ALL_BIRTHS) -> Written:
    layout = registry.layout_of(job.study)
    export = Export.to(Path(output), [])
    sidecar = Sidecar(
        representation="records",
        synthetic=True,
        birth_band_years=registry.BAND_YEARS,
        truth=registry.truth(job.study),
    )
    sidecar.observation_start_date = str(monday(people.FIRST_WEEK))
    sidecar.observation_end_date = str(monday(people.LAST_WEEK))
    with job.stage("simulate"):
        rows = export.write(registry.registry_blocks(job, births), sidecar, quote_text=layout == "czech")
    return Written(export.path, rows, job.reporter.warnings, [f"The truth is in {export.sidecar_path}."])
