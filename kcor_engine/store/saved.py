"""The base of every result that has a folder: saving it, linking its pages, and loading it again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from kcor_engine.base.calls import refuse_forked_worker, warn_caller
from kcor_engine.base.errors import InputError, KcorError, counted
from kcor_engine.base.parallel import alongside
from kcor_engine.base.reporter import Reporter, with_cells
from kcor_engine.estimate.methods import known_flags, method_of
from kcor_engine.model.findings import Facts, Findings
from kcor_engine.model.tables import Tables
from kcor_engine.store.folder import Folder, Manifest, digest
from kcor_engine.store.printed import with_warnings
from kcor_engine.store.studies import OUTDATED, Identity, figures_of, link_pages
from kcor_engine.store.tables import read_tables, write_tables
from kcor_engine.study.commands import Command
from kcor_engine.study.context import Context
from kcor_engine.study.files import as_keywords, as_toml, from_toml
from kcor_engine.study.settings import Study
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.presenter import Presenter, as_text

if TYPE_CHECKING:
    from altair import TopLevelMixin as AltairChart
else:
    AltairChart = Any  # Altair is slow to import

PathLike = str | os.PathLike[str]


def folder_path(folder: PathLike) -> Path:
    if not isinstance(folder, str | os.PathLike) or "\0" in os.fspath(folder):
        raise InputError("A results folder is named by its path.", 'Give one such as "out".')
    return Path(os.path.expanduser(folder))


@contextmanager
def blamed_on(folder: Path | None) -> Iterator[None]:
    """Stored tables may hold anything, so a failure to use them is a fault of their folder, if they have one."""
    try:
        yield
    except (KcorError, MemoryError, Warning):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        if folder is None:
            raise
        if isinstance(error, PermissionError):
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.", "Check its permissions.") from None
        cause = str(error).partition("\n")[0][:200]
        raise InputError(
            f"{folder} is incomplete or damaged: its files do not fit together ({type(error).__name__}: {cause}).",
            "Run the command again.",
        ) from error


@dataclass(repr=False, eq=False)
class SavedResult:
    """A command's result. It prints as the command does, and shows as tables in a notebook."""

    _findings: Findings
    _inputs: dict[Path, int] = field(default_factory=dict)
    _loaded_from: Path | None = None
    _COMMAND: ClassVar[Command]
    _PRESENTER: ClassVar[Presenter]

    @property
    def warnings(self) -> list[str]:
        """What the command warned of. Examples from the records are only here, and are never saved."""
        return with_cells(self._findings.facts.warnings)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting in force, as the keywords that repeat the command."""
        return as_keywords(self._findings.study, self._COMMAND.name)

    def __str__(self) -> str:
        with blamed_on(self._loaded_from):
            return as_text(self._findings, self._PRESENTER)

    def __repr__(self) -> str:
        # A notebook stores this text, so it leaves out the examples from records.
        return with_warnings(str(self), self._findings.facts.warnings)

    def _repr_html_(self) -> str:
        from kcor_engine.views.page import notebook_view

        with blamed_on(self._loaded_from):
            return notebook_view(self._findings, self._PRESENTER)

    def _table(self, name: str) -> pl.DataFrame:
        with blamed_on(self._loaded_from):
            return self._findings.tables[name]

    def _explorer(self) -> Explorer:
        return self._PRESENTER.explorer(self._findings)

    def _write_page(self, stage: Path) -> None:
        from kcor_engine.views.page import page

        text = page(self._findings, self._PRESENTER)
        (stage / self._COMMAND.page).write_text(text, encoding="utf-8", errors="backslashreplace")

    def _write_more(self, stage: Path, target: Path) -> None:
        """Files that only some results have."""

    def save(self, folder: PathLike) -> Path:
        """Write the results folder, and return its path. Earlier results there stay whole until the new ones are."""
        target = self._write(folder)
        if outdated := link_pages(target):
            self._warn(
                f"{counted(len(outdated), 'file')} in {target} came from other input or settings than its run. "
                f"They are marked as outdated, and {OUTDATED} lists them."
            )
        return target

    def _outdated_figures(self, folder: Folder) -> list[str]:
        """Figures are drawn on request, so those of an earlier result stay, and may show another study."""
        earlier = Identity.in_folder(folder.path, folder.kind)
        if earlier and earlier.is_like(Identity(folder.kind, self._findings.facts, self.settings)):
            return folder.manifest().outdated
        return sorted(figures_of(folder))

    def _write(self, folder: PathLike) -> Path:
        refuse_forked_worker()
        findings = self._findings
        target = folder_path(folder)
        reporter = Reporter(seconds=findings.facts.seconds)
        place = Folder(target, self._COMMAND.name)
        manifest = Manifest(findings.facts, list(findings.tables), outdated=self._outdated_figures(place))
        replacing = place.replacing(manifest, self._inputs, self._kept(target) | figures_of(place))
        with (
            blamed_on(self._loaded_from),
            replacing as stage,
            alongside(lambda: self._write_more(stage, target), Context(findings.study).threads),
        ):
            with reporter.stage("write results"):
                write_tables(findings, stage)
                study = as_toml(findings.study, self._COMMAND.name)
                (stage / self._COMMAND.study_file).write_text(study, encoding="utf-8")
            if not findings.study.no_report:
                with reporter.stage("report"):
                    self._write_page(stage)
        return target

    def _kept(self, target: Path) -> set[str]:
        """Earlier files that stay although they are not written again."""
        return set()

    def _warn(self, message: str) -> None:
        # A new list, since the command that made this result goes on to raise the warnings in its own.
        facts = self._findings.facts
        facts.warnings = list(dict.fromkeys([*facts.warnings, message]))
        warn_caller([message])

    def _load_more(self, folder: Folder) -> None:
        """Files that only some results have."""

    @classmethod
    def _findings_of(cls, tables: Tables, study: Study, facts: Facts) -> Findings:
        """The tables, with all else that a view needs to show them."""
        return Findings(cls._COMMAND, tables, study, method_of(study).describe(), known_flags(), facts)

    @classmethod
    def _load(cls, path: Path) -> Self:
        folder = Folder(path, cls._COMMAND.name)
        with blamed_on(path):
            manifest = folder.manifest()
            tables = read_tables(folder, manifest.tables, manifest.facts.strata)
            study = from_toml(folder.locate(cls._COMMAND.study_file))
            result = cls(cls._findings_of(tables, study, manifest.facts), _loaded_from=path)
            result._load_more(folder)
            for name in sorted(folder.files() & set(manifest.digests)):
                if digest(folder.locate(name)) != manifest.digests[name]:
                    result._warn(f"{name} was edited after it was written, so it may not show what was computed.")
        return result


class CheckResult(SavedResult):
    """The result of a check. A subclass names its `_COMMAND` and its `_PRESENTER`."""

    @property
    def table(self) -> pl.DataFrame:
        """The command's main table."""
        return self._table(next(iter(self._findings.tables)))

    def plot(self, chart: str | None = None) -> AltairChart:
        """One chart of the command's page, by default the first. An unknown name gets the list of them."""
        from kcor_engine.views.figures import chart_of

        with blamed_on(self._loaded_from):
            return chart_of(self._explorer(), chart)
