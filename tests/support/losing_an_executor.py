"""Aggregate on a cluster of two executors, and end one of them midway: `python losing_an_executor.py SOURCE OUTPUT`."""

import json
import os
import signal
import sys
import time
from pathlib import Path

from pyspark.sql import SparkSession

import kcor_engine as kcor
from kcor_engine.cohorts.spark.engine import Spark

SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.log.level": "OFF",
    "spark.driver.host": "127.0.0.1",
    # So that each executor holds some of every table.
    "spark.sql.shuffle.partitions": 8,
    "spark.sql.adaptive.coalescePartitions.enabled": "false",
}


def descendants(pid):
    for listed in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listed.read_text().split()):
            yield child
            yield from descendants(child)


def own_executors():
    """Only processes that this one has started."""
    commands = {pid: Path(f"/proc/{pid}/cmdline").read_bytes() for pid in descendants(os.getpid())}
    return [pid for pid, command in commands.items() if b"CoarseGrainedExecutorBackend" in command]


def main(source, output):
    session = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=SETTINGS).getOrCreate()
    context = session.sparkContext._jsc
    while len(context.sc().statusTracker().getExecutorInfos()) < 3:  # the driver is one
        time.sleep(0.2)
    fetch, ended, held = Spark.fetch, [], []

    def fetch_and_lose(engine, sql):
        found = fetch(engine, sql)  # from here on, the executors hold the table of people
        if not ended:
            held.append(context.getPersistentRDDs().size())
            ended.append(own_executors()[0])
            os.kill(ended[0], signal.SIGKILL)
        return found

    Spark.fetch = fetch_and_lose
    kcor.aggregate(source, output, engine="spark")
    held.append(context.getPersistentRDDs().size())
    print(json.dumps({"is_gone": ended[0] not in own_executors(), "held": held}))
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
