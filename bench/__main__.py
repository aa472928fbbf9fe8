"""Time the engine beside its baselines, on simulated registries of any size."""

import argparse
import os
import sys
import time
import traceback
from pathlib import Path
from typing import TextIO

from bench import output
from bench.inputs import FULL_SIZE, RELEASE, Inputs
from bench.lines import Line, Lines
from bench.measure import Timing
from bench.rig import Rig
from bench.suites import SUITES
from bench.suites.startup import SMALL_ROWS, compile_kernels


def _absolute(path: str) -> Path:
    return Path(path).absolute()


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    add = parser.add_argument
    add("--rows", type=int, default=FULL_SIZE, help="rows of the Czech registry; every other size follows it")
    add("--repeats", type=int, default=5, help="rounds of the short rows, of which the median is given")
    add("--only", nargs="+", choices=SUITES, default=list(SUITES), help="the suites to run, in this order")
    add("--inputs-only", action="store_true", help="make the inputs and time nothing")
    add("--national", type=_absolute, help="a real cohort table for the checks, in place of a simulated one")
    add(
        "--release", type=_absolute, help=f"a checkout of release {RELEASE} or a Python that has it; else git makes one"
    )
    add("--work", type=_absolute, default=Path(__file__).parent / "work", help="the folder for inputs and results")
    options = parser.parse_args()
    if options.rows < SMALL_ROWS or options.repeats < 1:
        parser.error(f"give at least {SMALL_ROWS} rows and one repeat")
    return options


def _lines_of(name: str, rig: Rig, inputs_only: bool) -> Lines:
    """A suite that breaks ends with a failed row, and the next one still runs."""
    started = time.perf_counter()
    try:
        suite = SUITES[name](rig)
        next(suite)
        if not inputs_only:
            yield from suite
    except Exception:
        traceback.print_exc()
        yield Line(f"The rest of the suite `{name}`", timing=Timing())
    print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)


def _show(text: str, results: TextIO) -> None:
    for stream in (sys.stdout, results):
        print(text, file=stream, flush=True)


def main() -> None:
    options = _options()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only slow the baselines' tiny matrices
    options.work.mkdir(parents=True, exist_ok=True)
    rig = Rig(Inputs(options.work, options.rows), options.repeats, options.national, options.release)
    if options.inputs_only:
        failed = [line for name in options.only for line in _lines_of(name, rig, inputs_only=True)]
        sys.exit(1 if failed else 0)
    compile_kernels(rig)
    lines = []
    with (options.work / "results.md").open("w", encoding="utf-8") as results:
        _show(f"{options.rows:,} rows on {output.machine()}.\n", results)
        if options.rows != FULL_SIZE:
            _show(
                f"The targets are set for {FULL_SIZE:,} rows. On smaller files, start-up outweighs the work.\n", results
            )
        _show(output.HEADER, results)
        for name in options.only:
            for line in _lines_of(name, rig, inputs_only=False):
                _show(output.row(line), results)
                lines.append(line)
        _show(f"\n{output.stages(lines)}", results)
    sys.exit(1 if any(line.has_failed for line in lines) else 0)


main()
