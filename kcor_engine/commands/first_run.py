"""On a first run, fill the caches of later stages while the input is read.

Compiling and bundling hold Python's lock, so threads would not do, and other processes are started. They are given no
data, and only write to the caches. If one fails, the stage does the work itself, as it does with one thread.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from kcor_engine.study.context import Job
from kcor_engine.views import chart_script

Chore = Callable[[], object]  # a function at the top of its module
_MOST_SECONDS = 60


def _start(chores: Sequence[Chore]) -> "subprocess.Popen[bytes] | None":
    if not Path(sys.executable or "").name.lower().startswith("python"):  # it is a program that has Python inside
        return None
    code = "\n".join(f"import {chore.__module__} as module; module.{chore.__name__}()" for chore in chores)
    silent = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", f"import gc; gc.disable()\n{code}"]
    try:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        return subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent, env=environment)
    except OSError:
        return None


@contextmanager
def _done_by_the_end(chores: Sequence[Chore], job: Job) -> Iterator[None]:
    """Another process does the chores while the block runs. Under a memory limit there is no room for one."""
    process = _start(chores) if chores and job.threads > 1 and not job.memory else None
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_MOST_SECONDS)
    finally:
        if process:
            process.kill()
            process.wait()


def fits_compiled(job: Job) -> AbstractContextManager[None]:
    from kcor_engine.kernels import frailty, likelihood
    from kcor_engine.kernels.jit import awaits_caching

    study = job.study
    needed = [frailty, likelihood]
    if study.no_alternatives:
        needed = [likelihood if study.fit == "likelihood" else frailty] if study.normalize == "frailty" else []
    return _done_by_the_end([module.fit_no_rows for module in needed if awaits_caching(module.fit_rows)], job)


def chart_script_made(job: Job, is_saved: bool) -> AbstractContextManager[None]:
    is_needed = is_saved and not job.study.no_report and chart_script.awaits_caching()
    return _done_by_the_end([chart_script.chart_script] if is_needed else [], job)
