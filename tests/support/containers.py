"""One table of records, written in every container."""

import bz2
import gzip
import lzma
import sqlite3
import zipfile
from contextlib import closing

import duckdb
import polars as pl
import pyarrow as pa
import pytest


def as_csv(frame):
    return frame.write_csv().encode()


def in_two_streams(compress, between=b""):
    def write(frame, path):
        first, second = as_csv(frame[: len(frame) // 2]), frame[len(frame) // 2 :].write_csv(include_header=False)
        path.write_bytes(compress(first) + between + compress(second.encode()))

    return write


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def write_arrow(opener, **options):
    def write(frame, path):
        table = frame.to_arrow()
        with opener(str(path), table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            writer.write_table(table, max_chunksize=16)

    return write


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def write_duckdb(path, tables):
    with duckdb.connect(str(path), config={"default_block_size": 16384}) as database:
        for name, frame in tables.items():
            database.register("given", frame.to_arrow())
            database.execute(f"CREATE TABLE {quoted(name)} AS FROM given")
    return path


def write_sqlite(path, tables, journal="DELETE"):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(f"PRAGMA page_size = 512; PRAGMA journal_mode = {journal}")
        for name, frame in tables.items():
            database.execute(f"CREATE TABLE {quoted(name)} ({', '.join(map(quoted, frame.columns))})")
            rows = frame.cast({pl.Date: pl.String}).rows()
            database.executemany(f"INSERT INTO {quoted(name)} VALUES ({', '.join('?' * frame.width)})", rows)
        database.commit()
    return path


def write_statistical(writer, **options):
    return lambda frame, path: getattr(pytest.importorskip("pyreadstat"), writer)(frame, str(path), **options)


WRITERS = {
    "two.csv.gz": in_two_streams(lambda data: gzip.compress(data, mtime=0)),
    "two.csv.xz": in_two_streams(lzma.compress),
    "padded.csv.xz": in_two_streams(lzma.compress, bytes(8)),
    "two.csv.bz2": in_two_streams(bz2.compress),
    "two.csv.zst": in_two_streams(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "two.zip": lambda frame, path: write_zip(path, {"a.csv": as_csv(frame[:20]), "b.csv": as_csv(frame[20:])}),
    "groups.parquet": lambda frame, path: frame.write_parquet(path, row_group_size=16),
    "file.arrow": write_arrow(pa.ipc.new_file),
    "stream.arrows": write_arrow(pa.ipc.new_stream),
    "lz4.feather": write_arrow(pa.ipc.new_file, compression="lz4"),
    "polars.ipc": lambda frame, path: frame.write_ipc(path),
    "one.duckdb": lambda frame, path: write_duckdb(path, {"people": frame}),
    "one.sqlite": lambda frame, path: write_sqlite(path, {"people": frame}),
    "book.xlsx": lambda frame, path: frame.write_excel(path),
    "v8.xpt": write_statistical("write_xport"),
    "stata.dta": write_statistical("write_dta"),
    "spss.sav": write_statistical("write_sav"),
    "spss.zsav": write_statistical("write_sav", compress=True),
}
