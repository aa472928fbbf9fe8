"""A table or view of a DuckDB file, which is opened read-only."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb

from kcor_engine.base.errors import InputError, listed
from kcor_engine.formats.tables.arrow_table import BATCH_ROWS, ArrowTable, Piece, in_batches
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.formats.tables.choosing import chosen, identifier
from kcor_engine.runtime.job import Job

_CATALOG = """
    SELECT table_schema, table_name, table_type = 'VIEW' FROM information_schema.tables
    WHERE table_catalog = current_database() ORDER BY ALL
"""
_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",  # it would be made beside the file
    "threads": 1,  # batches are decoded on the others
}


@contextmanager
def _connected(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with closing(duckdb.connect(str(path.resolve()), read_only=True, config=_SETTINGS)) as connection:
            connection.execute("SET enable_progress_bar = false")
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
    for schema, name, is_view in connection.execute(_CATALOG).fetchall():
        shown = name if schema == "main" else f"{schema}.{name}"
        (views if is_view else tables)[shown] = f"{database}.{identifier(schema)}.{identifier(name)}"
    return tables, views


def names(path: Path) -> list[str]:
    with _connected(path) as connection:
        tables, views = _catalog(connection)
    return [*tables, *views]


def open_table(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with _connected(path) as connection:
        tables, views = _catalog(connection)
        name = chosen(list(tables), list(views), path, job)
        source = (tables | views)[name]
        header = [column[0] for column in connection.execute(f"SELECT * FROM {source} LIMIT 0").description]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        selected = ", ".join(identifier(header[column]) for column in columns)
        with _connected(path) as connection:
            connection.execute("SET TimeZone = 'UTC'")  # a moment's date must not depend on the machine
            for batch in connection.sql(f"SELECT {selected} FROM {source}").to_arrow_reader(BATCH_ROWS):
                yield from in_batches(batch)

    return [ArrowTable(f"{path}, table {listed([name])}", header, path, pieces=pieces, has_serials=False)]
