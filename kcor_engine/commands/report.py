"""Write the pages again from saved results."""

from pathlib import Path

from kcor_engine.commands import load
from kcor_engine.store.figure_files import write_figures
from kcor_engine.store.folder import FIGURES, WORKBOOK, Folder
from kcor_engine.store.run_result import Result, is_open_in_excel, workbook_is_open
from kcor_engine.store.saved import PathLike, blamed_on, folder_path
from kcor_engine.store.staging import locked
from kcor_engine.store.studies import link_pages
from kcor_engine.study.context import Job


def _write_again(folder: Folder, with_workbook: bool, job: Job) -> list[Path]:
    result = load.execute(folder.path, folder.kind)
    manifest = folder.manifest()
    with blamed_on(folder.path), folder.replacing(manifest, [], keep=set(manifest.files)) as stage:
        result._write_page(stage)
        if job.study.figures:
            write_figures(
                result._findings, result._explorer(), stage / FIGURES, job.study.figures, job.study.figure_width
            )
        if with_workbook and isinstance(result, Result):
            result._write_workbook(stage)
        return sorted(folder.path / file.relative_to(stage) for file in stage.rglob("*") if file.is_file())


def execute(folder: PathLike, job: Job) -> list[Path]:
    path = folder_path(folder)
    blocked = job.study.xlsx and is_open_in_excel(path / WORKBOOK)
    written = []
    # Locked throughout, so that no run saves other tables between their loading and the writing of their page.
    with locked(path), job.stage("report"):
        for kind in load.saved_kinds(path):
            written += _write_again(Folder(path, kind), job.study.xlsx and not blocked, job)
        link_pages(path)
    if blocked:
        raise workbook_is_open(path / WORKBOOK)
    return written
