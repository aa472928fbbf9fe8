"""Every container, cut off and mutated: only a KcorError escapes, and rows are never lost without a word."""

import lzma
import random
import struct
import zlib

import polars as pl
import pyarrow as pa
import pytest
from support import slow_engine
from support.containers import WRITERS, as_csv, write_zip

import kcor_engine as kcor
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

STUDY, TRIALS, PEOPLE, SECRET = resolve("run", None, {}), 40, 48, "Zelenka"
# As written here, these have no checksum or second count that would show a changed number of rows.
UNCHECKED = ("two.csv.zst", "one.sqlite", "v8.xpt", "stata.dta", "spss.sav", "spss.zsav")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    path = slow_engine.write_krf(slow_engine.random_people(2, PEOPLE), tmp_path_factory.mktemp("flat") / "flat.csv")
    return pl.read_csv(path, try_parse_dates=True)[:, :7].with_columns(Name=pl.lit(SECRET))


def rows_read(path, data):
    """None where the reader has refused the file, or has warned."""
    path.write_bytes(data)
    job, rows = Job(STUDY), 0
    try:
        for table in open_tables(path, lambda header: "YearOfBirth" in header, job):
            if table.column("YearOfBirth") is None:
                return None
            for part in table.parts(range(len(table.header))):
                batch = part()
                rows += batch.size
                for cells in batch.columns:
                    assert len(cells.codes) == batch.size and all(table.text(cell) is not None for cell in cells.values)
    except kcor.KcorError as error:
        assert SECRET not in str(error)
        return None
    return None if job.reporter.warnings else rows


def whole(name, people, folder):
    WRITERS[name](people, folder / name)
    data = (folder / name).read_bytes()
    assert rows_read(folder / name, data) == PEOPLE
    return data


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_off_never_gives_fewer_rows(people, tmp_path, name):
    data, chance = whole(name, people, tmp_path), random.Random(name)
    # A file cut just where one of its streams ends is a whole file, and nothing shows the loss.
    starts = {place for place in range(len(data)) if data.startswith(data[:3], place)}
    is_in_streams = ".csv." in name
    for _ in range(TRIALS):
        size = chance.randrange(len(data)) // (step := chance.choice([1, 8, 80, 512])) * step
        if not is_in_streams or not starts & set(range(size, size + 9)):
            assert rows_read(tmp_path / name, data[:size]) in (None, PEOPLE), size


@pytest.mark.parametrize("name", WRITERS)
def test_a_mutated_file_never_gives_fewer_rows(people, tmp_path, name):
    data, chance = whole(name, people, tmp_path), random.Random(name)
    for _ in range(TRIALS):
        mutated, edge = bytearray(data), min(len(data), 300)
        place = chance.choice(
            [chance.randrange(len(data)), chance.randrange(edge), len(data) - 1 - chance.randrange(edge)]
        )
        mutated[place] ^= chance.choice([1 << chance.randrange(8), chance.randrange(1, 256)])
        rows = rows_read(tmp_path / name, mutated)
        assert rows in (None, PEOPLE) or name in UNCHECKED, place


@pytest.mark.parametrize("name", ["two.csv.gz", "two.csv.xz", "two.csv.bz2", "two.csv.zst"])
def test_a_damaged_or_barely_begun_second_stream_is_not_the_end(people, tmp_path, name):
    data = whole(name, people, tmp_path)
    second = data.rindex(data[:3])
    assert rows_read(tmp_path / name, data[:second]) == PEOPLE // 2
    for place in range(second, second + 3):
        assert rows_read(tmp_path / name, data[:place] + b"?" + data[place + 1 :]) is None
        assert rows_read(tmp_path / name, data[: place + 1]) is None


def test_padding_between_streams_in_any_encoding(people, tmp_path):
    text = as_csv(people).decode().encode("utf-16")
    assert (
        rows_read(tmp_path / "p.xz", lzma.compress(text[:999]) + bytes(1 << 19) + lzma.compress(text[999:])) == PEOPLE
    )


def test_block_gzip_needs_its_last_block(people, tmp_path):
    def block(data):
        packed = zlib.compress(data, wbits=-15)
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
        return header + packed + struct.pack("<II", zlib.crc32(data), len(data))

    assert rows_read(tmp_path / "p.gz", block(as_csv(people)) + block(b"")) == PEOPLE
    assert rows_read(tmp_path / "p.gz", block(as_csv(people[:9]))) is None


def test_an_arrow_stream_cut_between_batches_or_followed_by_another(people, tmp_path):
    data = whole("stream.arrows", people, tmp_path)
    file = pa.BufferReader(data)
    pa.ipc.open_stream(file).read_next_batch()
    assert rows_read(tmp_path / "p.arrows", data[: file.tell()]) is None
    assert rows_read(tmp_path / "p.arrows", data + data) is None


@pytest.mark.parametrize("name", ["two.zip", "groups.parquet", "file.arrow"])
def test_two_files_joined_end_to_end_do_not_pass_for_one_of_them(people, tmp_path, name):
    assert rows_read(tmp_path / name, 2 * whole(name, people, tmp_path)) is None


def test_a_zip_of_an_unknown_version(people, tmp_path):
    data = bytearray(write_zip(tmp_path / "p.zip", {"p.csv": as_csv(people)}).read_bytes())
    data[data.index(b"PK\1\2") + 6] = 200
    (tmp_path / "p.zip").write_bytes(data)
    with pytest.raises(kcor.InputError, match="damaged"):
        kcor.validate(tmp_path / "p.zip")


def test_text_whose_end_is_lost_to_zero_bytes(people, tmp_path):
    assert rows_read(tmp_path / "p.csv", as_csv(people[:24]).ljust(len(as_csv(people)), b"\0")) is None


def test_the_older_sas_transport_format_cut_inside_a_row(tmp_path):
    frame = pl.DataFrame({"born": [1950.0] * 99, "died": [None] * 99, "dose": [1.0] * 99}).cast(pl.Float64)
    pytest.importorskip("pyreadstat").write_xport(frame, str(path := tmp_path / "p.xpt"), file_format_version=5)
    data = path.read_bytes()
    assert len(open_tables(path, bool, Job(STUDY))) == 1
    for size in (len(data) // 2 + 1, len(data) - 10 * 80):
        path.write_bytes(data[:size])
        with pytest.raises(kcor.InputError, match="ends inside a row"):
            open_tables(path, bool, Job(STUDY))
