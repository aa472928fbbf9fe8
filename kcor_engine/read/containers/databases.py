"""A table or view of a DuckDB or SQLite file, which is opened read-only."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from kcor_engine.base.errors import InputError, listed
from kcor_engine.read.containers.arrow_table import BATCH_ROWS, ArrowTable, Piece, in_batches
from kcor_engine.read.containers.choosing import chosen, identifier
from kcor_engine.read.containers.streams import Watch, damaged
from kcor_engine.read.containers.table import Cell, Recogniser, Table
from kcor_engine.study.context import Job

_DUCKDB_CATALOG = """
    SELECT table_schema, table_name, table_type = 'VIEW' FROM information_schema.tables
    WHERE table_catalog = current_database() ORDER BY ALL
"""
_DUCKDB_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",  # it would be made beside the file
    "threads": 1,  # batches are decoded on the others
}

_SQLITE_CATALOG = (
    r"SELECT name FROM sqlite_master WHERE type = ? AND name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY name"
)


@contextmanager
def _duckdb_connection(path: Path, memory: int | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with closing(duckdb.connect(str(path.resolve()), read_only=True, config=_DUCKDB_SETTINGS)) as connection:
            connection.execute("SET enable_progress_bar = false")
            if memory:  # it would keep every block that it has read
                connection.execute(f"SET memory_limit = '{memory}B'")
            yield connection
    except (duckdb.Error, OSError, UnicodeError) as error:  # its words may quote a row, so they are not repeated
        if isinstance(error, duckdb.ConnectionException) or "lock" in str(error).split():
            raise InputError(
                f"{path} is open in another connection.",
                "Close that one, or in Python pass its table in place of the path: connection.table(NAME).",
            ) from None
        raise InputError(
            f"{path} is cut off or damaged, is from a later DuckDB, or has a failing view: {type(error).__name__}.",
            "Check that DuckDB itself reads the table, or copy the file again.",
        ) from None


def _catalog(connection: duckdb.DuckDBPyConnection) -> tuple[dict[str, str], dict[str, str]]:
    """The tables and the views, each by its name and as SQL."""
    tables: dict[str, str] = {}
    views: dict[str, str] = {}
    database = identifier(connection.execute("SELECT current_database()").fetchall()[0][0])
    for schema, name, is_view in connection.execute(_DUCKDB_CATALOG).fetchall():
        shown = name if schema == "main" else f"{schema}.{name}"
        (views if is_view else tables)[shown] = f"{database}.{identifier(schema)}.{identifier(name)}"
    return tables, views


def _scan_bytes(columns: Sequence[int]) -> int:
    """Room for a few blocks of each column."""
    return (32 + 2 * len(columns)) << 20


def duckdb_names(path: Path) -> list[str]:
    with _duckdb_connection(path) as connection:
        tables, views = _catalog(connection)
    return [*tables, *views]


def open_duckdb(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with _duckdb_connection(path) as connection:
        tables, views = _catalog(connection)
        name = chosen(list(tables), list(views), path, job)
        source = (tables | views)[name]
        header = [column[0] for column in connection.execute(f"SELECT * FROM {source} LIMIT 0").description]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        selected = ", ".join(identifier(header[column]) for column in columns)
        # A view may need its memory for a join.
        with _duckdb_connection(path, _scan_bytes(columns) if name in tables else job.memory) as connection:
            connection.execute("SET TimeZone = 'UTC'")  # a moment's date must not depend on the machine
            for batch in connection.sql(f"SELECT {selected} FROM {source}").to_arrow_reader(BATCH_ROWS):
                yield from in_batches(batch)

    return [ArrowTable(f"{path}, table {listed([name])}", header, path, pieces=pieces, has_serials=False)]


def _is_at_rest(path: Path) -> bool:
    """Whether a database is in write-ahead mode, and nobody has it open."""
    with path.open("rb") as file:
        header = file.read(100)
    if path.stat().st_size % max(512, int.from_bytes(header[16:18])):  # SQLite would fill the last page with zeros
        raise damaged(path, "it ends inside a page")
    return header[18:19] == b"\2" and not Path(f"{path.resolve()}-wal").exists()


@contextmanager
def _sqlite_connection(path: Path) -> Iterator[sqlite3.Connection]:
    """Even a reader makes two files beside a database in write-ahead mode, unless it is told that nobody writes.

    It then takes no snapshot, so that promise is watched.
    """
    is_at_rest = _is_at_rest(path)
    address = f"{path.resolve().as_uri()}?mode=ro" + ("&immutable=1" if is_at_rest else "")
    with Watch(path, allows_writing=not is_at_rest).watching():
        try:
            # One generator uses it, but that may be resumed on any thread.
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as connection:
                connection.execute("PRAGMA cell_size_check = ON")
                yield connection
        except (sqlite3.Error, UnicodeError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(f"{path} is being written.", "Wait until the other program is done with it.") from None
            raise damaged(path, error) from None


def _names_of(connection: sqlite3.Connection, kind: str) -> list[str]:
    return [str(name) for (name,) in connection.execute(_SQLITE_CATALOG, (kind,))]


def sqlite_names(path: Path) -> list[str]:
    with _sqlite_connection(path) as connection:
        return _names_of(connection, "table") + _names_of(connection, "view")


def _column(values: list[Cell]) -> pa.Array:
    """SQLite types each cell by itself, so numbers and text may share a column."""
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        texts = {value: str(value).removesuffix(".0") if type(value) is float else str(value) for value in set(values)}
        return pa.array(list(map((texts | {None: None}).__getitem__, values)), pa.string())


def _columns(rows: list[tuple[Any, ...]]) -> list[pa.Array]:
    return [_column(list(map(itemgetter(place), rows))) for place in range(len(rows[0]))]


def open_sqlite(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with _sqlite_connection(path) as connection:
        name = chosen(_names_of(connection, "table"), _names_of(connection, "view"), path, job)
        header = [column[0] for column in connection.execute(f"SELECT * FROM {identifier(name)} LIMIT 0").description]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        # With the table's name before it, a column's name cannot pass for a constant. An index would reorder the rows.
        selected = ", ".join(f"t.{identifier(header[column])}" for column in columns)
        with _sqlite_connection(path) as connection:
            cursor = connection.execute(f"SELECT {selected} FROM {identifier(name)} AS t NOT INDEXED")
            while rows := cursor.fetchmany(BATCH_ROWS // 2):
                yield len(rows), partial(_columns, rows)

    # A number in a column of dates is R's count of days or a Julian day here, and not Excel's.
    return [ArrowTable(f"{path}, table {listed([name])}", header, path, pieces=pieces, has_serials=False)]
