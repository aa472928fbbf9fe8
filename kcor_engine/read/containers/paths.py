"""From the paths, globs and folders that a user names to files."""

import glob
import os
from collections import Counter
from pathlib import Path, PurePath
from urllib.parse import unquote

from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.base.weeks import WEEK_PATTERN
from kcor_engine.read.containers.choosing import HOW_TO_CHOOSE, named
from kcor_engine.read.containers.kinds import STATISTICAL_SUFFIXES
from kcor_engine.study.context import Job

COMPRESSED = (".gz", ".xz", ".zst", ".bz2", ".zip")
TEXT_SUFFIXES = (".csv", ".tsv")
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_TABLE_SUFFIXES = (
    *TEXT_SUFFIXES, *_PARQUET_SUFFIXES, *STATISTICAL_SUFFIXES, ".arrow", ".arrows", ".feather", ".ipc", ".xlsx",
)  # fmt: skip
# In these, a log says which files make up the table, and the others are old versions of it.
_VERSIONED = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}

_BLANK = "__HIVE_DEFAULT_PARTITION__"


def uncompressed_name(path: PurePath) -> PurePath:
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED else path


def is_sidecar(path: PurePath) -> bool:
    return ".sidecar." in path.name


def _is_hidden(name: str) -> bool:
    """Writers keep their markers and checksums under such names, and Excel its locks."""
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def _has_table_suffix(path: Path) -> bool:
    return uncompressed_name(path).suffix.lower() in _TABLE_SUFFIXES


def _files_below(folder: Path) -> list[Path]:
    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename} may not be read.", "Check its permissions.")

    files = []
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        files += [Path(parent, name) for name in names if not _is_hidden(name)]
    return sorted(file for file in files if not is_sidecar(file))


def _is_part(path: Path) -> bool:
    """Whether its place in a folder marks a file as a part of that folder's table."""
    if not all("=" in name for name in path.parts[:-1]):
        return False
    if path.name.startswith("part-"):
        return _has_table_suffix(path) or not uncompressed_name(path).suffix or path.suffix == ".txt"
    return bool(partition_of(path)) and (_has_table_suffix(path) or not path.suffix)


def _parts_among(files: list[Path], folder: Path) -> list[Path]:
    """The files that hold a folder's one table; none if it holds several tables."""
    parts = [file for file in files if _is_part(file.relative_to(folder))]
    parquet = [file for file in files if file.suffix.lower() in _PARQUET_SUFFIXES]
    if set(parquet) <= set(parts):
        return parts
    from kcor_engine.read.containers.parquet import parquet_columns

    are_alike = len({frozenset(parquet_columns(file)) for file in parquet}) == 1
    return sorted({*parts, *parquet}) if are_alike else parts


def tables_in(folder: Path) -> dict[str, Path]:
    """The tables of a folder that holds several, by name; none if it is one table in parts."""
    files = _files_below(folder)
    parts = _parts_among(files, folder)
    found = {
        folder / file.relative_to(folder).parts[0]
        for file in files
        if _has_table_suffix(file) or file.name.startswith("part-")
    }
    if parts and (found <= {folder / part.relative_to(folder).parts[0] for part in parts}):
        return {}
    if any(_is_part(part.relative_to(folder)) for part in parts):
        return {}
    stems = {path: path.name if path.is_dir() else uncompressed_name(path).stem for path in sorted(found)}
    shared = {stem for stem, times in Counter(stems.values()).items() if times > 1}
    return {path.name if stem in shared else stem: path for path, stem in stems.items()}


def _check_settled(folder: Path) -> None:
    for pattern, kind in _VERSIONED.items():
        if any(folder.glob(pattern)):
            raise InputError(
                f"{folder} is a {kind} table, whose folder also holds rows that were changed or deleted.",
                f"Export it as plain Parquet, or read it with a {kind} library and pass the Arrow stream.",
            )
    if any(path.is_file() for path in (folder / "_temporary").rglob("*")):
        raise InputError(f"{folder} was not written to the end: it holds _temporary.", "Write it again.")


def _parts_of(folder: Path, job: Job) -> list[Path]:
    _check_settled(folder)
    if tables := tables_in(folder):
        raise InputError(
            f"{folder} is a folder of tables: {listed(tables, 40)}.",
            f"{HOW_TO_CHOOSE}. For one table in several files, give a pattern such as *.csv.",
        )
    files = _files_below(folder)
    if not (parts := _parts_among(files, folder)):
        raise InputError(f"{folder} is a folder.", "Name a file in it, or several with a pattern such as *.csv.")
    if others := sorted(set(files) - set(parts)):
        job.warn(f"{folder}: these files are not read: {listed(file.relative_to(folder) for file in others)}.")
    return parts


def table_in(folder: Path, wanted: str) -> Path | None:
    """The file or folder of that name, in a folder of tables."""
    if not (tables := tables_in(folder)):
        return None
    by_file_name = {path.name: path for path in tables.values()}
    return by_file_name.get(wanted) or tables[named(wanted, list(tables), folder)]


def files_named(name: str, job: Job) -> list[Path]:
    if os.path.isfile(name):
        return [Path(name)]
    if os.path.isdir(name):
        return _parts_of(Path(name), job)
    if os.path.exists(name):
        raise InputError(f"{name} is a pipe or device, which cannot be read twice.", "Save it to a file first.")
    matches = [Path(match) for match in sorted(glob.glob(name, recursive=True))]
    if files := [match for match in matches if match.is_file() and not _is_marker(match)]:
        return files
    if folders := [match for match in matches if match.is_dir() and "=" in match.name]:
        return [part for folder in folders for part in _parts_of(folder, job)]
    remedy = "Join weeks with commas." if WEEK_PATTERN.fullmatch(name) else "Check the path and its spelling."
    raise InputError(f"{quoted(name, 300)}: no such file.", remedy)


def _is_marker(path: Path) -> bool:
    return _is_hidden(path.name) and not _has_table_suffix(path)


def partition_of(path: PurePath) -> dict[str, str]:
    pairs = (name.partition("=") for name in path.parts[:-1])
    return {unquote(key): "" if value == _BLANK else unquote(value) for key, sign, value in pairs if key and sign}
