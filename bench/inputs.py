"""The benchmark's files. Each is made once, in a process of its own, and kept for the next run."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from bench.measure import ROOT, Failure, printed_by

FULL_SIZE = 12_600_000
RELEASE = "495438d"
_PEOPLE_A_CZECH_ROW = 0.96


@dataclass(frozen=True)
class Tables:
    """A registry that is kept in several tables, or with one row a dose."""

    source: Path
    layout: Path
    others: tuple[Path, ...]  # the tables that the layout names


@dataclass(frozen=True)
class Inputs:
    folder: Path
    rows: int  # of the Czech registry; every other size follows it

    def scaled(self, at_full_size: int) -> int:
        """An even number, as series come in pairs."""
        return max(200, 2 * round(at_full_size * min(self.rows / FULL_SIZE, 1) / 2))

    def _made(self, name: str, *command: object) -> Path:
        """The command is given the file's path last. It writes elsewhere, so that no half-made file is reused."""
        path, stage = self.folder / name, self.folder / "unfinished"
        if not path.exists():
            print(f"making {name}", file=sys.stderr)
            shutil.rmtree(stage, ignore_errors=True)
            stage.mkdir()
            printed_by("-m", *command, stage / name)
            for made in stage.iterdir():
                made.replace(self.folder / made.name)
        return path

    def registry(self, rows: int, layout: str = "czech", suffix: str = "csv") -> Path:
        people = round(rows * _PEOPLE_A_CZECH_ROW) if layout == "czech" else rows
        name = f"{layout}-{rows}-{suffix.replace('.', '-')}.{suffix}"
        return self._made(name, "kcor_engine", "simulate", "--people", people, "--layout", layout, "-o")

    def repeated(self, times: int) -> Path:
        """A pattern that matches the Czech CSV under many names. They are hard links, and take no space."""
        source, folder = self.registry(self.rows), self.folder / f"czech-{self.rows}-times-{times}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for number in range(times):
            os.link(source, folder / f"part-{number}.csv")
        return folder / "part-*.csv"

    def cohort_table(self) -> Path:
        """A stand-in of the shape of the Czech national table."""
        options = (self.registry(self.rows), "--enroll", "2021-W24,2022-W06", "-o")
        return self._made(f"table-{self.rows}.csv.gz", "kcor_engine", "aggregate", *options)

    def series(self, count: int) -> Path:
        return self._made(f"series-{count}.parquet", "bench.tables", "series", count)

    def table(self, shape: str, people: int, suffix: str = "csv") -> Path:
        return self._made(f"{shape}-{people}.{suffix}", "bench.tables", shape, people)

    def _described(self, name: str, source: Path, others: tuple[Path, ...], **keys: object) -> Tables:
        layout = self.folder / f"{name}.yaml"
        common = {"id": "person_id", "birth_year": "birth_year", "sex": "sex", "death": "death_date"}
        layout.write_text(json.dumps(common | keys))
        return Tables(source, layout, others)

    def with_dose_table(self, people: int, ids: str = "", suffix: str = "csv") -> Tables:
        """`ids` is one of `tables.IDS`."""
        ending = f"-by-{ids}" if ids else ""
        source, doses = (self.table(shape + ending, people, suffix) for shape in ("people", "doses"))
        name = f"dose-table{ending}-{people}-{suffix}"
        return self._described(name, source, (doses,), dose_table=_dose_table(file=doses.name))

    def with_periods(self, people: int) -> Tables:
        periods = self.table("periods", people)
        return self._described(
            f"periods-{people}",
            self.table("people-with-doses", people),
            (periods,),
            doses="V{n}Date",
            periods={"file": periods.name, "id": "person_id", "start": "start_date", "end": "end_date"},
        )

    def with_linked_deaths(self, people: int) -> Tables:
        doses, deaths = self.table("doses", people), self.table("deaths", people)
        return self._described(
            f"linked-deaths-{people}",
            self.table("people-without-deaths", people),
            (doses, deaths),
            dose_table=_dose_table(file=doses.name),
            linked={"deaths": {"file": deaths.name, "id": "person_id"}},
            death="deaths.death_date",
        )

    def with_a_row_a_dose(self, people: int, shape: str = "row-a-dose") -> Tables:
        return self._described(f"{shape}-{people}", self.table(shape, people), (), dose_table=_dose_table())

    def release(self) -> Path:
        """A checkout of the earlier release, taken from this repository's history."""
        folder = self.folder / f"release-{RELEASE}"
        if not folder.exists():
            archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
            if archive.returncode:
                raise Failure(f"git does not have release {RELEASE}. Name a checkout of it with --release.")
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        return folder


def _dose_table(**keys: str) -> dict[str, str]:
    return {"id": "person_id", "date": "dose_date", **keys}
