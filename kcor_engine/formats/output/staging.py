"""Files are written in a hidden folder beside their target, and moved into place when all are whole."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import OutputError

_PARTIAL = re.compile(r"\.kcor-partial-(\d+)-\w+")
EARLIER = ".earlier"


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


def _remove_abandoned(folder: Path) -> None:
    """Clear away what killed runs left behind."""
    for path in folder.iterdir() if os.name == "posix" else ():
        if match := _PARTIAL.fullmatch(path.name):
            try:
                os.kill(int(match[1]), 0)
            except ProcessLookupError:
                shutil.rmtree(path, ignore_errors=True)
            except (OSError, OverflowError):
                continue


def _partial_name() -> str:
    return f".kcor-partial-{os.getpid()}-{os.urandom(4).hex()}"


def discard(path: Path) -> None:
    """Remove a hidden folder of ours. It loses its name first, so that half of it is never taken for the whole."""
    if os.path.islink(path) or not os.path.isdir(path):
        path.unlink(missing_ok=True)
    else:
        shutil.rmtree(path.rename(path.with_name(_partial_name())), ignore_errors=True)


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
    """A hidden folder inside `folder`. If the work fails, any folders made for it go too."""
    made = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    stage = folder / _partial_name()
    try:
        stage.mkdir(parents=True)
        _remove_abandoned(folder)
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for parent in made:
            with suppress(OSError):
                parent.rmdir()


def flush_to_disk(stage: Path) -> None:
    for path in stage.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def refuse_inputs(targets: list[Path], inputs: list[Path]) -> None:
    for target in targets:
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise OutputError(f"{target} is an input, and would be overwritten.", "Choose another place with -o.")


def foreign_file(path: Path) -> OutputError:
    return OutputError(
        f"{path} exists, and was not written by kcor-engine or has changed since.",
        "Move it away, or choose another place with -o.",
    )
