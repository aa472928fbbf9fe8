"""A study at work: its settings, its share of the machine, and where it reports."""

import os
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from kcor_engine.base.memory import use_system_allocator_in_arrow
from kcor_engine.base.parallel import cores
from kcor_engine.base.reporter import Reporter
from kcor_engine.study.settings import Study
from kcor_engine.study.values import size_in_bytes


@dataclass(frozen=True)
class Context:
    study: Study
    reporter: Reporter = field(default_factory=Reporter)

    def under(self, study: Study) -> Self:
        """The same work under other settings, reporting to the same place."""
        return replace(self, study=study)

    def unheard(self) -> Self:
        """The same work, with its warnings and progress thrown away."""
        return replace(self, reporter=Reporter(listener=None))

    @property
    def threads(self) -> int:
        return min(self.study.threads or cores(), cores())

    @property
    def memory(self) -> int | None:
        """The memory limit in bytes, if one is set."""
        return size_in_bytes(self.study.memory_limit) if self.study.memory_limit else None

    def memory_share(self, share: float, at_most: int) -> int:
        """Bytes for one working buffer: a share of the memory limit, and never more than `at_most`."""
        return at_most if self.memory is None else min(at_most, int(share * self.memory))

    def warn(self, message: str, cells: str = "") -> None:
        self.reporter.warn(message, cells)

    def progress(self, share: float | None) -> None:
        self.reporter.progress(share)

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self.reporter.stage(name)


@dataclass(frozen=True)
class Job(Context):
    inputs: dict[Path, int] = field(default_factory=dict)  # every file read, with its bytes; none may be overwritten
    unread: dict[Path, list[str]] = field(default_factory=dict)  # each file's sheets or members that nothing has read

    @property
    def reading_threads(self) -> int:
        """Reading and aggregating run side by side, so they share the threads where those are limited."""
        return self.threads if self.threads == cores() else max(1, self.threads // 2)


def limit_libraries(context: Context) -> None:
    """Size the libraries' memory and threads. That works only before they are imported."""
    if context.memory:
        use_system_allocator_in_arrow()
    if context.memory and "polars" not in sys.modules:
        os.environ["POLARS_OVERRIDE_TOTAL_MEMORY_MB"] = str(context.memory >> 20)
    if context.study.threads is None:
        return
    if "polars" not in sys.modules:
        os.environ["POLARS_MAX_THREADS"] = str(context.threads)
    elif (pool := sys.modules["polars"].thread_pool_size()) > context.threads:
        context.warn(
            f"Polars already runs {pool} threads in this process and cannot be resized. "
            "Set POLARS_MAX_THREADS before importing it."
        )
