"""One command at work: its settings, its share of the machine, its warnings and its stage times."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from kcor_engine.base.parallel import cores
from kcor_engine.study.settings import Study
from kcor_engine.study.values import size_in_bytes

# Called with a stage's name and the share of it that is done, where that is known.
Listener = Callable[[str, float | None], None]
progress_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@dataclass
class Job:
    study: Study
    warnings: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)  # every file read, so that none is overwritten
    seconds: dict[str, float] = field(default_factory=dict)
    listener: Listener | None = field(default_factory=progress_listener.get)
    is_side_job: bool = False
    _stage: str = ""

    @property
    def threads(self) -> int:
        return min(self.study.threads or cores(), cores())

    @property
    def reading_threads(self) -> int:
        """Reading and aggregating run side by side, so they share the threads where those are limited."""
        return self.threads if self.threads == cores() else max(1, self.threads // 2)

    @property
    def memory(self) -> int | None:
        """The memory limit in bytes, if one is set."""
        return size_in_bytes(self.study.memory_limit) if self.study.memory_limit else None

    def memory_share(self, share: float, at_most: int) -> int:
        """Bytes for one working buffer: a share of the memory limit, and never more than `at_most`."""
        return at_most if self.memory is None else min(at_most, int(share * self.memory))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def progress(self, share: float | None) -> None:
        if self.listener:
            self.listener(self._stage, share)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, started = name, time.perf_counter()
        self.progress(None)
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started

    def quietly(self, study: Study) -> "Job":
        """A side job under other settings, whose warnings and progress nobody sees.

        Where its window misses the data, its series are not identified, and there is no error.
        """
        return Job(study, listener=None, is_side_job=True)

    def for_side_file(self) -> "Job":
        """The job as it reads a file beside the input, to which --sheet does not apply."""
        return replace(self, study=self.study.with_(sheet=None))

    def limit_libraries(self) -> None:
        """Size the thread pools that libraries keep for the whole process. Call before importing them."""
        if self.memory and "polars" not in sys.modules:
            os.environ["POLARS_OVERRIDE_TOTAL_MEMORY_MB"] = str(self.memory >> 20)
        if self.study.threads is None:
            return
        if "polars" not in sys.modules:
            os.environ["POLARS_MAX_THREADS"] = str(self.threads)
        elif (pool := sys.modules["polars"].thread_pool_size()) > self.threads:
            self.warn(
                f"Polars already runs {pool} threads in this process and cannot be resized. "
                "Set POLARS_MAX_THREADS before importing it."
            )
