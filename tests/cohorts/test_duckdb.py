"""What DuckDB leaves behind, and how it stops."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import closing

import pytest
from support.records import BODY, HEADER

import kcor_engine as kcor
from kcor_engine.base.scratch import SpillFolder
from kcor_engine.cohorts.duckdb.engine import DuckDB
from kcor_engine.read.records import tables as record_tables
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

KILLED = """import os
from kcor_engine.base.scratch import SpillFolder
folder = SpillFolder()
(folder.path / "rows").write_text("an ID")
os._exit(1)"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")


@pytest.fixture
def ctrl_c():
    """A background job starts with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    return tmp_path / "temp"


def test_the_next_run_clears_what_a_killed_one_left_and_nothing_else(temporary, write, tmp_path):
    in_use = SpillFolder()
    subprocess.run([sys.executable, "-c", KILLED], env=os.environ | {"TMPDIR": str(temporary)})
    assert len(list(temporary.glob("*/rows"))) == 1
    kcor.aggregate(write("p.csv", HEADER + BODY), tmp_path / "t.parquet", enroll="2021-W24")
    assert list(temporary.iterdir()) == [in_use.path]
    in_use.remove()


@posix
def test_ctrl_c_stops_a_query(ctrl_c, temporary):
    with closing(DuckDB(Job(resolve("aggregate", None, {})))) as engine, pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        engine.fetch("SELECT sum(hash(range)) FROM range(10_000_000_000_000)")
    assert list(temporary.iterdir()) == []


@posix
def test_ctrl_c_while_duckdb_reads_is_not_taken_for_the_end(ctrl_c, temporary, write, tmp_path, monkeypatch):
    stream = record_tables.stream

    def endless(*arguments):
        values = next(stream(*arguments))
        os.kill(os.getpid(), signal.SIGINT)
        while True:
            yield values

    monkeypatch.setattr(record_tables, "stream", endless)
    with pytest.raises(KeyboardInterrupt):
        kcor.aggregate(write("p.csv", HEADER + BODY), tmp_path / "t.parquet", enroll="2021-W24")
    assert not (tmp_path / "t.parquet").exists()
    assert list(temporary.iterdir()) == []
