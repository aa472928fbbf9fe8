"""Find or start a Spark session."""

import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.runtime.job import Job

APP_NAME = "kcor-engine"


@dataclass
class _Started:
    """The session that was started here, if any, and the number of engines that are using one."""

    session: Any = None
    users: int = 0
    lock: Any = field(default_factory=threading.RLock)


_started = _Started()


def _has_java() -> bool:
    home = os.environ.get("JAVA_HOME")
    return bool(shutil.which("java", path=str(Path(home) / "bin") if home else None))


def session(job: Job) -> Any:
    """The caller's session if one is running, on whichever thread, else a new one."""
    try:
        from pyspark.errors import PySparkRuntimeError
        from pyspark.sql import SparkSession
    except ImportError:
        raise OptionError(
            "--engine spark needs PySpark.", 'In a clone of kcor-engine, run: pip install ".[spark]"'
        ) from None
    with _started.lock:
        with suppress(PySparkRuntimeError):
            return SparkSession.active()
        _started.session = _start(job)
        return _started.session


def borrow(job: Job) -> Any:
    with _started.lock:
        spark = session(job)
        _started.users += 1
        return spark


def give_back() -> None:
    """Stop the session if it was started here and nobody uses it any more."""
    with _started.lock:
        _started.users -= 1
        if not _started.users and _started.session is not None:
            _started.session.stop()
            _started.session = None


def _start(job: Job) -> Any:
    from pyspark.sql import SparkSession

    if not _has_java():
        raise OptionError(
            "--engine spark needs Java 17 or later.",
            "Install it (Debian: openjdk-17-jre-headless), or set JAVA_HOME.",
        )
    builder = (
        SparkSession.builder.appName(APP_NAME)
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.log.level", "OFF")
    )
    if job.study.spark_master or "PYSPARK_GATEWAY_PORT" not in os.environ:  # spark-submit has set its own master
        builder = builder.master(job.study.spark_master or f"local[{job.threads}]")
    if not job.study.spark_master and "PYSPARK_GATEWAY_PORT" not in os.environ:
        # On one machine nothing needs the network, and 200 shuffle partitions would only be overhead.
        local = {
            "ui.enabled": "false",
            "driver.host": "127.0.0.1",
            "driver.bindAddress": "127.0.0.1",
            "sql.shuffle.partitions": 2 * job.threads,
        }
        local["driver.memory"] = f"{max(512, (job.memory or 4 << 30) >> 21)}m"
        builder = builder.config(map={f"spark.{name}": value for name, value in local.items()})
    try:
        return builder.getOrCreate()
    except Exception as error:  # PySpark, Py4J and the JVM each have their own kinds
        raise OptionError(
            f"Spark did not start: {_cause(error)}", "Check --spark-master, and that Java is 17 or later."
        ) from None


def _cause(error: Exception) -> str:
    lines = [line.lstrip(": ") for line in str(error).splitlines() if line.strip()]
    causes = [line for line in lines if re.match(r"(Caused by: )?[\w.]+(Exception|Error): ", line)]
    return (causes[-1] if causes else lines[0] if lines else type(error).__name__)[:300]


@contextmanager
def failures_reported(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        raise InputError(
            f"Spark could not read {name}: {_cause(error)}",
            "Check that it is whole, and that every executor can reach it.",
        ) from None
