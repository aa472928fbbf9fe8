"""From what the user names (paths, globs, folders, frames, streams) to tables."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.read.containers.kinds import container_of_file, container_of_object
from kcor_engine.read.containers.paths import files_named, is_sidecar, partition_of, table_in, tables_in
from kcor_engine.read.containers.streams import Watch
from kcor_engine.read.containers.table import Batch, Cells, Container, Recogniser, Table, Watching, column_key
from kcor_engine.study.context import Job


@dataclass(kw_only=True)
class PartitionTable(Table):
    """A file's table, followed by a column for each folder above it that is named so."""

    stored: Table
    constants: list[str]

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        for part in self.stored.parts([column for column in columns if column < len(self.stored.header)]):
            self.share_read = self.stored.share_read
            yield partial(self._batch, part, columns)

    def _batch(self, part: Callable[[], Batch], columns: Sequence[int]) -> Batch:
        batch = part()
        width = len(self.stored.header)
        stored = iter(batch.columns)
        everywhere = np.ones(batch.size, np.int32)
        cells = [
            next(stored) if column < width else Cells(everywhere, [self.constants[column - width]])
            for column in columns
        ]
        widths = None if batch.widths is None else batch.widths + len(self.constants)
        return replace(batch, columns=cells, widths=widths)

    def text(self, value: object) -> str:
        return value if isinstance(value, str) and value in self.constants else self.stored.text(value)


def with_partition_columns(table: Table) -> Table:
    """Some writers keep the column in the file as well, and then that one is read."""
    present = set(map(column_key, table.header))
    partition = partition_of(table.path) if table.path else {}
    added = {name: value for name, value in partition.items() if column_key(name) not in present}
    if not added:
        return table
    shared = {field.name: getattr(table, field.name) for field in fields(Table)}
    return PartitionTable(**shared | {"header": [*table.header, *added]}, stored=table, constants=list(added.values()))


@dataclass(frozen=True)
class Entry:
    """One of several tables, as a layout would name it."""

    name: str
    file: Path
    table: str | None = None


def for_file(job: Job, table: str | None = None, columns: Sequence[str] = ()) -> Job:
    """The job as it reads a file beside the input, to which the input's sheet, table and columns do not apply."""
    return job.under(job.study.with_(sheet=None, table=table, columns=tuple(columns)))


def list_tables(source: object, job: Job) -> list[Entry]:
    """The tables of a folder, database, archive or workbook; none for what is a single table by its kind."""
    items = _items(source)
    if len(items) != 1 or not isinstance(items[0], str):
        return []
    path = Path(items[0])
    if path.is_dir():
        return [Entry(name, file) for name, file in tables_in(path).items()]
    names = container_of_file(path).names if path.is_file() else None
    return [Entry(name, path, name) for name in names(path)] if names else []


def open_tables(source: object, recognise: Recogniser, job: Job) -> list[Table]:
    items = [found for item in _items(source) for found in _expanded(item, job)]
    if not items:
        raise InputError("No input was given.", "Name a file, as in: kcor run registry.csv -o out")
    # A shell pattern such as data/* also brings the sidecars.
    items = [(item, job) for item, job in items if not (isinstance(item, Path) and is_sidecar(item))] or items
    _refuse_repeats([item for item, _ in items if isinstance(item, Path)])
    is_lone_file = len(items) == 1 and any(os.path.isfile(item) for item in _items(source) if isinstance(item, str))
    tables: list[Table] = []
    for number, (item, its_job) in enumerate(items, start=1):
        for table in _opened(item, recognise, its_job):
            if table.path is None and len(items) > 1:
                table.name = f"{table.name.removeprefix('the ')} {number}"
            # A text file that is named alone, or one that kcor wrote, is whole whatever its folder is called.
            is_whole = table.metadata or (is_lone_file and table.unit == "line")
            tables.append(table if is_whole else with_partition_columns(table))
    return tables


def _items(source: object) -> list[object]:
    """Each input as the text of a path or glob, or as an object."""
    items = source if isinstance(source, list | tuple) else [source]
    return [os.path.expanduser(item) if isinstance(item, str | os.PathLike) else item for item in items]


def _expanded(item: object, job: Job) -> list[tuple[object, Job]]:
    """Each file or object with the job that reads it, as a folder uses up the choice of a table."""
    if not isinstance(item, str):
        return [(item, job)]
    if job.study.table is not None and os.path.isdir(item) and (found := table_in(Path(item), job.study.table)):
        item = str(found)
        job = job.under(job.study.with_(table=None))
    return [(file, job) for file in files_named(item, job)]


def _refuse_repeats(paths: list[Path]) -> None:
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is named twice, so its people would count twice.", "Name it once.")
        seen.add(path.resolve())


def _opened(item: object, recognise: Recogniser, job: Job) -> list[Table]:
    container: Container[Any] = container_of_file(item) if isinstance(item, Path) else container_of_object(item)
    watching: Watching = nullcontext
    if isinstance(item, Path):
        job.inputs.setdefault(item, item.stat().st_size)
        watching = Watch(item, allows_writing=container.has_snapshots).watching
    with watching():
        tables = container.open(item, recognise, job)
    for table in tables:
        table.watching = watching
    if job.study.table is not None and not container.names and not tables[0].metadata:
        raise InputError(
            f"{tables[0].name} is a single table, so the table {quoted(job.study.table)} cannot be chosen in it.",
            "Leave out --table, or in a layout name that table's file with file:.",
        )
    return tables
