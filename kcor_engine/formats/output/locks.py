"""One writer at a time in a folder. The lock is the system's, so it needs no file and dies with its process."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from kcor_engine.base.errors import OutputError

LONGEST_WAIT_SECONDS = 120.0
_held: ContextVar[frozenset[str]] = ContextVar("held_folders", default=frozenset())


def busy(folder: Path) -> OutputError:
    return OutputError(
        f"Another run is saving to {folder}.", "Try again when it has finished, or choose another place with -o."
    )


def _acquire(folder: Path, reading: bool, stack: ExitStack) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    deadline = time.monotonic() + LONGEST_WAIT_SECONDS
    try:
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except (OSError, ValueError):
        return
    stack.callback(os.close, handle)
    while time.monotonic() < deadline:
        try:
            fcntl.flock(handle, (fcntl.LOCK_SH if reading else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.02)
        except OSError:
            return
        else:
            stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a forked child would keep it past the close
            return
    raise busy(folder)


@contextmanager
def locked(folder: Path, reading: bool = False) -> Iterator[None]:
    """Wait for other writers, and unless `reading` for readers too. Where folders cannot be locked, go ahead."""
    name = os.path.abspath(folder)
    with ExitStack() as stack:
        if name not in _held.get():
            _acquire(folder, reading, stack)
            stack.callback(_held.reset, _held.set(_held.get() | {name}))
        yield
