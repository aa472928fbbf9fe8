"""The results as Markdown tables, and the scaling curves as a picture."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from bench.suites import Line

_MET = {True: "met", False: "**missed**", None: ""}


def machine() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "polars", "numba"))
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores ({processor}), {memory:.0f} GB, Python {platform.python_version()}, {libraries}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows))


def markdown(lines: list[Line]) -> str:
    rows, staged = [], []
    for line in lines:
        took = [f"{line.timing.seconds:.2f}", f"{line.timing.gigabytes:.2f}"] if line.timing else ["", ""]
        rows.append([line.work, *took, line.figure, line.target, _MET[line.met]])
        if line.timing and line.timing.stages:
            stages = {"start-up and exit": line.timing.seconds - sum(line.timing.stages.values())} | line.timing.stages
            staged.append([line.work, ", ".join(f"{name} {seconds:.2f}" for name, seconds in stages.items())])
    text = _table(["Work", "Seconds", "Peak GB", "Figure", "Target", ""], rows)
    return text + ("\n" + _table(["Work", "Seconds by stage"], staged) if staged else "")


def draw_scaling(points: list[dict[str, object]], path: Path) -> None:
    import altair as alt

    rows = alt.X(
        "rows:Q", title="Rows", scale=alt.Scale(type="log", nice=False), axis=alt.Axis(format="~s", grid=False)
    )
    colour = alt.Color(
        "work:N", title=None, scale=alt.Scale(range=["#d55e00", "#0072b2"]), legend=alt.Legend(orient="top")
    )
    lines = alt.Chart(alt.Data(values=points), width=300, height=220).mark_line(point=True).encode(x=rows, color=colour)
    seconds = lines.encode(y=alt.Y("seconds:Q", title="Seconds", scale=alt.Scale(type="log")))
    (seconds | lines.encode(y=alt.Y("GB:Q", title="Peak memory, GB"))).save(path)
