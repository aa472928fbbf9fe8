"""Find or start a Spark session, and open inputs on it. PySpark is imported only where it is needed."""

import os
import re
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from kcor_engine.base.calls import is_spark_frame
from kcor_engine.base.errors import InputError, KcorError, OptionError
from kcor_engine.base.scratch import SpillFolder
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

APP_NAME = "kcor-engine"

TABLE_PREFIX = "table:"
# Spark repeats the work of a lost executor by itself. It says one of these if it has lost too many.
_CLUSTER_TROUBLE = re.compile(
    r"(ExecutorLostFailure|FetchFailedException|OutOfMemoryError|SparkContext was shut down|stopped SparkContext"
    r"|Master removed our application).*"
)


@dataclass
class _Started:
    """The session that was started here, if any, and the number of engines that are using one."""

    session: "SparkSession | None" = None
    scratch: SpillFolder | None = None  # for its shuffle files, which hold IDs
    users: int = 0
    lock: AbstractContextManager[bool] = field(default_factory=threading.RLock)


_started = _Started()


def _has_java() -> bool:
    home = os.environ.get("JAVA_HOME")
    return bool(shutil.which("java", path=str(Path(home) / "bin") if home else None))


def session(job: Job) -> "SparkSession":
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


def borrow(job: Job) -> "SparkSession":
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
            _clear_scratch()


def _clear_scratch() -> None:
    if _started.scratch is not None:
        _started.scratch.remove()
        _started.scratch = None


def _start(job: Job) -> "SparkSession":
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
        _started.scratch = _started.scratch or SpillFolder()
        local["local.dir"] = str(_started.scratch.path)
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
        if trouble := _CLUSTER_TROUBLE.search(str(error)):
            raise KcorError(
                f"Spark gave up on {name}, because of the cluster and not of the input: {trouble[0][:300]}",
                "Run it again. If that fails too, give the executors more memory, and see their logs.",
            ) from None
        raise InputError(
            f"Spark could not read {name}: {_cause(error)}",
            "Check that it is whole, and that every executor can reach it.",
        ) from None


def _opened(item: object, recognise: Recogniser, job: Job, holds_records: Callable[[Table], bool]) -> list[Table]:
    is_remote = is_spark_frame(item) or (isinstance(item, str) and re.match(rf"{TABLE_PREFIX}|\w{{2,}}:/", item))
    local = [] if is_remote else open_tables(item, recognise, job)
    if local and not any(map(holds_records, local)):
        return local
    spark = session(job)
    from kcor_engine.cohorts.spark.files import on_cluster, remote_tables
    from kcor_engine.cohorts.spark.table import typed_table

    if local:
        return [on_cluster(spark, table, job) if holds_records(table) else table for table in local]
    if not isinstance(item, str):
        return [typed_table(item, "the Spark data frame")]
    if item.startswith(TABLE_PREFIX):
        return [typed_table(spark.table(item.removeprefix(TABLE_PREFIX)), item)]
    return list(remote_tables(spark, item, recognise, job))


def open_for_spark(
    source: object, recognise: Recogniser, job: Job, holds_records: Callable[[Table], bool]
) -> list[Table]:
    items = source if isinstance(source, list | tuple) else [source]
    tables: list[Table] = []
    for item in items:
        with failures_reported(str(item)[:300] if isinstance(item, str | os.PathLike) else "the data frame"):
            tables += _opened(item, recognise, job, holds_records)
    return tables or open_tables([], recognise, job)
