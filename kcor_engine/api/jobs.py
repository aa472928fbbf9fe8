"""Start a command, and describe it afterwards. Nothing here loads a heavy library."""

import platform
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kcor_engine.base.version import PRODUCER, __version__
from kcor_engine.model import notices
from kcor_engine.runtime.job import Job
from kcor_engine.runtime.libraries import is_spark_frame, limit_libraries
from kcor_engine.study.files import StudyFile, resolve

if TYPE_CHECKING:
    from kcor_engine.estimate.series.panel import Panel
    from kcor_engine.formats.detect import Source

_LIBRARIES = ("duckdb", "numba", "numpy", "polars", "pyarrow", "pyspark", "scipy")


def start(command: str, study: StudyFile, options: Mapping[str, Any], source: Any = None) -> Job:
    settings = resolve(command, study, options)
    job = Job(settings.with_(engine="spark") if is_spark_frame(source) else settings)
    limit_libraries(job)
    return job


def describe(job: Job, source: "Source | None" = None, panel: "Panel | None" = None) -> dict[str, Any]:
    """The facts of a run, for its manifest and its views."""
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    about: dict[str, Any] = {
        "versions": {PRODUCER: __version__, "python": platform.python_version(), **versions},
        "inputs": [{"name": path.name, "bytes": path.stat().st_size} for path in job.inputs],
        "notices": [notices.DESCRIPTIVE],
        "warnings": job.reporter.warnings,
        "seconds": job.reporter.seconds,
    }
    if source is not None and panel is not None:
        origin = panel.origin
        about["inputs"] = about["inputs"] or [{"name": table.name, "bytes": None} for table in source.tables]
        about |= {
            "representation": source.representation,
            "outcome": panel.outcome,
            "has_counts": origin.has_sizes,
        }
        about |= {
            "strata": panel.plan.keys[2:],
            "pool_over": panel.plan.pool_over,
            "synthetic": origin.synthetic,
        }
        about["notices"] += [notices.DESIGNS[origin.design]] if origin.design in notices.DESIGNS else []
        about["notices"] += [] if origin.protected else [notices.NOT_PROTECTED]
    return about
