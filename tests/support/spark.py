"""What the tests on Spark share."""

import json

import polars as pl
import pyarrow.parquet as pq

import kcor_engine as kcor

LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SCALA_VERSION": "2.13"}
HEADER = "ID,YearOfBirth,DeathDate,V1Date,Note\n"
CLEAN = "".join(f"{number},1950,2021-07-0{number % 9 + 1},2021-03-01,\n" for number in range(300))


def stored(path):
    return pl.read_parquet(path), json.loads(pq.read_schema(path).metadata[b"kcor-engine"])["ledger"]


def outcome(source, tmp_path, **options):
    """The cohort table, ledger and warnings, or else the message of the refusal."""
    try:
        written = kcor.aggregate(source, tmp_path / "t.parquet", enroll="2021-W24", end="2021-W52", **options)
    except kcor.InputError as error:
        return str(error)
    return stored(written.path)[0].rows(), written.ledger.rows(), written.warnings
