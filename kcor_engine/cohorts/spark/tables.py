"""What the user names, as tables: on the cluster where Spark can read them. PySpark is imported only for those."""

import os
import re
from collections.abc import Callable
from typing import Any

from kcor_engine.cohorts.spark.session import failures_reported, session
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.sources import open_tables
from kcor_engine.runtime.job import Job
from kcor_engine.runtime.libraries import is_spark_frame

TABLE_PREFIX = "table:"


def _opened(item: Any, recognise: Recogniser, job: Job, holds_records: Callable[[Table], bool]) -> list[Table]:
    is_remote = is_spark_frame(item) or (isinstance(item, str) and re.match(rf"{TABLE_PREFIX}|\w{{2,}}:/", item))
    local = [] if is_remote else open_tables(item, recognise, job)
    if local and not any(map(holds_records, local)):
        return local
    spark = session(job)
    from kcor_engine.cohorts.spark.files import on_cluster, remote_tables
    from kcor_engine.cohorts.spark.typed import typed_table

    if local:
        return [on_cluster(spark, table, job) if holds_records(table) else table for table in local]
    if is_spark_frame(item):
        return [typed_table(item, "the Spark data frame")]
    if item.startswith(TABLE_PREFIX):
        return [typed_table(spark.table(item.removeprefix(TABLE_PREFIX)), item)]
    return list(remote_tables(spark, item, recognise, job))


def open_for_spark(source: Any, recognise: Recogniser, job: Job, holds_records: Callable[[Table], bool]) -> list[Table]:
    items = source if isinstance(source, list | tuple) else [source]
    tables: list[Table] = []
    for item in items:
        with failures_reported(str(item)[:300] if isinstance(item, str | os.PathLike) else "the data frame"):
            tables += _opened(item, recognise, job, holds_records)
    return tables or open_tables([], recognise, job)
