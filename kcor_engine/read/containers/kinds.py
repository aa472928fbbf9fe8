"""Every container, and how it is told from the others.

Each is imported only when an input needs it, since start-up is a good part of a short run.
"""

import re
from pathlib import Path
from typing import Any

from kcor_engine.base.errors import InputError
from kcor_engine.read.containers.streams import ZIP, damage_reported, open_zip
from kcor_engine.read.containers.table import Container

STATISTICAL_SUFFIXES = (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav")
_DUCKDB = re.compile(rb".{8}DUCK..\0", re.DOTALL)


def _is_workbook(path: Path, start: bytes) -> bool:
    if not start.startswith(ZIP):
        return start.startswith(b"\xd0\xcf\x11\xe0")
    with open_zip(path, str(path)) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def container_of_file(path: Path) -> Container[Path]:
    """The first container that claims a file opens it. What none claims is taken for text."""
    with damage_reported(str(path)), path.open("rb") as file:
        start = file.read(32)
    if start.startswith(b"PAR1"):
        from kcor_engine.read.containers import parquet

        return Container(parquet.open_parquet)
    if start.startswith((b"ARROW1\0", b"FEA1", b"\xff" * 4)):
        from kcor_engine.read.containers import ipc

        return Container(ipc.open_ipc)
    if start.startswith(b"SQLite format 3\0"):
        from kcor_engine.read.containers import databases

        return Container(databases.open_sqlite, databases.sqlite_names, has_snapshots=True)
    if _DUCKDB.match(start):
        from kcor_engine.read.containers import databases

        return Container(databases.open_duckdb, databases.duckdb_names, has_snapshots=True)
    if path.suffix.lower() in STATISTICAL_SUFFIXES:
        from kcor_engine.read.containers import statistical

        return Container(statistical.open_statistical)
    if _is_workbook(path, start):
        from kcor_engine.read.containers import workbook

        return Container(workbook.open_workbook, workbook.names)
    if start.startswith(ZIP):
        from kcor_engine.read.containers import archive

        return Container(archive.open_members, archive.names)
    from kcor_engine.read.containers import delimited

    return Container(delimited.open_text)


def container_of_object(item: object) -> Container[Any]:
    """A frame or a stream is known by what it offers, so that no library is imported to ask."""
    from kcor_engine.read.containers import objects

    kind = type(item)
    if hasattr(kind, "iloc"):
        return Container(objects.open_pandas)
    if hasattr(kind, "collect_schema"):
        return Container(objects.open_polars)
    if hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "fetch_record_batch"):
        return Container(objects.open_stream)
    raise InputError(
        f"Cannot read a {kind.__name__}.",
        "Give a path, a glob, a data frame or an Arrow stream, such as the result of a query.",
    )
