"""The results as Markdown tables."""

import math
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from bench.lines import Line

_MET = {True: "met", False: "**missed**", None: ""}


def machine() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "polars", "numba"))
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores ({processor}), {memory:.0f} GB, Python {platform.python_version()}, {libraries}"


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _header(*names: str) -> str:
    return f"{_row(*names)}\n{_row(*['---'] * len(names))}"


HEADER = _header("Work", "Seconds", "Peak GB", "Figure", "Target", "")


def row(line: Line) -> str:
    if line.timing is None:
        return _row(line.work, "", "", line.figure, line.target, _MET[line.met])
    seconds = "**failed**" if line.has_failed else f"{line.timing.seconds:.2f}"
    gigabytes = "" if math.isnan(line.timing.gigabytes) else f"{line.timing.gigabytes:.2f}"
    return _row(line.work, seconds, gigabytes, line.figure, line.target, _MET[line.met])


def stages(lines: list[Line]) -> str:
    """Where the time went, by the engine's own account."""
    rows = []
    for line in lines:
        if line.timing and line.timing.stages:
            spent = {"start-up and exit": line.timing.seconds - sum(line.timing.stages.values())} | line.timing.stages
            rows.append(_row(line.work, ", ".join(f"{name} {seconds:.2f}" for name, seconds in spent.items())))
    return "\n".join([_header("Work", "Seconds by stage"), *rows]) if rows else ""
