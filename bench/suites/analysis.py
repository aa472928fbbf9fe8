"""From counts to results: many series, the bootstrap and the checks."""

import compileall
from dataclasses import replace
from pathlib import Path

from bench.inputs import RELEASE
from bench.lines import READY, Line, Lines, beside
from bench.measure import Work, alone, race
from bench.rig import Rig

SERIES = 50_000


def _under_release(work: Work, release: Path, rig: Rig) -> Work:
    """Python finds the engine in the folder where it starts, before any that is installed."""
    if release.is_dir():
        return replace(work, folder=release)
    return replace(work, command=[str(release), *work.command[1:]], folder=rig.inputs.folder)


def series(rig: Rig) -> Lines:
    count = rig.inputs.scaled(SERIES)
    few, usual, many = (rig.inputs.series(size) for size in (200, count, 5 * count))
    release = rig.release or rig.inputs.release()
    yield READY

    def rivals(source: Path) -> dict[str, Work]:
        theirs = _under_release(rig.run("release", source, "--by", "run"), release, rig)
        return {"ours": rig.run("series", source, "--by", "run"), "release": theirs}

    # Neither is timed while it compiles.
    if release.is_dir():
        compileall.compile_dir(release / "kcor_engine", quiet=1)
    race(rivals(few), 1)
    took = race(rivals(usual), 1)
    yield Line(f"{count:,} series under release {RELEASE}", timing=took["release"])
    yield beside(f"{count:,} series", took["ours"], took["release"], "that release", 0.5, 1.5)
    yield beside(f"{5 * count:,} series", alone(rivals(many)["ours"]), took["ours"], "a fifth of them", 5.5, 3)


def checks(rig: Rig) -> Lines:
    table = rig.national or rig.inputs.cohort_table()
    yield READY
    likelihood, bootstrap = ("--preset", "likelihood"), ("--interval", "bootstrap", "--replicates")
    works = {
        "run": rig.run("table", table),
        "bootstrap": rig.run("table", table, *bootstrap, 1000),
        "likelihood": rig.run("table", table, *likelihood),
        "likelihood bootstrap": rig.run("table", table, *likelihood, *bootstrap, 1000),
        "sensitivity": rig.command("sensitivity", "table", table),
        "crosscheck": rig.command("crosscheck", "table", table),
    }
    took = race(works, rig.repeats)
    plain = took["run"]
    yield Line(f"`kcor run --no-report`, {'national' if rig.national else 'simulated'} cohort table", timing=plain)
    yield beside("With 1,000 bootstrap replicates", took["bootstrap"], plain, "that run", 3, 1)
    yield beside("With 10,000", alone(rig.run("table", table, *bootstrap, 10_000)), plain, "that run", None, 1)
    yield beside("`kcor sensitivity`, with its page", took["sensitivity"], plain, "that run", 2, 1)
    yield beside("`kcor crosscheck`, with its page", took["crosscheck"], plain, "that run", 3, 1)
    yield beside("The run under `--preset likelihood`", took["likelihood"], plain, "that run")
    yield beside(
        "With 1,000 bootstrap replicates", took["likelihood bootstrap"], took["likelihood"], "the likelihood run", 3, 1
    )
