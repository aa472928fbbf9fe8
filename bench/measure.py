"""Time whole processes. Rivals take turns, so that a slow spell of the machine falls on all of them."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Work:
    command: list[str]
    manifest: Path | None = None  # where the engine notes the time of each stage
    environment: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Timing:
    seconds: float  # the median
    gigabytes: float  # the largest peak
    stages: dict[str, float]


def python(*arguments: object) -> list[str]:
    return [sys.executable, *map(str, arguments)]


def engine(command: str, source: Path, output: Path, *options: object, **environment: str) -> Work:
    arguments = python("-m", "kcor_engine", command, source, "-o", output, *options)
    return Work(arguments, output / f"{command}.json", environment)


def once(work: Work) -> Timing:
    started = time.perf_counter()
    process = subprocess.Popen(
        work.command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env={**os.environ, **work.environment}
    )
    assert process.stderr is not None
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - started, status
    if status:
        raise SystemExit(f"{' '.join(work.command)} failed:\n{errors.decode()}")
    stages = json.loads(work.manifest.read_text())["seconds"] if work.manifest else {}
    return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, stages)


def race(works: Mapping[str, Work], repeats: int) -> dict[str, Timing]:
    """A first, uncounted round fills the page cache and the caches of compiled code."""
    runs: dict[str, list[Timing]] = {name: [] for name in works}
    for turn in range(repeats + 1):
        for name, work in works.items():
            timing = once(work)
            runs[name] += [timing] * bool(turn)
            print(f"  {name}: {timing.seconds:.2f} s, {timing.gigabytes:.2f} GB", file=sys.stderr)
    return {
        name: Timing(
            median(run.seconds for run in own),
            max(run.gigabytes for run in own),
            {stage: median(run.stages[stage] for run in own) for stage in own[0].stages},
        )
        for name, own in runs.items()
    }
