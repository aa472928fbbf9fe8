"""What surrounds every call of a public function: a check for forks, Ctrl-C, and Python warnings."""

import inspect
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from kcor_engine.base import interrupts
from kcor_engine.base.errors import KcorError, KcorWarning
from kcor_engine.base.reporter import Reporter

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC
_TASKS = Path("/proc/self/task")
_working_process: int | None = None

# The command line prints the warnings itself, and turns this off.
raises_warnings: ContextVar[bool] = ContextVar("raises_warnings", default=True)
_OUR_SIDE = ("kcor_engine", "contextlib")


def note_work_done() -> None:
    global _working_process
    _working_process = os.getpid()


def _pool_was_lost() -> bool:
    """Whether the user's own program started Polars' pool before the fork. Only Linux shows that."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        if not flags & _FORKED_WITHOUT_EXEC:
            return False
        before = set(_TASKS.iterdir())
        sys.modules["polars"].thread_pool_size()  # starts the pool, unless Polars believes that it runs
        if set(_TASKS.iterdir()) - before:
            return False
        return not any(re.match(rb"polars-\d", (task / "comm").read_bytes()) for task in before)
    except (OSError, ValueError, IndexError):
        return False


def refuse_forked_worker() -> None:
    if "polars" not in sys.modules or _working_process == os.getpid():
        return
    if _working_process is not None or _pool_was_lost():
        raise KcorError(
            "This process was forked from one that had already used Polars, so the call would hang.",
            'Start workers with multiprocessing.get_context("spawn"), or use threads.',
        )


def warn_caller(messages: Iterable[str]) -> None:
    """Raise each as a Python warning that points at the line which called into the package."""
    if not raises_warnings.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_SIDE:
        frame = frame.f_back
        level += 1
    for message in messages:  # without the text of records, as warnings end up in logs and notebooks
        warnings.warn(str(message), KcorWarning, stacklevel=level)


@contextmanager
def public_call(reporter: Reporter) -> Iterator[None]:
    """Around a command's work, and around the import of the module that does it."""
    refuse_forked_worker()
    handled_before = sys.exception()
    try:
        yield
    except Exception as error:
        if interrupts.caused(error) and not interrupts.caused(handled_before):
            raise KeyboardInterrupt from None
        raise
    finally:
        if "polars" in sys.modules:
            note_work_done()
    warn_caller(reporter.warnings)


def is_spark_frame(item: object) -> bool:
    return type(item).__module__.startswith("pyspark.sql")


def is_result(item: object) -> bool:
    return type(item).__module__ == "kcor_engine.store.run_result"  # which is too slow to import for this
