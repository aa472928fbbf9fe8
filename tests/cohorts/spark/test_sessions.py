"""Spark's sessions and executors: a run survives losing one, and leaves the caller's session as it was."""

import importlib.util
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.spark import CLEAN, HEADER, LOOPBACK, outcome, stored

import kcor_engine as kcor

pytestmark = pytest.mark.slow


def test_a_call_from_another_thread_leaves_the_session_running(spark, write, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(outcome, write("people.csv", HEADER + CLEAN), tmp_path, engine="spark").result()
    assert found == outcome(tmp_path / "people.csv", tmp_path)
    assert spark.range(3).count() == 3
    assert spark.conf.get("spark.app.name") != "kcor-engine"


def test_two_executor_processes(spark, registry, tmp_path):
    command = [sys.executable, "-m", "kcor_engine", "aggregate", registry, "-o", tmp_path / "spark.parquet"]
    options = ["--engine", "spark", "--spark-master", "local-cluster[2,1,1024]"]
    subprocess.run([*command, *options], check=True, cwd=tmp_path, env=os.environ | LOOPBACK, timeout=900)
    ours, theirs = (
        stored(kcor.aggregate(registry, tmp_path / "duckdb.parquet").path),
        stored(tmp_path / "spark.parquet"),
    )
    assert_frame_equal(ours[0], theirs[0])
    assert ours[1] == theirs[1]


@pytest.mark.skipif(sys.platform != "linux", reason="finds its executors in /proc")
def test_a_run_survives_a_lost_executor(spark, registry, tmp_path, pytestconfig):
    script = pytestconfig.rootpath / "tests/support/losing_an_executor.py"
    command = [sys.executable, "-P", script, registry, tmp_path / "spark.parquet"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | LOOPBACK, timeout=900, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    found = json.loads(done.stdout.splitlines()[-1])
    assert found["is_gone"]
    assert found["held"][0] > found["held"][1] == 0
    ours, theirs = (
        stored(kcor.aggregate(registry, tmp_path / "duckdb.parquet").path),
        stored(tmp_path / "spark.parquet"),
    )
    assert_frame_equal(ours[0], theirs[0])
    assert ours[1] == theirs[1]


def test_only_the_callers_own_frames_stay_cached(spark, write, tmp_path):
    def cached():
        return set(spark.sparkContext._jsc.getPersistentRDDs()), [table.name for table in spark.catalog.listTables()]

    own = spark.read.csv(str(write("own.csv", HEADER + CLEAN)), header=True).cache()
    own.count()
    before = cached()
    kcor.aggregate(own, tmp_path / "out.parquet", enroll="2021-W24")
    kcor.aggregate(pl.read_csv(tmp_path / "own.csv"), tmp_path / "out.parquet", enroll="2021-W24", engine="spark")
    with pytest.raises(kcor.InputError, match="soon"):
        kcor.run(write("bad.csv", f"{HEADER}{CLEAN}300,1950,soon,,\n"), enroll="2021-W24", engine="spark")
    assert cached() == before
    assert len(before[0]) == 1
    own.unpersist()


@pytest.mark.parametrize("own_limit", [None, "30000"])
def test_the_settings_of_the_session_stay_as_they_were(spark, write, tmp_path, own_limit):
    name = "spark.sql.codegen.hugeMethodLimit"
    if own_limit:
        spark.conf.set(name, own_limit)
    before = spark.conf.getAll
    kcor.aggregate(write("p.csv", HEADER + CLEAN), tmp_path / "out.parquet", enroll="2021-W24", engine="spark")
    assert spark.conf.getAll == before
    assert before.get(name) == own_limit
    spark.conf.unset(name)


def test_trouble_of_the_cluster_is_not_blamed_on_the_input(spark):
    from pyspark.errors import PySparkRuntimeError

    from kcor_engine.cohorts.spark.session import failures_reported

    with pytest.raises(kcor.KcorError, match="because of the cluster") as caught, failures_reported("people.csv"):
        raise PySparkRuntimeError("Task 0 failed 4 times: ExecutorLostFailure (executor 3 exited)")
    assert not isinstance(caught.value, kcor.InputError)


def test_says_what_to_install(registry, tmp_path, monkeypatch):
    if importlib.util.find_spec("pyspark"):
        command = [
            sys.executable,
            "-m",
            "kcor_engine",
            "run",
            registry,
            "-o",
            tmp_path / "out",
            "--engine",
            "spark",
        ]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"JAVA_HOME": str(tmp_path)})
        assert (done.returncode, "needs Java 17" in done.stderr) == (2, True)
    monkeypatch.setitem(sys.modules, "pyspark.sql", None)
    with pytest.raises(kcor.OptionError, match=r"pip install .*\[spark\]"):
        kcor.run(registry, engine="spark")
