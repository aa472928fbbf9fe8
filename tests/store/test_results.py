"""The results folder: what it holds, and that it is replaced whole or not at all."""

import json
import os
import subprocess
import sys
from datetime import datetime

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table

import kcor_engine as kcor

TABLES = ("summary", "kcor", "fits", "curves", "ledger")
QUICK = {"quiet_window": WINDOW, "no_report": True}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_folder_loads_and_its_study_repeats_the_run(registry, tmp_path):
    first = kcor.run(registry, tmp_path / "out", preset="aligned", by="sex", merge="any=1+2", enroll="2021-W24")
    files = (
        "alternatives.parquet anchors.parquet baseline.parquet cohorts.parquet curves.parquet fits.parquet "
        "kcor.parquet later_doses.parquet ledger.csv periods.parquet report.html run.json study.toml summary.csv"
    )
    assert sorted(os.listdir(tmp_path / "out")) == files.split()
    manifest = json.loads((tmp_path / "out/run.json").read_text())
    assert (manifest["format_version"], manifest["inputs"]) == (
        1,
        [{"name": "registry.csv", "bytes": registry.stat().st_size}],
    )
    assert {"read records", "fit", "write results"} <= set(manifest["seconds"]) and "duckdb" in manifest["versions"]
    study = tmp_path / "out/study.toml"
    for again in (
        kcor.load(tmp_path / "out"),
        kcor.run(registry, study=study, threads=1),
        kcor.run(tmp_path / "out/cohorts.parquet", study=study),
    ):
        for name in TABLES:
            assert_frame_equal(getattr(again, name), getattr(first, name), check_exact=True)
    assert kcor.load(kcor.load(tmp_path / "out").save(tmp_path / "copy")).cohorts.equals(first.cohorts)


def test_one_thread_and_two_write_the_same_tables(registry, tmp_path):
    for threads in "12":
        options = [
            "--threads",
            threads,
            "--memory-limit",
            "1GB",
            "--no-report",
            "--interval",
            "bootstrap",
            "--replicates",
            "20",
        ]
        subprocess.run(
            [sys.executable, "-m", "kcor_engine", "run", registry, "-o", tmp_path / threads, *options],
            check=True,
            capture_output=True,
        )
    one, two = contents(tmp_path / "1"), contents(tmp_path / "2")
    assert {name for name in one if one[name] != two[name]} == {"run.json", "study.toml"}


def test_only_its_own_files_are_replaced_and_never_an_input(registry, tmp_path, write):
    out = tmp_path / "out"
    kcor.run(registry, out, enroll="2021-W24")
    (out / "notes.txt").write_text("mine")
    table = (out / "cohorts.parquet").read_bytes()
    kcor.run(out / "cohorts.parquet", out, no_report=True)
    kcor.sensitivity(out / "cohorts.parquet", out, vary="anchor_weeks=2,4", no_report=True)
    assert (out / "notes.txt").read_text() == "mine" and (out / "cohorts.parquet").read_bytes() == table
    assert not (out / "report.html").exists()  # it would show the earlier run
    assert len(kcor.load(out, "sensitivity").table) == 2 * len(kcor.load(out).summary)

    mine = write("summary.csv", "mine")
    for attempt, cause in [
        (lambda: kcor.run(registry, tmp_path), "not written by kcor-engine"),
        (lambda: kcor.aggregate(registry, mine), "not written by kcor-engine"),
        (lambda: kcor.convert(out / "cohorts.parquet", out / "cohorts.parquet", to="events"), "is an input"),
        (lambda: kcor.run(registry, mine), "is a file"),
    ]:
        with pytest.raises(kcor.OutputError, match=cause):
            attempt()
    assert mine.read_text() == "mine"


def test_an_export_leaves_its_sources_sidecar_alone(tmp_path):
    source = kcor.simulate(tmp_path / "x.csv", people=2000)
    before = (tmp_path / "x.sidecar.yaml").read_text()
    events = kcor.convert(source, tmp_path / "x.tsv", to="events", enroll="2021-W24")
    assert (tmp_path / "x.sidecar.yaml").read_text() == before
    assert kcor.run(events).ledger.equals(kcor.run(source, enroll="2021-W24").ledger)


def crashing(tmp_path, sabotage, call):
    events_table(2).write_csv(tmp_path / "new.csv")
    script = f"import os, resource, signal, kcor_engine as kcor\n{sabotage}\n{call}"
    return subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)


