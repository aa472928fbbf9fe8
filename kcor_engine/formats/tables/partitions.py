"""Folders named like `Sex=F`, which stand for a column of the files below them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import numpy as np

from kcor_engine.formats.tables.base import Batch, Cells, Table, column_key

_BLANK = "__HIVE_DEFAULT_PARTITION__"


def partition_of(path: PurePath) -> dict[str, str]:
    pairs = (name.partition("=") for name in path.parts[:-1])
    return {unquote(key): "" if value == _BLANK else unquote(value) for key, sign, value in pairs if key and sign}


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
        batch, width = part(), len(self.stored.header)
        stored, everywhere = iter(batch.columns), np.ones(batch.size, np.int32)
        cells = [
            next(stored) if column < width else Cells(everywhere, [self.constants[column - width]])
            for column in columns
        ]
        widths = None if batch.widths is None else batch.widths + len(self.constants)
        return replace(batch, columns=cells, widths=widths)

    def text(self, value: Any) -> str:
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
