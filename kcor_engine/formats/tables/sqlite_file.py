"""A table or view of a SQLite file, which is opened read-only."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import pyarrow as pa

from kcor_engine.base.errors import InputError, listed
from kcor_engine.formats.tables.arrow_table import BATCH_ROWS, ArrowTable, Piece
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.choosing import chosen, identifier
from kcor_engine.formats.tables.streams import damaged
from kcor_engine.runtime.job import Job

_CATALOG = r"SELECT name FROM sqlite_master WHERE type = ? AND name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY name"


def _address(path: Path) -> str:
    """Even a reader makes two files beside a database in write-ahead mode, unless it is told that nobody writes."""
    with path.open("rb") as file:
        header = file.read(100)
    if path.stat().st_size % max(512, int.from_bytes(header[16:18])):  # SQLite would fill the last page with zeros
        raise damaged(path, "it ends inside a page")
    is_at_rest = header[18:19] == b"\2" and not Path(f"{path.resolve()}-wal").exists()
    return f"{path.resolve().as_uri()}?mode=ro" + ("&immutable=1" if is_at_rest else "")


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # One generator uses it, but that may be resumed on any thread.
        with closing(sqlite3.connect(_address(path), uri=True, check_same_thread=False)) as connection:
            connection.execute("PRAGMA cell_size_check = ON")
            yield connection
    except (sqlite3.Error, UnicodeError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path} is being written.", "Wait until the other program is done with it.") from None
        raise damaged(path, error) from None


def _names_of(connection: sqlite3.Connection, kind: str) -> list[str]:
    return [str(name) for (name,) in connection.execute(_CATALOG, (kind,))]


def names(path: Path) -> list[str]:
    with _connected(path) as connection:
        return _names_of(connection, "table") + _names_of(connection, "view")


def _column(values: list[Any]) -> pa.Array:
    """SQLite types each cell by itself, so numbers and text may share a column."""
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        texts = {value: str(value).removesuffix(".0") if type(value) is float else str(value) for value in set(values)}
        return pa.array(list(map((texts | {None: None}).__getitem__, values)), pa.string())


def _columns(rows: list[tuple[Any, ...]]) -> list[pa.Array]:
    return [_column(list(map(itemgetter(place), rows))) for place in range(len(rows[0]))]


def open_table(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with _connected(path) as connection:
        name = chosen(_names_of(connection, "table"), _names_of(connection, "view"), path, job)
        header = [column[0] for column in connection.execute(f"SELECT * FROM {identifier(name)} LIMIT 0").description]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        # With the table's name before it, a column's name cannot pass for a constant. An index would reorder the rows.
        selected = ", ".join(f"t.{identifier(header[column])}" for column in columns)
        with _connected(path) as connection:
            cursor = connection.execute(f"SELECT {selected} FROM {identifier(name)} AS t NOT INDEXED")
            while rows := cursor.fetchmany(BATCH_ROWS // 2):
                yield len(rows), partial(_columns, rows)

    # A number in a column of dates is R's count of days or a Julian day here, and not Excel's.
    return [ArrowTable(f"{path}, table {listed([name])}", header, path, pieces=pieces, has_serials=False)]
