"""The benchmark's files. Each is made once, in a process of its own, and kept for the next run."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from bench.measure import python

_PEOPLE_A_CZECH_ROW = 0.96
_SERIES = """
import sys, numpy as np, polars as pl
from kcor_engine.checks.scenarios import gammas
from kcor_engine.formats.summaries.frames import interval_frames
from kcor_engine.synthetic.cohorts import cohort_counts
counts = cohort_counts([gammas(1, 0.5)], 100_000, 174, np.random.default_rng(1), int(sys.argv[2]) // 2)
pl.concat(interval_frames(counts, as_hazard=False)).write_parquet(sys.argv[1])
"""


@dataclass(frozen=True)
class Inputs:
    folder: Path

    def _made(self, name: str, *command: object) -> Path:
        """`{}` in the command stands for the file."""
        path = self.folder / name
        if not path.exists():
            print(f"  making {name}", file=sys.stderr)
            arguments = (path if part == "{}" else part for part in command)
            subprocess.run(python(*arguments), check=True, stdout=subprocess.DEVNULL)
        return path

    def registry(self, rows: int, layout: str = "czech", suffix: str = "csv") -> Path:
        people = round(rows * (_PEOPLE_A_CZECH_ROW if layout == "czech" else 1))
        options = ("--people", people, "--layout", layout, "-o", "{}")
        return self._made(f"{layout}-{rows}.{suffix}", "-m", "kcor_engine", "simulate", *options)

    def cohort_table(self, rows: int) -> Path:
        """A stand-in of the shape of the Czech national table."""
        options = ("--enroll", "2021-W24,2022-W06", "-o", "{}")
        return self._made(f"table-{rows}.csv.gz", "-m", "kcor_engine", "aggregate", self.registry(rows), *options)

    def series(self, count: int) -> Path:
        return self._made(f"series-{count}.parquet", "-c", _SERIES, "{}", count)
