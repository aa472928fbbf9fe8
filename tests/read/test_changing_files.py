"""A file that changes while it is read never gives a mixture of what it held before and after."""

import os
import sqlite3
from contextlib import closing

import polars as pl
import pytest
from support import slow_engine
from support.containers import WRITERS, write_sqlite

import kcor_engine as kcor
from kcor_engine.read.cells.decoder import Decoder


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    path = slow_engine.write_krf(slow_engine.random_people(2, 48), tmp_path_factory.mktemp("flat") / "flat.csv")
    return pl.read_csv(path, try_parse_dates=True)[:, :7]


def aggregated(path):
    return pl.read_parquet(kcor.aggregate(path, path.with_name("out.parquet"), enroll="2021-W24", threads=1).path)


def while_it_is_read(monkeypatch, change):
    """Call `change` once, when the first batch has been read."""
    pending, decode = [change], Decoder._decode

    def changing(*arguments):
        while pending:
            pending.pop()()
        return decode(*arguments)

    monkeypatch.setattr(Decoder, "_decode", changing)


@pytest.mark.skipif(os.name != "posix", reason="elsewhere an open file cannot be replaced")
@pytest.mark.parametrize("change", ["replaced", "rewritten", "removed"])
@pytest.mark.parametrize("name", ["plain.csv", *(name for name in WRITERS if not name.startswith("one."))])
def test_a_file_that_changes_while_it_is_read_is_refused(people, tmp_path, monkeypatch, name, change):
    """The other file has as many rows, so that only the check for a change can tell."""
    (tmp_path / "other").mkdir()
    path, other = tmp_path / name, tmp_path / "other" / name
    write = WRITERS.get(name, pl.DataFrame.write_csv)
    write(people, path)
    write(people.reverse(), other)
    os.utime(path, (1e9, 1e9))
    changes = {
        "replaced": lambda: other.replace(path),
        "rewritten": lambda: path.write_bytes(other.read_bytes()),
        "removed": path.unlink,
    }
    while_it_is_read(monkeypatch, changes[change])
    with pytest.raises(kcor.InputError, match="was changed while it was read"):
        aggregated(path)
    assert not (tmp_path / "out.parquet").exists()


@pytest.mark.skipif(os.name != "posix", reason="elsewhere an open file cannot be replaced")
@pytest.mark.parametrize("name", ["one.sqlite", "one.duckdb"])
def test_a_database_that_is_replaced_is_refused(people, tmp_path, monkeypatch, name):
    WRITERS[name](people, path := tmp_path / name)
    WRITERS[name](people, other := tmp_path / f"other-{name}")
    while_it_is_read(monkeypatch, lambda: other.replace(path))
    with pytest.raises(kcor.InputError, match="was changed while it was read"):
        aggregated(path)


def write_to(database):
    database.execute("UPDATE p SET YearOfBirth = 1930")
    database.commit()


def test_a_database_that_is_open_elsewhere_is_read_as_of_one_moment(people, tmp_path, monkeypatch):
    path = write_sqlite(tmp_path / "r.sqlite", {"p": people}, journal="WAL")
    expected = aggregated(path)
    with closing(sqlite3.connect(path, check_same_thread=False)) as writer:
        writer.execute("SELECT * FROM p").fetchall()
        while_it_is_read(monkeypatch, lambda: write_to(writer))
        assert aggregated(path).equals(expected)
    assert not aggregated(path).equals(expected)


def test_a_database_that_was_at_rest_may_not_be_written_to(people, tmp_path, monkeypatch):
    path = write_sqlite(tmp_path / "r.sqlite", {"p": people}, journal="WAL")
    os.utime(path, (1e9, 1e9))

    def change():
        with closing(sqlite3.connect(path)) as writer:
            write_to(writer)

    while_it_is_read(monkeypatch, change)
    with pytest.raises(kcor.InputError, match="was changed while it was read"):
        aggregated(path)
