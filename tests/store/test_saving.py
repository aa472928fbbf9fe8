"""Saving when a file is in use, when another run saves too, and when tables are too long to hold."""

import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal
from support.tables import events_table

import kcor_engine as kcor
from kcor_engine.model.tables import Tables
from kcor_engine.store import long_tables as blocks
from kcor_engine.store import long_tables as held
from kcor_engine.store import staging as locks


def hold_open(monkeypatch, path):
    """As on Windows, the file can be neither moved nor replaced."""

    def refusing(move):
        def attempt(start, end):
            if path in (Path(start), Path(end)):
                raise PermissionError(13, "Permission denied")
            move(start, end)

        return attempt

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


@pytest.mark.parametrize("name", ["curves.parquet", "run.json", "summary.csv"])
def test_a_file_that_cannot_be_replaced_leaves_the_folder_as_it_was(folder, two_runs, snapshot, monkeypatch, name):
    before = snapshot()
    hold_open(monkeypatch, folder / name)
    with pytest.raises(kcor.OutputError, match=rf"(?s){name}.*as they were.*Close it"):
        two_runs[1].save(folder)
    assert snapshot() == before


@pytest.mark.parametrize("name", ["e.csv", "e.sidecar.yaml"])
def test_a_data_file_and_its_sidecar_are_replaced_together(tmp_path, snapshot, monkeypatch, name):
    kcor.convert(events_table(1, weeks=9), tmp_path / "e.csv", to="events")
    before = snapshot()
    hold_open(monkeypatch, tmp_path / name)
    with pytest.raises(kcor.OutputError, match="as they were"):
        kcor.convert(events_table(2, weeks=9), tmp_path / "e.csv", to="events")
    assert snapshot() == before


class Killed(BaseException):
    pass


def test_a_save_that_dies_at_any_move_still_loads_whole(folder, two_runs, snapshot, monkeypatch):
    names = sorted(os.listdir(folder))
    for fatal in range(1, 2 * len(names) + 1):
        moves = iter(range(fatal, -1, -1))

        def dying(move, moves=moves):
            def attempt(start, end):
                if not next(moves, 0):
                    raise Killed
                move(start, end)

            return attempt

        with monkeypatch.context() as patch, pytest.raises(Killed):
            for name in ("rename", "replace"):
                patch.setattr(os, name, dying(getattr(os, name)))
            two_runs[1].save(folder)
        before = snapshot()
        loaded = kcor.load(folder)
        assert loaded.summary.equals(two_runs[1].summary) and loaded.curves.equals(two_runs[1].curves)
        assert snapshot() == before
        two_runs[0].save(folder)
        assert sorted(os.listdir(folder)) == names


@pytest.mark.skipif(os.name != "posix", reason="folders can be locked on POSIX only")
def test_runs_that_save_to_one_folder_take_turns(two_runs, tmp_path, monkeypatch):
    def save_and_load(result):
        loaded = kcor.load(result.save(tmp_path / "out"))
        return [(loaded.summary.equals(run.summary), loaded.curves.equals(run.curves)) for run in two_runs]

    with ThreadPoolExecutor(4) as pool:
        assert all((True, True) in matches for matches in pool.map(save_and_load, two_runs * 6))
        monkeypatch.setattr(locks, "LONGEST_WAIT_SECONDS", 0.05)
        with locks.locked(tmp_path / "out"), pytest.raises(kcor.OutputError, match="Another run is saving"):
            pool.submit(save_and_load, two_runs[0]).result()


def test_earlier_pages_link_to_later_ones(tmp_path):
    def links(page):
        listed = re.search('<nav id="pages".*?</nav>', (tmp_path / page).read_text(encoding="utf-8"))
        return re.findall('href="(.*?)"', listed[0])

    table = events_table(bands=(1930,), weeks=70)
    options = {"quiet_window": "t10:60", "vary": "skip_weeks=1,2"}
    kcor.run(table, tmp_path, quiet_window="t10:60")
    assert links("report.html") == []
    kcor.sensitivity(table, tmp_path, **options)
    assert links("report.html") == links("sensitivity.html") == ["report.html", "sensitivity.html"]
    kcor.sensitivity(table, tmp_path, no_report=True, **options)
    assert links("report.html") == []


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("limit", [0, 9000, 10**9])
def test_a_table_written_in_blocks_is_the_same_table(two_runs, tmp_path, monkeypatch, threads, limit):
    monkeypatch.setattr(blocks, "MOST_BYTES_HELD", limit)
    whole = two_runs[0].curves
    writer = blocks.BlockWriter(tmp_path / "out", threads)
    for block in (whole.clear(), *whole.iter_slices(50)):
        labels = {name: pl.Enum(block[name].unique()) for name in ("cohort", "iso_week")}
        writer.append("curves", block.cast(labels))
    tables = Tables(writer.finish(["a notice"]))
    assert list(tmp_path.iterdir()) == []
    runs = tables.runs("curves", ["birth_band", "cohort"])
    assert runs["_length"].to_list() == [70] * 6 and runs["_start"].to_list() == list(range(0, 420, 70))
    rows = np.array([419, 0, 49, 50, 50, 200])
    assert_frame_equal(tables.rows("curves", rows, ["hazard", "cohort"]), whole[rows].select("hazard", "cohort"))
    assert_frame_equal(tables["curves"], whole, check_exact=True)
    if limit < whole.estimated_size():
        for name in ("first.parquet", "second.parquet"):
            tables.as_held["curves"].save(tmp_path / name)
            assert_frame_equal(pl.read_parquet(tmp_path / name), whole, check_exact=True)
            assert b"a notice" in pq.read_metadata(tmp_path / name).metadata[b"kcor-engine"]


def test_a_loaded_result_does_not_change_with_its_folder(folder, two_runs, tmp_path, monkeypatch):
    monkeypatch.setattr(held, "SMALL_FILE_BYTES", 0)
    loaded = kcor.load(folder)
    two_runs[1].save(folder)
    assert kcor.load(loaded.save(tmp_path / "copy")).kcor.equals(two_runs[0].kcor)
    assert pickle.loads(pickle.dumps(loaded)).curves.equals(two_runs[0].curves)
    if os.name == "posix":
        loaded = kcor.load(folder)
        two_runs[0].curves.write_parquet(tmp_path / "other.parquet")
        (folder / "curves.parquet").write_bytes((tmp_path / "other.parquet").read_bytes())
        with pytest.raises(kcor.InputError, match="overwritten by another program"):
            loaded.curves  # noqa: B018


def test_a_save_clears_what_a_killed_run_left_and_spares_a_live_one(tmp_path, two_runs):
    script = (
        "import sys, pathlib; from kcor_engine.store.staging import staging\n"
        "with staging(pathlib.Path(sys.argv[1])) as stage:\n"
        "    (stage / 'rows').touch(); print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        # Seen from another container, a live run has a process ID that means nothing.
        (hidden,) = tmp_path.iterdir()
        hidden.rename(tmp_path / ".kcor-partial-999999999-x")
        two_runs[0].save(tmp_path)
        assert len(list(tmp_path.rglob("rows"))) == 1
        other.kill()
    two_runs[1].save(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_hidden_folder_without_a_lock_is_cleared_only_when_it_is_old(tmp_path, two_runs):
    new, old = tmp_path / ".kcor-partial-1-new", tmp_path / ".kcor-partial-1-old"
    new.mkdir()
    old.mkdir()
    os.utime(old, (0, 0))
    two_runs[0].save(tmp_path)
    assert list(tmp_path.glob(".*")) == [new]
