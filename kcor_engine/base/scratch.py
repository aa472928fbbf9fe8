"""Private folders for work in progress. They may hold IDs, so one that a killed run left is cleared by the next.

A run holds a lock in its folder, and the system lets go of it when the process ends, however it ends. Unlike a
process ID, a lock means the same in every container and on every machine that shares the disk.
"""

import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_LOCK = "in-use"
# A folder without a marked lock is being made, or stands on a disk without locks. Only its age can tell.
_UNMARKED_SECONDS = 24 * 3600


def _hold(lock: BinaryIO) -> None:
    """Raises OSError if the lock is held already."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_abandoned(folder: Path) -> bool:
    """Raises OSError for a folder that is in use, or is another user's."""
    lock = folder / _LOCK
    if folder.is_symlink() or lock.is_symlink():
        return False
    if not lock.is_file() or not lock.stat().st_size:
        return time.time() - folder.stat().st_mtime > _UNMARKED_SECONDS
    with lock.open("r+b") as file:
        _hold(file)
    return True


class ScratchFolder:
    """A new folder in `parent`, whose name starts with `prefix`. Making one clears the abandoned ones beside it."""

    def __init__(self, parent: Path, prefix: str) -> None:
        for folder in parent.glob(f"{prefix}*"):
            with suppress(OSError):
                if _is_abandoned(folder):
                    shutil.rmtree(folder)
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        self._lock = (self.path / _LOCK).open("wb", buffering=0)
        # The mark is written only under the lock, so a folder that is just being made is never taken for abandoned.
        with suppress(OSError):
            _hold(self._lock)
            self._lock.write(b"1")

    def remove(self) -> None:
        self._lock.close()
        shutil.rmtree(self.path, ignore_errors=True)


class SpillFolder(ScratchFolder):
    """For what does not fit in memory."""

    def __init__(self) -> None:
        super().__init__(Path(tempfile.gettempdir()), "kcor-spill-")
