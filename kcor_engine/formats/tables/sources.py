"""From what the user names (paths, globs, folders, frames) to tables."""

import glob
import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.streams import ZIP, Stream, damage_reported
from kcor_engine.runtime.job import Job

COMPRESSED = (".gz", ".xz", ".zst", ".bz2", ".zip")
_STATISTICAL_READERS = {
    ".sas7bdat": "read_sas7bdat", ".xpt": "read_xport", ".dta": "read_dta", ".sav": "read_sav", ".zsav": "read_sav",
}  # fmt: skip
_PARQUET, _OLD_WORKBOOK = b"PAR1", b"\xd0\xcf\x11\xe0"
_TABLE_SUFFIXES = {".csv", ".tsv"}


def expand(source: Any) -> list[Any]:
    """Each input as a Path or a frame."""
    items: list[Any] = []
    for item in source if isinstance(source, list | tuple) else [source]:
        if isinstance(item, str | os.PathLike):
            items += _files(os.path.expanduser(item))
        elif any(hasattr(type(item), mark) for mark in ("__arrow_c_stream__", "collect_schema", "iloc")):
            items.append(item)
        else:
            raise InputError(f"Cannot read a {type(item).__name__}.", "Give a path, a glob or a data frame.")
    if not items:
        raise InputError("No input was given.", "Name a file, as in: kcor run registry.csv -o out")
    seen: set[Path] = set()
    for path in (item for item in items if isinstance(item, Path)):
        if path.resolve() in seen:
            raise InputError(f"{path} is named twice, so its people would count twice.", "Name it once.")
        seen.add(path.resolve())
    return items


def _files(name: str) -> list[Path]:
    if os.path.isfile(name):
        return [Path(name)]
    if os.path.isdir(name):  # a table in parts, as Spark writes it
        if parts := sorted(Path(name).glob("part-*")):
            return parts
        raise InputError(f"{name} is a folder.", "Name a file in it, or several with a pattern such as *.csv.")
    if os.path.exists(name):
        raise InputError(f"{name} is a pipe or device, which cannot be read twice.", "Save it to a file first.")
    matches = sorted(glob.glob(name, recursive=True))
    if files := [Path(match) for match in matches if os.path.isfile(match)]:
        return files
    remedy = "Join weeks with commas." if WEEK_PATTERN.fullmatch(name) else "Check the path and its spelling."
    raise InputError(f"{quoted(name, 300)}: no such file.", remedy)


def open_tables(source: Any, recognise: Recogniser, job: Job) -> list[Table]:
    items = expand(source)
    # A shell pattern such as data/* also brings the sidecars.
    items = [item for item in items if not (isinstance(item, Path) and ".sidecar." in item.name)] or items
    tables: list[Table] = []
    for number, item in enumerate(items, start=1):
        if isinstance(item, Path):
            job.inputs.append(item)
            tables += _open_file(item, recognise, job)
        else:
            from kcor_engine.formats.tables.columnar import open_frame

            tables.append(open_frame(item, "the data frame" if len(items) == 1 else f"data frame {number}"))
    return tables


def _open_file(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    # Each reader is imported when needed, as start-up is a good part of a short run.
    with damage_reported(str(path)), path.open("rb") as file:
        magic = file.read(4)
    statistical = _STATISTICAL_READERS.get(path.suffix.lower())
    if magic == _PARQUET or statistical:
        from kcor_engine.formats.tables import columnar

        return [columnar.open_statistical(path, statistical) if statistical else columnar.open_parquet(path)]
    members: list[Any] = [None]
    if magic == ZIP:
        with damage_reported(str(path)), zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    if magic == _OLD_WORKBOOK or {"[Content_Types].xml", "mimetype"} & set(members):
        from kcor_engine.formats.tables.workbook import open_workbook

        return open_workbook(path, recognise, job)
    from kcor_engine.formats.tables.delimited import open_delimited

    members = _table_members(path, members) if magic == ZIP else members
    return [open_delimited(Stream(path, member), recognise, job) for member in members]


def _table_members(path: Path, names: list[str]) -> list[str]:
    files = [
        name for name in names
        if not name.endswith("/") and not name.startswith("__MACOSX") and PurePosixPath(name).name[:1] != "."
    ]  # fmt: skip
    tables = [name for name in files if _TABLE_SUFFIXES & set(PurePosixPath(name.lower()).suffixes)]
    if not tables and len(files) != 1:
        raise InputError(f"{path} holds no CSV or TSV file.", "Unpack it, and name the table.")
    return sorted(tables or files)
