"""Records on Spark, in a session that is already running."""

import json
import subprocess
from importlib.util import find_spec

from bench.lines import READY, Line, Lines, beside
from bench.measure import ROOT, Timing, python
from bench.rig import Rig
from bench.suites.shapes import PEOPLE_WITH_TIMES
from bench.suites.startup import SMALL_ROWS

ROWS = 3_000_000


def in_a_session(rig: Rig) -> Lines:
    if not find_spec("pyspark"):
        yield READY
        yield Line("Spark", "not measured, as PySpark is not installed")
        return
    rows, people = max(SMALL_ROWS, rig.inputs.scaled(ROWS)), rig.inputs.scaled(PEOPLE_WITH_TIMES)
    files = [rig.inputs.registry(size, suffix=suffix) for suffix in ("parquet", "csv") for size in (SMALL_ROWS, rows)]
    files += [rig.inputs.table(shape, people) for shape in ("dates", "times")]
    yield READY
    rivals = [
        (f"Spark, {rows:,} Czech rows from Parquet", "the plain Spark group", 3),
        (f"Spark, {rows:,} Czech rows from CSV", "the plain Spark group", 3),
        (f"Spark, {people:,} rows with times of day", "the same without", None),
    ]
    with subprocess.Popen(
        python("-m", "bench.on_spark", rig.repeats, *files), cwd=ROOT, stdout=subprocess.PIPE, text=True
    ) as timer:
        found = (json.loads(line) for line in timer.stdout or () if line.startswith("["))
        for work, name, most in rivals:
            ours, theirs = map(Timing, next(found, [float("nan")] * 2))
            yield beside(work, ours, theirs, f"{name} ({theirs.seconds:.1f} s)", most)
