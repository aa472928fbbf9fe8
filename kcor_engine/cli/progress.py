"""A progress line on standard error, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from kcor_engine.runtime.reporter import progress_listener


@contextmanager
def progress_shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {"starting": bar.add_task("starting", total=None)}

        def show(stage: str, share: float | None) -> None:
            if stage not in tasks:
                bar.remove_task(tasks.popitem()[1])
                tasks[stage] = bar.add_task(stage, total=None)
            if share is not None:
                bar.update(tasks[stage], total=1.0, completed=min(share, 0.999))

        token = progress_listener.set(show)
        try:
            yield
        finally:
            progress_listener.reset(token)
