"""What `run` and `demo` return."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kcor_engine.base.errors import OutputError
from kcor_engine.formats.output.containers import write_parquet
from kcor_engine.formats.summaries.frames import cmr_frames, sidecar_for
from kcor_engine.model.counts import Counts
from kcor_engine.results.saved import PathLike, SavedResult
from kcor_engine.study.commands import RUN
from kcor_engine.views.run import PRESENTER

if TYPE_CHECKING:
    import altair as alt

COHORTS, WORKBOOK = "cohorts.parquet", "kcor.xlsx"


def is_open_in_excel(path: Path) -> bool:
    if any(path.with_name(lock).exists() for lock in (f"~${path.name}", f".~lock.{path.name}#")):
        return path.exists()
    try:
        with path.open("rb+"):
            return False
    except OSError as error:
        return isinstance(error, PermissionError)


def workbook_is_open(path: Path) -> OutputError:
    return OutputError(
        f"{path} is open in Excel or cannot be replaced, so it still holds the earlier results. All else was written.",
        f"Close it, then run: kcor report {path.parent} --xlsx",
    )


@dataclass(repr=False, eq=False)
class Result(SavedResult):
    """The result of `run`, as Polars frames."""

    _cohorts: Counts | Path | None = None
    _COMMAND, _PRESENTER = RUN, PRESENTER

    @property
    def summary(self) -> pl.DataFrame:
        return self._findings.tables["summary"]

    @property
    def kcor(self) -> pl.DataFrame:
        return self._findings.tables["kcor"]

    @property
    def fits(self) -> pl.DataFrame:
        return self._findings.tables["fits"]

    @property
    def curves(self) -> pl.DataFrame:
        return self._findings.tables["curves"]

    @property
    def ledger(self) -> pl.DataFrame:
        return self._findings.tables["ledger"]

    @property
    def cohorts(self) -> pl.DataFrame | None:
        """The cohort table, if the input was records."""
        if isinstance(self._cohorts, Path):
            return pl.read_parquet(self._cohorts, glob=False)
        return None if self._cohorts is None else pl.concat(cmr_frames(self._cohorts))

    def plot(
        self,
        chart: str = "kcor",
        *,
        enrollment: str | None = None,
        contrast: str | None = None,
        birth_band: str | None = None,
        stratum: Mapping[str, str] | None = None,
        anchored: bool = True,
    ) -> "alt.TopLevelMixin":
        """One of the report's charts: kcor, forest, hazards, cumulative or residuals."""
        from kcor_engine.views.figures import run_chart

        return run_chart(self._findings, chart, enrollment, contrast, birth_band, stratum or {}, anchored)

    def _kept(self, target: Path) -> set[str]:
        return {WORKBOOK} if is_open_in_excel(target / WORKBOOK) else set()

    def _write_workbook(self, stage: Path) -> None:
        from kcor_engine.formats.output.sheets import write_sheets
        from kcor_engine.views.run.workbook import sheets

        write_sheets(sheets(self._findings), stage / WORKBOOK)

    def _write_more(self, stage: Path, target: Path) -> None:
        if isinstance(self._cohorts, Path):
            shutil.copyfile(self._cohorts, stage / COHORTS)
        elif self._cohorts is not None:
            write_parquet(cmr_frames(self._cohorts), stage / COHORTS, sidecar_for(self._cohorts, "cmr").document())
        if self._findings.study.xlsx and not self._kept(target):
            self._write_workbook(stage)

    def save(self, folder: PathLike) -> Path:
        target = super().save(folder)
        if self._kept(target):
            if self._findings.study.xlsx:
                raise workbook_is_open(target / WORKBOOK)
            self._findings.facts.warnings.append(f"{target / WORKBOOK} is open, and still holds earlier results.")
        return target

    @classmethod
    def _load(cls, folder: Path) -> "Result":
        result = super()._load(folder)
        if result._findings.facts.representation == "records" and (folder / COHORTS).exists():
            result._cohorts = folder.resolve() / COHORTS
        return result
