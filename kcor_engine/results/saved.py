"""The base of every result that has a folder: saving it, and loading it again."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import polars as pl

from kcor_engine.base.errors import InputError
from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.estimate.methods import method_of
from kcor_engine.formats.output.containers import inert, unguarded, write_delimited, write_parquet
from kcor_engine.formats.output.folder import Folder
from kcor_engine.formats.output.manifest import Manifest
from kcor_engine.model.counts import LEDGER_SCHEMA
from kcor_engine.model.findings import Findings
from kcor_engine.runtime.reporter import Reporter, with_cells
from kcor_engine.study.commands import Command
from kcor_engine.study.files import as_keywords, as_toml, from_toml
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.presenter import Presenter
from kcor_engine.views.terminal import as_text

if TYPE_CHECKING:
    import altair as alt

PathLike = str | os.PathLike[str]
_AS_CSV = ("summary", "ledger")
_SUMMARY_TEXT = (
    "enrollment",
    "birth_band",
    "numerator",
    "denominator",
    "iso_week",
    "status",
    "flags",
    "reasons",
    "birth_range",
)


@dataclass(repr=False, eq=False)
class SavedResult:
    """A command's result. It prints as the command does, and shows as tables in a notebook."""

    _findings: Findings
    _inputs: list[Path] = field(default_factory=list)
    _COMMAND: ClassVar[Command]
    _PRESENTER: ClassVar[Presenter]

    @property
    def warnings(self) -> list[str]:
        return with_cells(self._findings.facts.warnings)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting in force, as the keywords that repeat the command."""
        return as_keywords(self._findings.study, self._COMMAND.name)

    def __str__(self) -> str:
        return as_text(self._findings, self._PRESENTER)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        from kcor_engine.views.page import notebook_view

        return notebook_view(self._findings, self._PRESENTER)

    def _explorer(self) -> Explorer:
        return self._PRESENTER.explorer(self._findings)

    def _write_page(self, stage: Path) -> None:
        from kcor_engine.views.page import page

        text = page(self._findings, self._PRESENTER)
        (stage / self._COMMAND.page).write_text(text, encoding="utf-8", errors="backslashreplace")

    def _write_more(self, stage: Path, target: Path) -> None:
        """Files that only some results have."""

    def _write_tables(self, stage: Path) -> None:
        about = {
            "formatVersion": FORMAT_VERSION,
            "producer": PRODUCER,
            "notices": self._findings.facts.notices,
        }
        for name, table in self._findings.tables.items():
            if name in _AS_CSV:
                write_delimited([inert(table)], stage / f"{name}.csv")
            else:
                write_parquet(_blocks(table), stage / f"{name}.parquet", about)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder. Earlier results there stay whole until the new ones are."""
        findings, target = self._findings, Path(folder).expanduser()
        reporter = Reporter(seconds=findings.facts.seconds)
        manifest = Manifest(findings.facts, list(findings.tables))
        with Folder(target, self._COMMAND.name).replacing(manifest, self._inputs, self._kept(target)) as stage:
            with reporter.stage("write results"):
                self._write_tables(stage)
                study = as_toml(findings.study, self._COMMAND.name)
                (stage / self._COMMAND.study_file).write_text(study, encoding="utf-8", errors="backslashreplace")
                self._write_more(stage, target)
            if not findings.study.no_report:
                with reporter.stage("report"):
                    self._write_page(stage)
        return target

    def _kept(self, target: Path) -> set[str]:
        """Earlier files that stay although they are not written again."""
        return set()

    @classmethod
    def _load(cls, folder: Path) -> Self:
        manifest = Folder(folder, cls._COMMAND.name).manifest()
        try:
            tables = {name: _read_table(folder, name, manifest.facts.strata) for name in manifest.tables}
        except (OSError, KeyError, pl.exceptions.PolarsError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{folder} is incomplete or damaged: {cause}", "Run the command again.") from None
        study = from_toml(folder / cls._COMMAND.study_file)
        return cls(Findings(cls._COMMAND, tables, study, method_of(study).describe(), manifest.facts))


class CheckResult(SavedResult):
    @property
    def table(self) -> pl.DataFrame:
        """The command's main table."""
        return next(iter(self._findings.tables.values()))

    def plot(self) -> "alt.TopLevelMixin":
        """The first chart of the command's page."""
        from kcor_engine.views.figures import first_chart

        return first_chart(self._explorer())


def _blocks(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    return table.iter_slices(500_000) if len(table) else iter([table])


def _read_table(folder: Path, name: str, strata: list[str]) -> pl.DataFrame:
    if name not in _AS_CSV:
        with (folder / f"{name}.parquet").open("rb") as file:
            return pl.read_parquet(file)
    table = unguarded(pl.read_csv((folder / f"{name}.csv").read_bytes(), infer_schema=False))
    if name == "ledger":
        return table.cast(LEDGER_SCHEMA)
    numbers = [column for column in table.columns if column not in (*_SUMMARY_TEXT, *strata)]
    return table.cast({column: pl.Int32 if column == "t" else pl.Float64 for column in numbers})
