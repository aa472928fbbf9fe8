"""What is measured, and the target of each measurement."""

import csv
import json
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from bench.czech import ENROLLMENTS
from bench.inputs import Inputs
from bench.measure import Timing, Work, engine, once, python, race

FULL_SIZE = 12_600_000
HEAVY = {"numba", "duckdb", "polars", "scipy", "altair"}


@dataclass(frozen=True)
class Line:
    """One row of the results."""

    work: str
    figure: str
    target: str = ""
    met: bool | None = None
    timing: Timing | None = None


def beside(
    work: str, ours: Timing, other: Timing, name: str, most: float | None = None, memory: float | None = None
) -> Line:
    ratio = ours.seconds / other.seconds
    limits = [(f"≤ {most:g}×", ratio <= most)] if most else []
    limits += [(f"≤ {memory:g} GB", ours.gigabytes <= memory)] if memory else []
    met = all(within for _, within in limits) if limits else None
    return Line(work, f"{ratio:.2f}× {name}", ", ".join(text for text, _ in limits), met, ours)


@dataclass
class Suites:
    inputs: Inputs
    rows: int
    repeats: int
    national: Path | None
    curves: list[dict[str, object]] = field(default_factory=list)  # points of the scaling curves

    def _out(self, name: str) -> Path:
        return self.inputs.folder / f"out-{name}"

    def _run(self, name: str, source: Path, *options: object) -> Work:
        return engine("run", source, self._out(name), "--no-report", *options)

    def _baseline(self, name: str, source: Path) -> Work:
        return Work(python("-m", "bench.baselines", name, source))

    def records(self) -> Iterator[Line]:
        plain, packed = self.inputs.registry(self.rows), self.inputs.registry(self.rows, suffix="csv.gz")
        fifty = ",".join(str(date(2021, 3, 8) + timedelta(weeks=2 * step)) for step in range(50))
        works = {name: self._baseline(name, plain) for name in ("read", "bare_scan", "plain_query")} | {
            "csv": self._run("csv", plain),
            "parquet": self._run("parquet", self.inputs.registry(self.rows, suffix="parquet")),
            "krf": self._run("krf", self.inputs.registry(self.rows, "krf"), "--enroll", ",".join(ENROLLMENTS)),
            "report": engine("run", plain, self._out("report")),
            "bare_gzip": self._baseline("bare_scan", packed),
            "gzip": self._run("gzip", packed),
            "fifty": self._run("fifty", plain, "--enroll", fifty),
        }
        took = race(works, self.repeats)
        bare, ours = took["bare_scan"], took["csv"]
        yield beside("Only reading the Czech CSV", took["read"], bare, "the bare scan")
        yield Line("Bare scan (Polars)", "", timing=bare)
        yield beside("Plain query (DuckDB)", took["plain_query"], bare, "the bare scan")
        yield beside("`kcor run --no-report`, Czech CSV", ours, bare, "the bare scan", 2, 1)
        yield Line("Bare scan of the gzip", "", timing=took["bare_gzip"])
        yield beside("The run from gzip", took["gzip"], took["bare_gzip"], "its bare scan", 2)
        yield beside("The run from Parquet", took["parquet"], ours, "the CSV run", 1)
        yield beside("The run from as many KRF rows", took["krf"], ours, "the CSV run", 1)
        yield beside("50 enrollments in place of 7", took["fifty"], ours, "the CSV run", 2.5)
        yield beside("The run with its report", took["report"], ours, "the CSV run", 1.3)
        size = (self._out("report") / "report.html").stat().st_size / 1e6
        yield Line("That report's size", f"{size:.1f} MB", "< 8 MB", size < 8)

    def pandas(self) -> Iterator[Line]:
        source, theirs = self.inputs.registry(self.rows), self.inputs.folder / "pandas.csv"
        ours = race({"csv": self._run("csv", source)}, 1)["csv"]
        yield beside(
            "pandas and SciPy pipeline",
            once(Work(python("-m", "bench.pandas_pipeline", source, theirs))),
            ours,
            "the CSV run",
        )
        keys = ("enrollment", "birth_band", "numerator", "denominator")
        with theirs.open() as their_file, (self._out("csv") / "summary.csv").open(encoding="utf-8") as our_file:
            found = {tuple(row[key] for key in keys): row["theirs"] for row in csv.DictReader(their_file)}
            rows = [
                row
                for row in csv.DictReader(our_file)
                if row["birth_band"].isdigit() and row["status"] != "not_identified"
            ]
        gaps = [abs(float(found[tuple(row[key] for key in keys)]) / float(row["kcor"]) - 1) for row in rows]
        figure = f"{max(gaps):.0e} at most, over {len(gaps)} identified contrasts" if gaps else "no identified contrast"
        yield Line("Its KCOR against ours", figure, "≤ 1e-4", max(gaps) <= 1e-4 if gaps else None)

    def scaling(self) -> Iterator[Line]:
        took = {}
        for rows in (self.rows // 100, self.rows // 10, self.rows, 10 * self.rows):
            source = self.inputs.registry(rows)
            works = {"kcor run": self._run("scaling", source), "bare scan": self._baseline("bare_scan", source)}
            timings = race(works, min(self.repeats, 3))
            took[rows] = timings["kcor run"]
            self.curves += [
                {"rows": rows, "work": name, "seconds": own.seconds, "GB": own.gigabytes}
                for name, own in timings.items()
            ]
        yield beside(f"{10 * self.rows:,} rows", took[10 * self.rows], took[self.rows], "a tenth of them", 11, 1.5)

    def _count(self, at_full_size: int) -> int:
        return max(200, 2 * round(at_full_size * min(self.rows / FULL_SIZE, 1) / 2))

    def fits(self) -> Iterator[Line]:
        count = self._count(100_000)
        found = json.loads(subprocess.run(python("-m", "bench.fits", count), check=True, capture_output=True).stdout)
        ratio, each = (
            found["scipy"] / found["ours"],
            f"{1e6 * found['ours']:.1f} µs against {1e6 * found['scipy']:,.0f} µs a fit",
        )
        yield Line(f"{count:,} fits of 97 weeks", f"{ratio:,.0f}× faster than SciPy: {each}", "≥ 1,000×", ratio >= 1000)
        figure = f"{found['worse']} of {found['compared']:,} compared; {found['unconverged']} of all not converged"
        yield Line("Fits with a worse optimum", figure, "0", not found["worse"] + found["unconverged"])

    def series(self) -> Iterator[Line]:
        few = self._count(10_000)
        took = race(
            {str(count): self._run("series", self.inputs.series(count), "--by", "run") for count in (few, 10 * few)},
            min(self.repeats, 3),
        )
        yield Line(f"{few:,} series, whole analysis", "", timing=took[str(few)])
        yield beside(f"{10 * few:,} series", took[str(10 * few)], took[str(few)], "a tenth of them", 11)

    def checks(self) -> Iterator[Line]:
        table = self.national or self.inputs.cohort_table(self.rows)
        works = {"run": self._run("table", table)} | {
            str(count): self._run("table", table, "--interval", "bootstrap", "--replicates", count)
            for count in (1000, 10_000)
        }
        works |= {name: engine(name, table, self._out("table")) for name in ("sensitivity", "crosscheck")}
        took = race(works, self.repeats)
        yield Line(
            f"`kcor run --no-report`, {'national' if self.national else 'simulated'} cohort table",
            "",
            timing=took["run"],
        )
        yield beside("With 1,000 bootstrap replicates", took["1000"], took["run"], "that run", 3, 1)
        yield beside("With 10,000", took["10000"], took["run"], "that run", None, 1)
        yield beside("`kcor sensitivity`, 49 cells, with its page", took["sensitivity"], took["run"], "that run", 2, 1)
        yield beside("`kcor crosscheck`, with its page", took["crosscheck"], took["run"], "that run", 3, 1)

    def startup(self) -> Iterator[Line]:
        command = python("-X", "importtime", "-m", "kcor_engine", "--help")
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stderr.splitlines()
        heavy = HEAVY & {line.split("|")[-1].strip() for line in lines}
        took = race({"help": Work(python("-m", "kcor_engine", "--help"))}, self.repeats)["help"]
        yield Line("`kcor --help`", f"imports {', '.join(heavy) or 'no heavy library'}", "none", not heavy, took)
        source = self.inputs.registry(min(self.rows, 100_000))
        firsts = {"First run": (), "First bootstrap, after that": ("--interval", "bootstrap", "--replicates", 2)}
        with tempfile.TemporaryDirectory() as cache:
            for name, options in firsts.items():
                work = engine("run", source, self._out("first"), "--no-report", *options, NUMBA_CACHE_DIR=cache)
                cold, warm = once(work), once(work)
                yield Line(
                    name,
                    f"{cold.seconds - warm.seconds:.1f} s of compiling, once",
                    timing=Timing(cold.seconds, cold.gigabytes, {}),
                )

    def spark(self) -> Iterator[Line]:
        for suffix in ("parquet", "csv"):
            small, large = (
                once(self._run("spark", self.inputs.registry(rows, suffix=suffix), "--engine", "spark"))
                for rows in (self.rows // 100, self.rows // 2)
            )
            speed = (self.rows // 2 - self.rows // 100) / max(large.seconds - small.seconds, 1e-3)
            figure = f"{speed:,.0f} rows a second, beyond {small.seconds:.0f} s for {self.rows // 100:,} rows"
            yield Line(f"Spark on this machine, {suffix}", figure)


USUAL = ("records", "pandas", "scaling", "fits", "series", "checks", "startup")
