"""Records in the Czech layout, with one row a person."""

import csv
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from bench.czech import ENROLLMENTS
from bench.lines import READY, Line, Lines, beside
from bench.measure import Timing, Work, alone, printed_by, python, race
from bench.rig import Rig, baseline, validation
from kcor_engine.base.parallel import cores

TIMES_FOR_A_BILLION = 80


def _with_other_cores(ours: Timing, on_one: Timing, bare_scan: Timing) -> Lines:
    """By Amdahl's law, n cores take serial + (on_one - serial) / n. Cores that slow each other count as serial work."""
    if (count := cores()) == 1:
        return
    serial = (count * ours.seconds - on_one.seconds) / (count - 1)
    on_eight = serial + (on_one.seconds - serial) / 8
    yield beside("The same with `--threads 1`", on_one, ours, f"the run on {count} cores")
    yield beside("The part of it that only one thread can do", Timing(serial), bare_scan, "the bare scan", 0.4)
    yield Line("The same run on 8 cores", "an estimate from that part, and not measured", timing=Timing(on_eight))


def records(rig: Rig) -> Lines:
    plain, parquet = rig.inputs.registry(rig.rows), rig.inputs.registry(rig.rows, suffix="parquet")
    yield READY
    works = {
        "bare scan": baseline("bare_scan", plain),
        "run": rig.run("csv", plain),
        "one thread": rig.run("one-thread", plain, "--threads", 1),
        "no alternatives": rig.run("no-alternatives", plain, "--no-alternatives"),
        "report": rig.command("run", "report", plain),
        "checks": rig.command("run", "checks", plain, "--checks"),
        "rollout": rig.command("rollout", "rollout", plain, "--no-report"),
        "validate": validation(plain),
    }
    took = race(works, rig.repeats)
    ours = took["run"]
    yield Line("Bare scan of the Czech CSV (Polars)", timing=took["bare scan"])
    yield beside("`kcor run --no-report`, Czech CSV", ours, took["bare scan"], "the bare scan", 1.15, 0.5)
    yield from _with_other_cores(ours, took["one thread"], took["bare scan"])
    with_alternatives = beside("Its alternatives", ours, took["no alternatives"], "a run with `--no-alternatives`", 1.1)
    yield replace(with_alternatives, timing=None)
    yield beside("The run with its report", took["report"], ours, "the CSV run", 1.3)
    yield beside("The same with `--checks`", took["checks"], took["report"], "that run", 5)
    yield beside("`kcor rollout --no-report`", took["rollout"], ours, "the CSV run", 2, 1)
    yield beside("`kcor validate`, with IDs", took["validate"], ours, "the CSV run", 2)

    took = race({"group": baseline("plain_group", parquet), "run": rig.run("parquet", parquet)}, rig.repeats)
    yield Line("Plain group of the Czech Parquet file (DuckDB)", timing=took["group"])
    yield beside("The run from Parquet", took["run"], took["group"], "the plain group", 1.5)
    size = (rig.output("report") / "report.html").stat().st_size / 1e6
    yield Line("The report's size", f"{size:.1f} MB", "< 8 MB", size < 8)


def variants(rig: Rig) -> Lines:
    plain, packed = rig.inputs.registry(rig.rows), rig.inputs.registry(rig.rows, suffix="csv.gz")
    krf = rig.inputs.registry(rig.rows, "krf")
    yield READY
    fifty = ",".join(str(date(2021, 3, 8) + timedelta(weeks=2 * step)) for step in range(50))
    works = {
        "run": rig.run("csv", plain),
        "read": baseline("read", plain),
        "query": baseline("plain_query", plain),
        "bare gzip": baseline("bare_scan", packed),
        "gzip": rig.run("gzip", packed),
        "krf": rig.run("krf", krf, "--enroll", ",".join(ENROLLMENTS)),
        "fifty": rig.run("fifty", plain, "--enroll", fifty),
    }
    took = race(works, 1)
    yield beside("Only reading the Czech CSV", took["read"], took["run"], "the CSV run")
    yield beside("Plain query of it (DuckDB)", took["query"], took["run"], "the CSV run")
    yield beside("The run from gzip", took["gzip"], took["bare gzip"], "its bare scan", 2)
    yield beside("The run from as many KRF rows", took["krf"], took["run"], "the CSV run", 1)
    yield beside("50 enrollments in place of 7", took["fifty"], took["run"], "the CSV run", 2.5)


def _rows_in_ledger(folder: Path) -> int:
    with (folder / "ledger.csv").open(encoding="utf-8") as file:
        return sum(int(row["rows"]) for row in csv.DictReader(file) if not row["enrollment"])


def billion(rig: Rig) -> Lines:
    source, parts = rig.inputs.registry(rig.rows), rig.inputs.repeated(TIMES_FOR_A_BILLION)
    yield READY
    took = alone(replace(rig.run("billion", parts), reads=[source]))
    rows = _rows_in_ledger(rig.output("billion"))
    figure = f"{rows / took.seconds / 1e6:.1f} million rows a second"
    yield Line(f"{rows:,} rows: the Czech CSV given {TIMES_FOR_A_BILLION} times", figure, timing=took)


def scaling(rig: Rig) -> Lines:
    sources = {rows: rig.inputs.registry(rows) for rows in (rig.rows // 100, rig.rows // 10, rig.rows)}
    sources[10 * rig.rows] = rig.inputs.repeated(10)
    yield READY
    took, points = {}, []
    for rows, source in sources.items():
        timings = race({"kcor run": rig.run("scaling", source), "bare scan": baseline("bare_scan", source)}, 1)
        took[rows] = timings["kcor run"]
        points += [f"{name},{rows},{timing.seconds},{timing.gigabytes}" for name, timing in timings.items()]
    work = f"{10 * rig.rows:,} rows: the Czech CSV given 10 times"
    yield beside(work, took[10 * rig.rows], took[rig.rows], "the CSV run", 11, 1.5)
    printed_by("-m", "bench.picture", rig.inputs.folder / "scaling.svg", *points)


def pandas(rig: Rig) -> Lines:
    source, theirs = rig.inputs.registry(rig.rows), rig.inputs.folder / "pandas.csv"
    yield READY
    pipeline = Work(python("-m", "bench.pandas_pipeline", source, theirs))
    took = race({"run": rig.run("csv", source), "pandas": pipeline}, 1)
    yield beside("pandas and SciPy pipeline", took["pandas"], took["run"], "the CSV run")
    keys = ("enrollment", "birth_band", "numerator", "denominator")
    with theirs.open() as their_file, (rig.output("csv") / "summary.csv").open(encoding="utf-8") as our_file:
        found = {tuple(row[key] for key in keys): row["theirs"] for row in csv.DictReader(their_file)}
        bands = [row for row in csv.DictReader(our_file) if row["birth_band"].isdigit()]
    identified = [row for row in bands if row["status"] != "not_identified"]
    gaps = [abs(float(found[tuple(row[key] for key in keys)]) / float(row["kcor"]) - 1) for row in identified]
    figure = f"{max(gaps):.0e} at most, over {len(gaps)} identified contrasts" if gaps else "no identified contrast"
    yield Line("Its KCOR against ours", figure, "≤ 1e-4", max(gaps) <= 1e-4 if gaps else None)
