"""Polars' threads do not survive `fork`, and a query in the child then waits for them for ever."""

import os
import re
import sys
from pathlib import Path

from kcor_engine.base.errors import KcorError

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC
_TASKS = Path("/proc/self/task")
_working_process: int | None = None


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
