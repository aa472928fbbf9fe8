"""The main job, its demonstration, and saved results."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kcor_engine.api import inputs
from kcor_engine.api.jobs import describe
from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.estimate import analysis, tables
from kcor_engine.estimate.baseline import baseline_table
from kcor_engine.formats.output.folder import Folder
from kcor_engine.model.counts import Counts
from kcor_engine.model.findings import Findings
from kcor_engine.results.analyses import COHORTS, KINDS, WORKBOOK, Result, is_open_in_excel, workbook_is_open
from kcor_engine.results.stored import PathLike, Stored
from kcor_engine.runtime.job import Job
from kcor_engine.study.presets import PRESETS

if TYPE_CHECKING:
    from kcor_engine.formats.detect import Source

# Old people with varied frailty, of whom the frailer take fewer doses. The doses do nothing.
DEMO_REGISTRY = {"people": 2_000_000, "theta": 2.0, "selection": 1.0, "layout": "krf"}
DEMO_BIRTHS = (1920, 1939)
DEMO_STUDY = {
    **PRESETS["aligned"], "preset": "aligned", "enroll": ("2021-W30",), "pairs": (("2", "0"),),
    "quiet_window": "2021-W32:2024-W41", "anchor_weeks": 8,
}  # fmt: skip


def check_folder(output: PathLike | None, kind: str, names: list[str], job: Job) -> None:
    """Refuse a folder that cannot take the results before the work is done, not after."""
    if output is not None:
        Folder(Path(output).expanduser(), kind).check(names, job.inputs)


def analyse(source: "Source", counts: Counts, job: Job) -> Findings:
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
    return Findings("run", found, job.study, fitted.method.describe(), describe(job, source, panel))


def run(source: Any, output: PathLike | None, job: Job) -> Result:
    opened = inputs.open_source(source, job)
    from_records = opened.representation == "records"
    check_folder(output, "run", ["summary.csv", "kcor.parquet", "study.toml", *[COHORTS] * from_records], job)
    counts, job = inputs.load_counts(opened, job)
    result = Result(analyse(opened, counts, job), job.inputs, counts if from_records else None)
    if output is not None:
        result.save(output)
    return result


def demo(output: PathLike | None, job: Job) -> Result:
    from kcor_engine.api.converting import write_registry

    check_folder(output, "run", ["summary.csv", "kcor.parquet", "study.toml", COHORTS], job)
    job = job.under(job.study.with_(**DEMO_REGISTRY, **DEMO_STUDY))
    with tempfile.TemporaryDirectory(prefix="kcor-demo-") as folder:
        result = run(write_registry(Path(folder) / "simulated-registry.parquet", job, DEMO_BIRTHS), None, job)
    result._findings.about["truth"] = job.study.effect
    if output is not None:
        result.save(output)
    return result


def _saved_kinds(folder: Path) -> list[str]:
    kinds = [kind for kind in KINDS if Folder(folder, kind).exists()]
    if not kinds:
        cause = "has no run.json that kcor wrote" if folder.exists() else "does not exist"
        raise InputError(f"{folder} is not a results folder: it {cause}.", "Name a folder that kcor wrote with -o.")
    return kinds


def load(folder: PathLike, kind: str | None) -> Stored:
    path = Path(folder).expanduser()
    if kind is not None and kind not in KINDS:
        raise OptionError(f"load: {kind!r} is not a kind of result.", f"Choose one of {', '.join(KINDS)}.")
    return KINDS[kind or _saved_kinds(path)[0]]._load(path)


def report(folder: PathLike, job: Job) -> list[Path]:
    from kcor_engine.views.figures import write_figures

    path, written, blocked = Path(folder).expanduser(), [], False
    for kind in _saved_kinds(path):
        result, saved = KINDS[kind]._load(path), Folder(path, kind)
        manifest = saved.manifest()
        with job.stage("report"), saved.replacing(manifest, [], keep=set(manifest["files"])) as stage:
            result._write_page(stage)
            if job.study.figures:
                write_figures(result._findings, stage / "figures", job.study.figures)
            if job.study.xlsx and isinstance(result, Result):
                blocked = is_open_in_excel(path / WORKBOOK)
                if not blocked:
                    result._write_workbook(stage)
            written += sorted(path / file.relative_to(stage) for file in stage.rglob("*") if file.is_file())
    if blocked:
        raise workbook_is_open(path / WORKBOOK)
    return written
