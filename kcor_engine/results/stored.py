"""The base of every result that has a folder: saving it, and loading it again."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from kcor_engine.base.errors import InputError
from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.estimate.methods import method_of
from kcor_engine.formats.output.containers import inert, unguarded, write_delimited, write_parquet
from kcor_engine.formats.output.folder import Folder
from kcor_engine.model.counts import LEDGER_SCHEMA
from kcor_engine.model.findings import Findings
from kcor_engine.runtime.reporter import Reporter
from kcor_engine.study.files import as_keywords, as_toml, from_toml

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
class Stored:
    """A command's result. It prints as the command does, and shows as tables in a notebook."""

    _findings: Findings
    _inputs: list[Path] = field(default_factory=list)
    _KIND: ClassVar[str]

    @property
    def warnings(self) -> list[str]:
        return list(self._findings.about["warnings"])

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting in force, as the keywords that repeat the command."""
        return as_keywords(self._findings.study, self._KIND)

    def __str__(self) -> str:
        from kcor_engine.views.terminal import as_text

        return as_text(self._findings)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        from kcor_engine.views.page import notebook_view

        return notebook_view(self._findings)

    @classmethod
    def _file(cls, what: str) -> str:
        """A run has the plain names. Other commands use their own, so that all can share a folder."""
        if cls._KIND == "run":
            return {"study": "study.toml", "page": "report.html"}[what]
        return {"study": f"{cls._KIND}.toml", "page": f"{cls._KIND}.html"}[what]

    def _write_page(self, stage: Path) -> None:
        from kcor_engine.views.page import page

        (stage / self._file("page")).write_text(page(self._findings), encoding="utf-8", errors="backslashreplace")

    def _write_more(self, stage: Path, target: Path) -> None:
        """Files that only some results have."""

    def _write_tables(self, stage: Path) -> None:
        about = {
            "formatVersion": FORMAT_VERSION,
            "producer": PRODUCER,
            "notices": self._findings.about["notices"],
        }
        for name, table in self._findings.tables.items():
            if name in _AS_CSV:
                write_delimited([inert(table)], stage / f"{name}.csv")
            else:
                write_parquet(_blocks(table), stage / f"{name}.parquet", about)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder. Earlier results there stay whole until the new ones are."""
        findings, target = self._findings, Path(folder).expanduser()
        reporter = Reporter(seconds=findings.about["seconds"])
        manifest = findings.about | {"tables": list(findings.tables)}
        with Folder(target, self._KIND).replacing(manifest, self._inputs, self._kept(target)) as stage:
            with reporter.stage("write results"):
                self._write_tables(stage)
                study = as_toml(findings.study, self._KIND)
                (stage / self._file("study")).write_text(study, encoding="utf-8", errors="backslashreplace")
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
        about = Folder(folder, cls._KIND).manifest()
        try:
            tables = {name: _read_table(folder, name, about.get("strata", [])) for name in about.pop("tables")}
        except (OSError, KeyError, pl.exceptions.PolarsError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{folder} is incomplete or damaged: {cause}", "Run the command again.") from None
        about = {key: value for key, value in about.items() if key not in ("files", "format_version", "producer")}
        study = from_toml(folder / cls._file("study"))
        return cls(Findings(cls._KIND, tables, study, method_of(study).describe(), about))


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
