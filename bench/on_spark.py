"""Runs in one Spark session.

    python -m bench.on_spark ROUNDS SMALL.parquet LARGE.parquet SMALL.csv LARGE.csv DATES TIMES

For each pair of files it prints a line of JSON, with our seconds and those of the baseline.
"""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from statistics import median

from pyspark.sql import SparkSession

import kcor_engine as kcor
from bench.czech import COLUMNS, ENROLLMENTS

SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "4g",
    "spark.sql.shuffle.partitions": 2 * (os.cpu_count() or 1),
}


def plain_group(path: str) -> None:
    """Spark groups the 13 columns that the job needs, and checks nothing."""
    reader = SparkSession.active().read
    rows = reader.parquet(path) if path.endswith(".parquet") else reader.csv(path, header=True)
    rows.groupBy(*COLUMNS).count().agg({"count": "max"}).collect()


def run(path: str) -> None:
    kcor.run(path, engine="spark", enroll=ENROLLMENTS)


def seconds(work: Callable[[str], None], path: str) -> float:
    started = time.perf_counter()
    try:
        work(path)
    except kcor.KcorError as error:
        print(error, file=sys.stderr)
        return float("nan")
    return time.perf_counter() - started


def main(rounds: str, *paths: str) -> None:
    warnings.simplefilter("ignore", kcor.KcorWarning)
    session = SparkSession.builder.master("local[*]").config(map=SETTINGS).getOrCreate()
    for small, large in (paths[0:2], paths[2:4]):
        # The small file starts the workers and lets Java compile both jobs.
        seconds(plain_group, small)
        seconds(run, small)
        pairs = [(seconds(run, large), seconds(plain_group, large)) for _ in range(int(rounds))]
        print(json.dumps([median(times) for times in zip(*pairs, strict=True)]), flush=True)
    without_times = seconds(run, paths[4])
    print(json.dumps([seconds(run, paths[5]), without_times]), flush=True)
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
