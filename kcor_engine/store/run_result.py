"""What `run` and `demo` return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from kcor_engine.base.errors import OutputError
from kcor_engine.model.counts import Counts
from kcor_engine.read.source import Source
from kcor_engine.store.folder import COHORTS, WORKBOOK, Folder
from kcor_engine.store.long_tables import HeldTable
from kcor_engine.store.saved import AltairChart, CheckResult, PathLike, SavedResult, blamed_on
from kcor_engine.store.summaries import cmr_frames, sidecar_for
from kcor_engine.store.writers import write_parquet
from kcor_engine.study.commands import RUN
from kcor_engine.views.run import PRESENTER
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.run.summary import headline_table


def is_open_in_excel(path: Path) -> bool:
    if os.path.islink(path) or not os.path.isfile(path):
        return False
    if any(os.path.lexists(path.with_name(lock)) for lock in (f"~${path.name}", f".~lock.{path.name}#")):
        return True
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
    """The result of `run`, as Polars frames. KCOR is descriptive, not causal.

    A series is one cohort in one enrollment, birth band and stratum. A contrast compares two series, the numerator
    and the denominator. `t` counts weeks from enrollment, and an undefined value is null. The weekly tables of a
    very large run stay on disk until their first use.
    """

    _cohorts: Counts | HeldTable | None = None
    _source: Source | None = None  # with its counts, for the checks
    _checks: dict[str, CheckResult] = field(default_factory=dict)
    _COMMAND = RUN
    _PRESENTER = PRESENTER

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_source": None}  # it may hold open files

    @property
    def headline(self) -> pl.DataFrame:
        """The pooled rows of `summary` in a few columns.

        `level` is the ratio at the report week, and `kcor` its change. Figures that are not identified are null here.
        """
        with blamed_on(self._loaded_from):
            return headline_table(self._findings)

    @property
    def methods(self) -> str:
        """A methods paragraph, written from the settings in force."""
        with blamed_on(self._loaded_from):
            return methods_paragraph(self._findings)

    @property
    def checks(self) -> dict[str, CheckResult]:
        """The results of `checks=True` by their commands, without those that were skipped."""
        return dict(self._checks)

    @property
    def summary(self) -> pl.DataFrame:
        """One row a contrast, at the report week: KCOR, its interval and status, and both sides' people and events.

        `kcor_unanchored` is the ratio of the adjusted cumulative hazards in that week. `kcor` is that ratio divided
        by `ratio_at_anchor`, so it measures a change and not a level.
        """
        return self._table("summary")

    @property
    def kcor(self) -> pl.DataFrame:
        """One row a contrast and week: `kcor` with `lower` and `upper`, and its unanchored and unadjusted forms."""
        return self._table("kcor")

    @property
    def fits(self) -> pl.DataFrame:
        """One row a series: the baseline hazard `k`, the frailty variance `theta`, its weight, status and flags."""
        return self._table("fits")

    @property
    def curves(self) -> pl.DataFrame:
        """One row a series and week: people at risk, events, and the observed, fitted and adjusted hazards."""
        return self._table("curves")

    @property
    def ledger(self) -> pl.DataFrame:
        """How many of the file's rows, and of each enrollment's people, were analysed or left out, and why."""
        return self._table("ledger")

    @property
    def baseline(self) -> pl.DataFrame | None:
        """Each cohort's people at enrollment, by characteristic and level. None if the result has no such table."""
        return self._findings.tables.get("baseline")

    @property
    def alternatives(self) -> pl.DataFrame | None:
        """The headline contrasts under a few fixed alternative settings. None if they were not worked out."""
        return self._findings.tables.get("alternatives")

    @property
    def periods(self) -> pl.DataFrame | None:
        """One row a contrast and period: the `ratio` of the adjusted hazards from week `first_t` through `last_t`.

        None for a result that was stored without them.
        """
        return self._findings.tables.get("periods")

    @property
    def anchors(self) -> pl.DataFrame | None:
        """KCOR at the report week if the anchor weeks started in week `anchor_t`. None if that was not worked out."""
        return self._findings.tables.get("anchors")

    @property
    def later_doses(self) -> pl.DataFrame | None:
        """How much of each cohort went on to a later dose. None if the input does not show it."""
        return self._findings.tables.get("later_doses")

    @property
    def cohorts(self) -> pl.DataFrame | None:
        """The cohort table, with one row a stratum, cohort and week. None unless the input was records."""
        if isinstance(self._cohorts, HeldTable):
            return self._cohorts.read()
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
    ) -> AltairChart:
        """One of the report's charts, for the first headline contrast that has the keys given.

        Args:
            chart: Its name, such as kcor, forest, survival, hazards or cumulative. An unknown name gets the list.
            enrollment: A week such as "2021-W24".
            contrast: The numerator and the denominator, such as "2:0".
            birth_band: A value of that column, such as "1940" or "pooled".
            stratum: A value for each stratifier, such as {"sex": "F"}.
            anchored: False shows the ratio before it is divided by its value in the anchor weeks.
        """
        from kcor_engine.views.figures import run_chart

        with blamed_on(self._loaded_from):
            return run_chart(self._findings, chart, enrollment, contrast, birth_band, stratum or {}, anchored)

    def _kept(self, target: Path) -> set[str]:
        return {WORKBOOK} if is_open_in_excel(target / WORKBOOK) else set()

    def _write_workbook(self, stage: Path) -> None:
        from kcor_engine.store.sheets import write_sheets
        from kcor_engine.views.run.workbook import OPENS_ON, sheets

        write_sheets(sheets(self._findings), stage / WORKBOOK, OPENS_ON)

    def _write_more(self, stage: Path, target: Path) -> None:
        if isinstance(self._cohorts, HeldTable):
            self._cohorts.save(stage / COHORTS)
        elif self._cohorts is not None:
            write_parquet(cmr_frames(self._cohorts), stage / COHORTS, sidecar_for(self._cohorts, "cmr").document())
        if self._findings.study.xlsx and not self._kept(target):
            self._write_workbook(stage)

    def save(self, folder: PathLike) -> Path:
        """Write the results folder, and return its path. Earlier results there stay whole until the new ones are."""
        for check in self._checks.values():
            check._write(folder)
        target = super().save(folder)
        if self._kept(target):
            if self._findings.study.xlsx:
                raise workbook_is_open(target / WORKBOOK)
            self._warn(f"{target / WORKBOOK} is open, and still holds earlier results.")
        return target

    def _load_more(self, folder: Folder) -> None:
        if self._findings.facts.representation == "records" and folder.has(COHORTS):
            self._cohorts = HeldTable.open(folder.locate(COHORTS))
