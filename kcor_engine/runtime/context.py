"""What a calculation is given: settings that do not change, and a place to report."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Self

from kcor_engine.base.parallel import cores
from kcor_engine.runtime.reporter import Reporter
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
