"""Spark and DuckDB must give identical cohort tables, ledgers and errors."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal
from support import slow_engine

import kcor_engine as kcor

LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SCALA_VERSION": "2.13"}
HEADER = "ID,YearOfBirth,DeathDate,V1Date,Note\n"
CLEAN = "".join(f"{number},1950,2021-07-0{number % 9 + 1},2021-03-01,\n" for number in range(300))


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if not shutil.which("java"):
        pytest.skip("Spark needs Java 17")
    if not importlib.util.find_spec("pyspark"):
        pytest.skip("PySpark is not installed; run: make test EXTRAS=dev,stats,spark")
    from pyspark.sql import SparkSession

    os.environ.update(LOOPBACK)
    settings = {
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.files.maxPartitionBytes": 400_000,  # so that the larger files are read in several parts
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.log.level": "OFF",
    }
    running = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield running
    running.stop()


def stored(path):
    return pl.read_parquet(path), json.loads(pq.read_schema(path).metadata[b"kcor-engine"])["ledger"]


def assert_engines_agree(tmp_path, source, on_spark=None, **options):
    ours = kcor.aggregate(source, tmp_path / "duckdb.parquet", **options)
    theirs = kcor.aggregate(
        source if on_spark is None else on_spark, tmp_path / "spark.parquet", engine="spark", **options
    )
    assert_frame_equal(stored(ours.path)[0], stored(theirs.path)[0])
    assert_frame_equal(ours.ledger, theirs.ledger)
    return theirs


def test_real_czech_records(spark, data, tmp_path):
    written = assert_engines_agree(tmp_path, data / "czech/records_10k.csv", brands="mrna")
    assert not any("driver" in warning for warning in written.warnings)


def test_real_japanese_records(spark, data, tmp_path, pytestconfig):
    assert_engines_agree(tmp_path, data / "japan/makinohara.krf.csv.gz", enroll="2021-W44,2022-W17")
    layout = pytestconfig.rootpath / "docs/examples/makinohara.yaml"
    written = assert_engines_agree(tmp_path, data / "japan/makinohara.csv.xz", layout=layout, enroll="2021-W44")
    assert any("on the driver" in warning for warning in written.warnings)


@pytest.mark.parametrize("design", ["fixed", "censored", "as-treated"])
def test_every_design(spark, tmp_path, design):
    path = slow_engine.write_krf(slow_engine.random_people(design), tmp_path / "people [1].csv")
    assert_engines_agree(tmp_path, path, design=design, by="brand", **slow_engine.OPTIONS)


@pytest.mark.parametrize("form", ["frame", "table", "url", "parquet"])
def test_frames_tables_urls_and_parquet(spark, tmp_path, form):
    path = kcor.simulate(tmp_path / "people.parquet", people=3000, layout="krf").path
    frame = spark.read.parquet(str(path))
    frame.createOrReplaceTempView("people")  # also the name of a step, which must leave it alone
    source = {"frame": frame, "table": "table:people", "url": path.as_uri(), "parquet": path}[form]
    assert_engines_agree(tmp_path, path, source, enroll="2021-W24", end="2024-W41")
    assert spark.table("people").count() == 3000


def test_untidy_text_labels_and_a_dose_table(spark, write, tmp_path):
    rows = '1;Plzeň;14.07.2021;"a;b"\r\n\r\n;;;\r\n"2" ; "Brno, ""jih""";;"two\r\nlines"\r\n'
    rows += '3.0;Plzeň\r\n4;NA;01.08.2021;5" tall\r\n'
    path = write("people.csv", f"Export\r\nid;town;died;note\r\n{rows}".encode("cp1250"))
    write("doses.csv", "who,when\n1,2021-02-01\n1,2021-03-01\n3,2021-04-01\n9,2021-04-01\n")
    layout = write(
        "layout.yaml",
        "id: id\ndeath: died\nstrata: [town]\ndose_table: {file: doses.csv, id: who, date: when}\n",
    )
    written = assert_engines_agree(tmp_path, path, layout=layout, enroll="2021-W24")
    assert set(stored(written.path)[0]["town"]) == {"Plzeň", 'Brno, "jih"', "unknown"}
    assert_engines_agree(tmp_path, path, layout=write("labels.yaml", "death: died\ncohort: id\n"), enroll="2021-W24")


@pytest.mark.parametrize(
    "fault",
    [
        "7,1950,2021-53,,\n",
        "7,1950,,,,extra\n",
        "A footnote\n",
        '7,1950,,,"open\n8,1950,,,\n',
        '7,"19"50,,,\n',
        "7,195",
    ],
)
def test_faults_read_the_same(spark, write, tmp_path, fault):
    path, messages = write("people.csv", HEADER + CLEAN + fault), []
    for engine in ("duckdb", "spark"):
        with pytest.raises(kcor.InputError, match="line 302") as caught:
            kcor.aggregate(path, tmp_path / "t.parquet", enroll="2021-W24", engine=engine)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_dropped_rows_are_counted_the_same(spark, write, tmp_path):
    path = write("people.csv", HEADER + CLEAN + "7,1950.7,2021-53,,\n8,1950,,,,extra\n9,1950\n")
    written = assert_engines_agree(tmp_path, path, enroll="2021-W24", on_bad_rows="drop")
    assert written.ledger.filter(reason="bad_row")["rows"].item() == 2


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
