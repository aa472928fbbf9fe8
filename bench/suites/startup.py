"""What a user waits for before any work is done."""

import compileall
import subprocess
from dataclasses import replace

from bench.lines import READY, Line, Lines, beside
from bench.measure import ROOT, Timing, Work, alone, python, race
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
    source = rig.inputs.registry(rig.rows)
    yield READY
    command = python("-X", "importtime", "-m", "kcor_engine", "--help")
    lines = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stderr.splitlines()
    heavy = HEAVY & {line.split("|")[-1].strip() for line in lines}
    took = alone(Work(python("-m", "kcor_engine", "--help")), rig.repeats)
    yield Line("`kcor --help`", f"imports {', '.join(heavy) or 'no heavy library'}", "none", not heavy, took)
    cache = rig.inputs.folder / "cache"
    caches = {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)}
    later = replace(rig.command("run", "first", source), environment=caches)
    runs = race({"first": replace(later, removes=cache), "later": later}, rig.repeats)
    yield beside("A first run of the Czech CSV, with its page", runs["first"], runs["later"], "a later one", 2)
    bootstrap = replace(rig.run("first", rig.inputs.registry(SMALL_ROWS), *_BOOTSTRAP), environment=caches)
    cold = alone(bootstrap)
    figure = f"{cold.seconds - alone(bootstrap).seconds:.1f} s of compiling, once"
    yield Line("A first bootstrap, after that", figure, timing=Timing(cold.seconds, cold.gigabytes))
