"""Where a command reports: its warnings, its progress and the time of each stage."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

# Called with a stage's name and the share of it that is done, where that is known.
Listener = Callable[[str, float | None], None]
progress_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


class _WithCells(str):
    """A warning that has text from a record behind it. As a string it holds none, so it is safe to store anywhere."""

    cells: str


def with_cells(warnings: Iterable[str]) -> list[str]:
    """Warnings in full, for the person who runs the command and may see the records."""
    return [f"{warning} {warning.cells}" if isinstance(warning, _WithCells) else warning for warning in warnings]


@dataclass
class Reporter:
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    listener: Listener | None = field(default_factory=progress_listener.get)
    _stage: str = ""

    def warn(self, message: str, cells: str = "") -> None:
        """Whatever quotes a record goes in `cells`, which is shown after the message and never stored."""
        if cells:
            message = _WithCells(message)
            message.cells = cells
        if message not in self.warnings:
            self.warnings.append(message)

    def withdraw(self, message: str) -> None:
        """Take back a warning that later work has made untrue."""
        if message in self.warnings:
            self.warnings.remove(message)

    def progress(self, share: float | None) -> None:
        if self.listener and self._stage:
            self.listener(self._stage, share)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Show and time a stage of the work. One that runs inside another counts as part of that one."""
        if self._stage:
            yield
            return
        self._stage = name
        started = time.perf_counter()
        self.progress(None)
        try:
            yield
        finally:
            self._stage = ""
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started
