"""Every container, and how it is told from the others. To add one, write its module and give it a line here."""

import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kcor_engine.base.errors import InputError
from kcor_engine.read.containers.streams import ZIP, damage_reported, open_zip
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

STATISTICAL_SUFFIXES = (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav")
_DUCKDB = re.compile(rb".{8}DUCK..\0", re.DOTALL)


@dataclass(frozen=True)
class Container:
    """Functions are named and not imported, as start-up is a good part of a short run."""

    claims: Callable[[Any], object]
    opener: str  # takes the path or object, a recogniser and the job, and returns tables
    lister: str | None = None  # takes the path and returns the names that --table may give, if it can hold several

    def open(self, item: Any, recognise: Recogniser, job: Job) -> list[Table]:
        tables: list[Table] = pkgutil.resolve_name(f"{__package__}.{self.opener}")(item, recognise, job)
        return tables

    def names(self, path: Path) -> list[str]:
        return pkgutil.resolve_name(f"{__package__}.{self.lister}")(path) if self.lister else []


@dataclass(frozen=True)
class File:
    path: Path
    start: bytes


def _is_workbook(file: File) -> bool:
    if not file.start.startswith(ZIP):
        return file.start.startswith(b"\xd0\xcf\x11\xe0")
    with open_zip(file.path, str(file.path)) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _offers(*attributes: str) -> Callable[[Any], bool]:
    return lambda item: any(hasattr(type(item), attribute) for attribute in attributes)


# In each list, the first container that claims an input opens it.
FILES = (
    Container(lambda file: file.start.startswith(b"PAR1"), "parquet:open_parquet"),
    Container(lambda file: file.start.startswith((b"ARROW1\0", b"FEA1", b"\xff" * 4)), "ipc:open_ipc"),
    Container(
        lambda file: file.start.startswith(b"SQLite format 3\0"), "databases:open_sqlite", "databases:sqlite_names"
    ),
    Container(lambda file: _DUCKDB.match(file.start), "databases:open_duckdb", "databases:duckdb_names"),
    Container(lambda file: file.path.suffix.lower() in STATISTICAL_SUFFIXES, "statistical:open_statistical"),
    Container(_is_workbook, "workbook:open_workbook", "workbook:names"),
    Container(lambda file: file.start.startswith(ZIP), "archive:open_members", "archive:names"),
    Container(lambda file: True, "delimited:open_text"),
)
OBJECTS = (
    Container(_offers("iloc"), "objects:open_pandas"),
    Container(_offers("collect_schema"), "objects:open_polars"),
    Container(_offers("__arrow_c_stream__", "fetch_record_batch"), "objects:open_stream"),
)


def container_of(item: Any) -> Container:
    if isinstance(item, Path):
        with damage_reported(str(item)), item.open("rb") as stream:
            file = File(item, stream.read(32))
        return next(container for container in FILES if container.claims(file))
    for container in OBJECTS:
        if container.claims(item):
            return container
    raise InputError(
        f"Cannot read a {type(item).__name__}.",
        "Give a path, a glob, a data frame or an Arrow stream, such as the result of a query.",
    )
