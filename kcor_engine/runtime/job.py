"""A context that also reads files."""

from dataclasses import dataclass, field
from pathlib import Path

from kcor_engine.base.parallel import cores
from kcor_engine.runtime.context import Context


@dataclass(frozen=True)
class Job(Context):
    inputs: list[Path] = field(default_factory=list)  # every file read, so that none is overwritten
    unread: dict[Path, list[str]] = field(default_factory=dict)  # each file's sheets or members that nothing has read

    @property
    def reading_threads(self) -> int:
        """Reading and aggregating run side by side, so they share the threads where those are limited."""
        return self.threads if self.threads == cores() else max(1, self.threads // 2)
