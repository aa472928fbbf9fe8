"""Files are written in a hidden folder beside their target, and moved into place when all are whole."""

import os
import re
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import OutputError

_PARTIAL = re.compile(r"\.kcor-partial-(\d+)-\w+")


@contextmanager
def failure_reported(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:  # Polars wraps a full disk in an error of its own
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise OutputError(
            f"Cannot write {target}: {cause}. Earlier files are as they were.",
            "Free some space, or choose another place with -o.",
        ) from None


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


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`. If the work fails, any folders made for it go too."""
    made = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    stage = folder / f".kcor-partial-{os.getpid()}-{uuid.uuid4().hex[:8]}"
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


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill for the moment that files change places."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def refuse_inputs(targets: list[Path], inputs: list[Path]) -> None:
    for target in targets:
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise OutputError(f"{target} is an input, and would be overwritten.", "Choose another place with -o.")


def foreign_file(path: Path) -> OutputError:
    return OutputError(
        f"{path} exists, and was not written by kcor-engine or has changed since.",
        "Move it away, or choose another place with -o.",
    )
