"""A small KRF file, and the cohort table of any records."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest

import kcor_engine as kcor
from support import slow_engine

HEADER = "ID,YearOfBirth,DeathDate,V1Date,Note\n"
BODY = "1,1950,2020-53,,\n2,1950,2022-01-01,2021-01-04,\n"


def cohorts(source, **options):
    return kcor.run(source, normalize="none", **slow_engine.OPTIONS | options).cohorts


@dataclass
class Registry:
    """Small registries that a test writes and reads."""

    folder: Path
    warnings: str = ""

    def save(self, layout, people, **tables):
        """A table is CSV text, a frame or the name of a file that is there already."""
        for name, text in tables.items():
            (self.folder / f"{name}.csv").write_text(text, encoding="utf-8")
        (self.folder / "layout.yaml").write_text(layout, encoding="utf-8")
        if isinstance(people, str) and "\n" in people:
            (self.folder / "people.csv").write_text(people, encoding="utf-8")
            people = "people.csv"
        self.source = self.folder / people if isinstance(people, str) else people
        return self

    def read(self, **options):
        """Each cohort's people, deaths and person-weeks, from 2021-W24 through 2021-W33."""
        options = {"layout": self.folder / "layout.yaml", "enroll": "2021-W24", "end": "2021-W33"} | options
        written = kcor.aggregate(self.source, self.folder / "cohorts.parquet", **options)
        self.warnings = "\n".join(written.warnings)
        self.table = pl.read_parquet(written.path)
        people = pl.col("Alive").filter(ISOweekDied="2021-24").sum().alias("people")
        sums = self.table.group_by("Dose").agg(people, pl.sum("Dead", "Alive"))
        return {cohort: tuple(counts) for cohort, *counts in sums.rows()}

    def refusal(self, **options):
        with pytest.raises(kcor.KcorError) as caught:
            self.read(**options)
        return str(caught.value)

    def validate(self):
        return kcor.validate(self.source, layout=self.folder / "layout.yaml")
