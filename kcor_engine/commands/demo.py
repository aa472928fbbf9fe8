"""A run on a simulated registry whose truth is known."""

import tempfile
from pathlib import Path

from kcor_engine.commands import run, simulate
from kcor_engine.commands.finishing import save_if_asked
from kcor_engine.commands.first_run import chart_script_made
from kcor_engine.commands.opening import check_folder
from kcor_engine.store.folder import COHORTS
from kcor_engine.store.run_result import Result
from kcor_engine.store.saved import PathLike
from kcor_engine.study.commands import RUN
from kcor_engine.study.context import Job
from kcor_engine.study.sections.analysis import PRESETS

# Old people with varied frailty, of whom the frailer take fewer doses. All age, and meet the same winters and
# waves. The doses do nothing.
DEMO_REGISTRY = {
    "people": 2_000_000, "theta": 2.0, "selection": 1.0, "ageing": 0.085, "seasons": 0.15, "waves": 1.6,
    "layout": "krf",
}  # fmt: skip
DEMO_BIRTHS = (1920, 1939)
DEMO_STUDY = {
    **PRESETS["likelihood"], "preset": "likelihood", "enroll": ("2021-W30",), "pairs": (("2", "0"),),
    "quiet_window": "2022-W24:2024-W41", "anchor_weeks": 8,
}  # fmt: skip


def execute(output: PathLike | None, job: Job) -> Result:
    check_folder(output, RUN, [*run.MAIN_FILES, COHORTS], job)
    job = job.under(job.study.with_(**DEMO_REGISTRY, **DEMO_STUDY))
    with (
        chart_script_made(job, is_saved=output is not None),
        tempfile.TemporaryDirectory(prefix="kcor-demo-") as folder,
    ):
        result = run.execute(simulate.execute(Path(folder) / "simulated-registry.parquet", job, DEMO_BIRTHS), None, job)
    result._findings.facts.truth = job.study.effect
    return save_if_asked(result, output)
