"""The private folder for what does not fit in memory. It may hold IDs, so one that a killed run left is cleared."""

import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX = "kcor-spill-"
_LOCK = "in-use"


def _hold(lock: BinaryIO) -> None:
    """Raises OSError if another process holds it. The system lets go when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _clear_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or is another user's
            with (folder / _LOCK).open("r+b") as lock:
                _hold(lock)
                was_held = bool(lock.read(1))
            if was_held:
                shutil.rmtree(folder)


class SpillFolder:
    def __init__(self) -> None:
        _clear_abandoned()
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = (self.path / _LOCK).open("wb", buffering=0)
        # The mark is written only under the lock, so a folder that is just being made is never taken for abandoned.
        with suppress(OSError):
            _hold(self._lock)
            self._lock.write(b"1")

    def remove(self) -> None:
        self._lock.close()
        shutil.rmtree(self.path, ignore_errors=True)
