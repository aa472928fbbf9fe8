import importlib.util
import os
import shutil

import pytest
from support.spark import LOOPBACK


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    if not shutil.which("java"):
        pytest.skip("Spark needs Java 17")
    if not importlib.util.find_spec("pyspark"):
        pytest.skip("PySpark is not installed; run: make test-slow EXTRAS=dev,stats,spark")
    from pyspark.sql import SparkSession

    os.environ.update(LOOPBACK)
    settings = {
        "spark.ui.enabled": "false",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",  # on tiny inputs, optimising only costs time
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.files.maxPartitionBytes": 400_000,  # so that the larger files are read in several parts
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.log.level": "OFF",
    }
    running = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield running
    running.stop()
