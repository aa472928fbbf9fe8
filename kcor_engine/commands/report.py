"""Write the pages again from saved results."""

from pathlib import Path

from kcor_engine.commands import load
from kcor_engine.formats.output.folder import Folder
from kcor_engine.results.run import WORKBOOK, Result, is_open_in_excel, workbook_is_open
from kcor_engine.results.saved import PathLike
from kcor_engine.runtime.job import Job
from kcor_engine.views.figures import write_figures


def execute(folder: PathLike, job: Job) -> list[Path]:
    path, written, blocked = Path(folder).expanduser(), [], False
    for kind in load.saved_kinds(path):
        result, saved = load.execute(path, kind), Folder(path, kind)
        manifest = saved.manifest()
        with job.stage("report"), saved.replacing(manifest, [], keep=set(manifest.files)) as stage:
            result._write_page(stage)
            if job.study.figures:
                write_figures(result._findings, result._explorer(), stage / "figures", job.study.figures)
            if job.study.xlsx and isinstance(result, Result):
                blocked = is_open_in_excel(path / WORKBOOK)
                if not blocked:
                    result._write_workbook(stage)
            written += sorted(path / file.relative_to(stage) for file in stage.rglob("*") if file.is_file())
    if blocked:
        raise workbook_is_open(path / WORKBOOK)
    return written
