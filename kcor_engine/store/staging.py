"""Writing whole or not at all. Files are made in a hidden folder, and moved into place by one writer at a time."""

import os
import shutil
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import OutputError
from kcor_engine.base.scratch import ScratchFolder

LONGEST_WAIT_SECONDS = 120.0
_held: ContextVar[frozenset[str]] = ContextVar("held_folders", default=frozenset())

_PARTIAL = ".kcor-partial-"
EARLIER = ".earlier"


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


class _InUse(OSError):
    """One file could not be replaced."""


@contextmanager
def failure_reported(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:  # Polars wraps a full disk in an error of its own
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        remedy = "Free some space, or choose another place with -o."
        if isinstance(error, _InUse):
            remedy = "Close it in any program that has it open, or choose another place with -o."
        place = error.filename if isinstance(error, _InUse) else target
        raise OutputError(f"Cannot write {place}: {cause}. Earlier files are as they were.", remedy) from None


def discard(path: Path) -> None:
    """Remove a hidden folder of ours. It loses its name first, so that half of it is never taken for the whole."""
    if os.path.islink(path) or not os.path.isdir(path):
        path.unlink(missing_ok=True)
        return
    # The new name is that of a scratch folder, so whatever a killed run leaves of it is cleared later.
    renamed = path.rename(path.with_name(f"{_PARTIAL}{os.urandom(4).hex()}"))
    shutil.rmtree(renamed, ignore_errors=True)


def exchange(source: Path, folder: Path, leaving: list[str], arriving: list[str]) -> None:
    """Take files out of `folder`, and move others in from `source`. If one cannot be moved, all go back."""
    moves = [(os.rename, folder / name, source / EARLIER / name) for name in leaving]
    moves += [(os.replace, source / name, folder / name) for name in arriving]
    for done, ((move, start, end), name) in enumerate(zip(moves, [*leaving, *arriving], strict=True)):
        try:
            end.parent.mkdir(parents=True, exist_ok=True)
            move(start, end)
        except OSError as error:
            _move_back([(start, end) for _, start, end in moves[:done]], folder / name)
            raise _InUse(error.errno, error.strerror or str(error), folder / name) from None


def _move_back(moves: list[tuple[Path, Path]], blocked: Path) -> None:
    try:
        for start, end in reversed(moves):
            os.rename(end, start)
    except OSError:
        raise OutputError(
            f"Cannot write {blocked}, and the earlier files could not all be put back.",
            "Close any program that has these files open, and run the command again.",
        ) from None


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty, hidden folder inside `folder`. If the work fails, any folders made for it go too."""
    made = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as clearing:
            scratch = ScratchFolder(folder, _PARTIAL)
            clearing.callback(scratch.remove)
            stage = scratch.path / "files"
            stage.mkdir()
            yield stage
    finally:
        for parent in made:
            with suppress(OSError):
                parent.rmdir()


def flush_to_disk(stage: Path) -> None:
    for path in stage.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def refuse_inputs(targets: list[Path], inputs: Collection[Path]) -> None:
    for target in targets:
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise OutputError(f"{target} is an input, and would be overwritten.", "Choose another place with -o.")


def foreign_file(path: Path) -> OutputError:
    return OutputError(
        f"{path} exists, and was not written by kcor-engine or has changed since.",
        "Move it away, or choose another place with -o.",
    )
