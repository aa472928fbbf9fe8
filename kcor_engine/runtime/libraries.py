"""What can be asked of the heavy libraries, and set for them, without importing them."""

import os
import sys
from typing import Any

from kcor_engine.runtime.context import Context


def is_spark_frame(item: Any) -> bool:
    return type(item).__module__.startswith("pyspark.sql")


def limit_libraries(context: Context) -> None:
    """Size Polars' memory and thread pool. That works only before it is imported."""
    if context.memory and "polars" not in sys.modules:
        os.environ["POLARS_OVERRIDE_TOTAL_MEMORY_MB"] = str(context.memory >> 20)
    if context.study.threads is None:
        return
    if "polars" not in sys.modules:
        os.environ["POLARS_MAX_THREADS"] = str(context.threads)
    elif (pool := sys.modules["polars"].thread_pool_size()) > context.threads:
        context.warn(
            f"Polars already runs {pool} threads in this process and cannot be resized. "
            "Set POLARS_MAX_THREADS before importing it."
        )