RUN = f"kcor.run('new.csv', 'out', **{QUICK})"
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
FULL_DISK = "kcor.run('new.csv', normalize='none'); resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("sabotage", [f"os.fsync = lambda _: {KILL}", FULL_DISK])
def test_a_kill_or_a_full_disk_leaves_earlier_outputs_whole(tmp_path, sabotage):
    kcor.run(events_table(1), tmp_path / "out", **QUICK)
    kcor.convert(events_table(1), tmp_path / "out/e.csv", to="events")
    before = contents(tmp_path / "out")
    for call in (RUN, "kcor.convert('new.csv', 'out/e.csv', to='events')"):
        done = crashing(tmp_path, sabotage, call)
        assert done.returncode == -9 or "OutputError: Cannot write" in done.stderr
        assert contents(tmp_path / "out") == before
    kcor.run(events_table(1), tmp_path / "out", **QUICK)
    assert sorted(os.listdir(tmp_path / "out")) == sorted(before)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_kill_while_files_change_places_is_finished_by_the_next_use(tmp_path):
    kcor.run(events_table(1), tmp_path / "out", **QUICK)
    sabotage = f"real = os.replace; os.replace = lambda a, b: {KILL} if str(b).endswith('kcor.parquet') else real(a, b)"
    assert crashing(tmp_path, sabotage, RUN).returncode == -9
    assert not (tmp_path / "out/run.json").exists()
    assert kcor.load(tmp_path / "out").kcor.equals(kcor.run(events_table(2), **QUICK).kcor)


def test_a_later_format_is_refused(tmp_path):
    manifest = kcor.run(events_table(), **QUICK).save(tmp_path) / "run.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(kcor.InputError, match="Upgrade"):
        kcor.load(tmp_path)


def labelled(*labels):
    return events_table(enrollment="2021-W24").with_columns(pl.col("cohort_id").replace(["0", "1"], labels))


def test_labels_stay_text_in_csv_and_on_the_terminal(tmp_path):
    result = kcor.run(labelled("=1+1", "\x1b[31m[bold]"), tmp_path, reference="=1+1", no_report=True)
    assert set(pl.read_csv(tmp_path / "summary.csv")["denominator"]) == {"'=1+1"}
    assert kcor.load(tmp_path).summary.equals(result.summary)
    assert "\x1b" not in str(result) and r"\x1b[31m[bold]" in str(result)


def test_the_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr("kcor_engine.store.sheets.SHEET_ROWS", 1000)
    result = kcor.run(labelled("=1+1", "1-2"), tmp_path, reference="=1+1", xlsx=True, no_report=True)
    book = openpyxl.load_workbook(tmp_path / "kcor.xlsx")
    assert book.sheetnames[:6] == ["summary", "dose_pairs", "by_dose", "by_dose (2)", "fits", "about"]
    assert all(sheet.freeze_panes == "A2" and sheet.auto_filter.ref for sheet in book)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    header, *rows = book["dose_pairs"].values
    assert " ".join(header[:14]) == (
        "EnrollmentDate ISOweekDied Date YearOfBirth Dose_num Dose_den KCOR CI_lower CI_upper "
        "CH_num CH_den hazard_num hazard_den status"
    )
    assert {row[3] for row in rows} == {1930, 1940, 1950, 0, -2}
    row, expected = rows[100], result.kcor.row(100, named=True)
    assert row[:6] == ("2021_24", "2023-20", datetime(2023, 5, 15), 1930, "1-2", "=1+1")
    assert (*row[6:9], row[9] / row[10]) == pytest.approx(
        [expected[name] for name in ("kcor", "lower", "upper", "kcor_unanchored")]
    )
    assert " ".join(next(book["by_dose"].values)[:11]) == (
        "EnrollmentDate Date ISOweek YearOfBirth Dose Alive Dead MR Hazard Hazard_adj status"
    )
    assert book["by_dose"].max_row + book["by_dose (2)"].max_row - 2 == len(result.curves)


def test_a_workbook_that_is_open_in_excel_does_not_cost_the_other_results(tmp_path):
    kcor.run(events_table(1), tmp_path, xlsx=True, **QUICK)
    before = (tmp_path / "kcor.xlsx").read_bytes()
    (tmp_path / "~$kcor.xlsx").touch()
    with pytest.raises(kcor.OutputError, match=r"(?s)open in Excel.*kcor report"):
        kcor.run(events_table(2), tmp_path, xlsx=True, **QUICK)
    assert kcor.load(tmp_path).kcor.equals(kcor.run(events_table(2), **QUICK).kcor)
    assert (tmp_path / "kcor.xlsx").read_bytes() == before
    (tmp_path / "~$kcor.xlsx").unlink()
    kcor.report(tmp_path, xlsx=True)
    assert (tmp_path / "kcor.xlsx").read_bytes() != before
