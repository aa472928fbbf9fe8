"""The fast reader of Parquet's dictionary pages against Arrow's own."""

import random
from datetime import date

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kcor_engine as kcor
from kcor_engine.read.containers import parquet as columnar
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

JOB = Job(resolve("run", None, {}))


def random_table(seed, rows):
    chance, columns = np.random.default_rng(seed), {}
    spellings = {"text": lambda n: "é" * (n % 3) + str(n)[1:], "whole": lambda n: n * n - 7, "day": date.fromordinal}
    for kind, spell in spellings.items():
        for distinct, blank, run in ((1, 0, 1), (2, 0.5, 1), (9, 0.99, 1), (300, 0.2, 1), (70, 0.3, 23), (5, 1, 1)):
            drawn = np.where(chance.random(rows) < blank, 0, chance.integers(1, distinct + 1, rows))
            cells = [spell(700_000 + int(n)) if n else None for n in np.repeat(drawn, run)[:rows]]
            columns[f"{kind} {distinct}"] = pa.array(cells, pa.array([spell(1)]).type)
    fields = [pa.field(name, cells.type, nullable=not name.endswith(" 1")) for name, cells in columns.items()]
    return pa.table(columns, pa.schema(fields))


def texts(path):
    """Every column's cells, or the message."""
    try:
        (table,) = open_tables(path, bool, JOB)
        found = [[] for _ in table.header]
        for part in table.parts(range(len(table.header))):
            for column, cells in zip(found, part().columns, strict=True):
                column += np.array([None, *map(table.text, cells.values)], object)[cells.codes].tolist()
        return found
    except kcor.KcorError as error:
        return str(error)


def by_arrow(**options):
    return lambda table, path: pq.write_table(table, path, **options)


WRITERS = {
    "Arrow": by_arrow(),
    "small pages": by_arrow(data_page_size=64, write_batch_size=50, row_group_size=700, write_page_checksum=True),
    "version 1": by_arrow(version="1.0", compression="none"),
    "pages of version 2": by_arrow(data_page_version="2.0", compression="zstd"),
    "a dictionary that fills up": by_arrow(dictionary_pagesize_limit=200, write_batch_size=50),
    "Polars": lambda table, path: pl.DataFrame(table).write_parquet(path),
    "DuckDB": lambda table, path: duckdb.connect().from_arrow(table).write_parquet(str(path)),
}


@pytest.mark.parametrize("batch_rows", [100, 100_000])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_cell_is_as_it_was_written(tmp_path, monkeypatch, writer, batch_rows):
    table, taken, read = random_table(len(writer), 2003), [], columnar.coded_column
    WRITERS[writer](table, tmp_path / "t.parquet")
    monkeypatch.setattr(columnar, "BATCH_ROWS", batch_rows)
    monkeypatch.setattr(columnar, "coded_column", lambda *arguments: taken.append(read(*arguments)) or taken[-1])
    expected = [[None if cell is None else str(cell) for cell in column.to_pylist()] for column in table.columns]
    assert texts(tmp_path / "t.parquet") == expected
    assert sum(cells is not None for cells in taken) >= 5
    monkeypatch.setattr(columnar, "_MOST_ROWS_AT_ONCE", 0)
    assert texts(tmp_path / "t.parquet") == expected


@pytest.mark.parametrize("writer", ["version 1", "small pages", "Arrow", "pages of version 2"])
def test_damaged_pages_give_what_arrow_gives(tmp_path, monkeypatch, writer):
    path, chance = tmp_path / "t.parquet", random.Random(writer)
    WRITERS[writer](random_table(1, 90).select(["text 1", "text 2", "whole 70", "day 2"]), path)
    data, intact, refused = path.read_bytes(), texts(path), 0
    pages_end = len(data) - 8 - pq.read_metadata(path).serialized_size
    for _ in range(100):
        mutated = bytearray(data)
        mutated[place := chance.randrange(4, pages_end)] ^= 1 << chance.randrange(8)
        path.write_bytes(mutated)
        fast = texts(path)
        with monkeypatch.context() as patch:
            patch.setattr(columnar, "coded_column", lambda *_: None)
            # Only Arrow notices damage to a part of a header that no value depends on.
            assert fast in (texts(path), intact), place
        refused += isinstance(fast, str)
    assert refused
