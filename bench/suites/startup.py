"""What a user waits for before any work is done."""

import compileall
import subprocess
import tempfile
from dataclasses import replace

from bench.lines import READY, Line, Lines
from bench.measure import ROOT, Timing, Work, alone, python
from bench.rig import Rig
from bench.suites.shapes import ENROLL, run_of_tables

HEAVY = {"numba", "duckdb", "polars", "scipy", "altair"}
SMALL_ROWS = 100_000
_BOOTSTRAP = ("--interval", "bootstrap", "--replicates", 2)


def compile_kernels(rig: Rig) -> None:
    """Fill the caches of compiled code, so that no timed run compiles. Installing does so for the Python files."""
    compileall.compile_dir(ROOT / "kcor_engine", quiet=1)
    plain, parquet = (rig.inputs.registry(SMALL_ROWS, suffix=suffix) for suffix in ("csv", "parquet"))
    alone(rig.command("run", "first", plain, *_BOOTSTRAP))
    alone(rig.run("first", parquet, "--preset", "likelihood", *_BOOTSTRAP))
    alone(rig.run("first", rig.inputs.table("times", SMALL_ROWS), *ENROLL))
    alone(run_of_tables(rig, rig.inputs.with_dose_table(SMALL_ROWS)))


def startup(rig: Rig) -> Lines:
    source = rig.inputs.registry(SMALL_ROWS)
    yield READY
    command = python("-X", "importtime", "-m", "kcor_engine", "--help")
    lines = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stderr.splitlines()
    heavy = HEAVY & {line.split("|")[-1].strip() for line in lines}
    took = alone(Work(python("-m", "kcor_engine", "--help")), rig.repeats)
    yield Line("`kcor --help`", f"imports {', '.join(heavy) or 'no heavy library'}", "none", not heavy, took)
    with tempfile.TemporaryDirectory() as cache:
        for name, options in {"First run": (), "First bootstrap, after that": _BOOTSTRAP}.items():
            work = replace(rig.run("first", source, *options), environment={"NUMBA_CACHE_DIR": cache})
            cold = alone(work)
            figure = f"{cold.seconds - alone(work).seconds:.1f} s of compiling, once"
            yield Line(name, figure, timing=Timing(cold.seconds, cold.gigabytes))
