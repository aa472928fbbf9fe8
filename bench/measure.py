"""Time whole processes. Rivals take turns, so that a slow spell of the machine falls on all of them."""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from bench.baselines import read

ROOT = Path(__file__).parents[1]


class Failure(Exception):
    """A process of the benchmark ended with an error."""


@dataclass(frozen=True)
class Work:
    command: list[str]
    reads: Sequence[Path] = ()  # these are put in the page cache first
    manifest: Path | None = None  # where the engine notes the time of each stage
    environment: Mapping[str, str] = field(default_factory=dict)
    folder: Path = ROOT  # where it starts, which decides the engine that Python finds
    removes: Path | None = None  # a folder that goes before each round


@dataclass(frozen=True)
class Timing:
    """NaN where the work failed."""

    seconds: float = math.nan
    gigabytes: float = math.nan
    stages: dict[str, float] = field(default_factory=dict)


def python(*arguments: object) -> list[str]:
    return [sys.executable, *map(str, arguments)]


def failure(command: list[str], errors: bytes) -> Failure:
    return Failure(f"{' '.join(command)[:300]} failed:\n{errors.decode(errors='replace')[-2000:]}")


def printed_by(*arguments: object) -> str:
    """What a Python process prints."""
    done = subprocess.run(python(*arguments), cwd=ROOT, capture_output=True)
    if done.returncode:
        raise failure(done.args, done.stderr)
    return done.stdout.decode()


def found_by(*arguments: object) -> dict[str, Any]:
    """The figures of a module that times itself, and prints them as a last line of JSON."""
    return json.loads(printed_by("-m", *arguments).splitlines()[-1])


def once(work: Work) -> Timing:
    if work.removes:
        shutil.rmtree(work.removes, ignore_errors=True)
    started = time.perf_counter()
    environment = {**os.environ, **work.environment}
    process = subprocess.Popen(
        work.command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment, cwd=work.folder
    )
    assert process.stderr is not None
    errors = process.stderr.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise failure(work.command, errors)
    stages = json.loads(work.manifest.read_text())["seconds"] if work.manifest else {}
    return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, stages)


def _typical(runs: list[Timing]) -> Timing:
    """The median time, and the largest peak of memory."""
    if not runs:
        return Timing()
    stages = {stage: median(run.stages[stage] for run in runs) for stage in runs[0].stages}
    return Timing(median(run.seconds for run in runs), max(run.gigabytes for run in runs), stages)


def race(works: Mapping[str, Work], repeats: int) -> dict[str, Timing]:
    """Work that fails says why and drops out, and the rest goes on."""
    for path in {path for work in works.values() for path in work.reads if path.is_file()}:
        read(str(path))
    runs: dict[str, list[Timing]] = {name: [] for name in works}
    for _ in range(repeats):
        for name in list(runs):
            try:
                runs[name].append(once(works[name]))
            except Failure as error:
                print(error, file=sys.stderr)
                del runs[name]
    return {name: _typical(runs.get(name, [])) for name in works}


def alone(work: Work, repeats: int = 1) -> Timing:
    return race({"work": work}, repeats)["work"]
