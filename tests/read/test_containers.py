"""The same records give the same cohort table in every container, and what is not read is named."""

import gzip
import io
import re
import sqlite3
import tarfile
import uuid
import warnings
from contextlib import closing
from datetime import date, datetime

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal
from pyarrow import feather
from support import slow_engine
from support.containers import WRITERS, as_csv, write_duckdb, write_sqlite, write_zip
from support.records import cohorts

import kcor_engine as kcor
from kcor_engine.read.containers import arrow_table
from kcor_engine.read.containers import objects as arrow_stream
from kcor_engine.read.containers.opening import Entry, list_tables, open_tables
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

OTHER = pl.DataFrame({"code": ["a"], "meaning": ["b"]})
ODD_NAME = 'x"; DROP TABLE other; --'


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return slow_engine.write_krf(slow_engine.random_people(9, 60), tmp_path_factory.mktemp("flat") / "flat.csv")


@pytest.fixture(scope="module")
def people(flat):
    return pl.read_csv(flat, try_parse_dates=True)


@pytest.fixture(scope="module")
def check(flat):
    expected = cohorts(flat)
    return lambda source, **options: assert_frame_equal(cohorts(source, **options), expected)


def job():
    return Job(resolve("run", None, {}))


def unread(source, **options):
    return [warning for warning in kcor.validate(source, **options).warnings if "not read" in warning]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_is_read_and_left_as_it_was(people, check, tmp_path, name):
    WRITERS[name](people, tmp_path / name)
    before = contents(tmp_path)
    check(tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("write_database", [write_duckdb, write_sqlite])
def test_a_table_of_a_database_is_chosen_by_a_name_that_stays_text(people, check, tmp_path, write_database):
    path = write_database(tmp_path / "a b?#'.db", {ODD_NAME: people, "other": OTHER})
    check(path, table=ODD_NAME)
    assert list_tables(path, job()) == [Entry("other", path, "other"), Entry(ODD_NAME, path, ODD_NAME)]
    with pytest.raises(kcor.InputError, match=r"(?s)several tables: other, x.*--table"):
        cohorts(path)
    with pytest.raises(kcor.InputError, match=r"(?s)no table 'persons'.*other"):
        cohorts(path, table="persons")


def test_views_and_schemas(people, check, tmp_path):
    path = write_duckdb(tmp_path / "omop.duckdb", {"people": people})
    with duckdb.connect(str(path)) as database:
        database.execute("CREATE SCHEMA cdm; CREATE VIEW cdm.person AS FROM people")
        with pytest.raises(kcor.InputError, match="open in another connection"):
            cohorts(path)
    check(path)
    check(path, table="CDM.person")


def test_sqlite_with_cells_of_mixed_types_and_rows_still_in_its_log(people, check, tmp_path):
    path = write_sqlite(tmp_path / "r.sqlite", {"p": people}, journal="WAL")
    check(path)
    assert list(contents(tmp_path)) == ["r.sqlite"]
    with closing(sqlite3.connect(path, isolation_level=None)) as writer:
        writer.execute("UPDATE p SET YearOfBirth = CAST(YearOfBirth AS TEXT) WHERE rowid % 3 = 0")
        writer.execute("UPDATE p SET YearOfBirth = CAST(YearOfBirth AS REAL) WHERE rowid % 3 = 1")
        writer.execute("CREATE VIEW later AS SELECT * FROM p")
        check(path, table="later")


def test_a_table_cannot_be_chosen_in_a_file_of_one(flat):
    with pytest.raises(kcor.InputError, match="is a single table"):
        cohorts(flat, table="people")


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_partition_columns(people, check, tmp_path, form):
    with duckdb.connect() as database:
        database.from_arrow(people.to_arrow()).create("p")
        database.execute(f"COPY p TO '{tmp_path / 'data'}' (FORMAT {form}, PARTITION_BY (Sex, V5Brand))")
    (tmp_path / "data" / "_SUCCESS").touch()
    for source in ("data", f"data/*/*/*.{form}", "data/**", "data/Sex=*"):
        check(tmp_path / source)
    check(sorted(tmp_path.rglob(f"*.{form}")))


def test_a_folder_of_parts_that_keep_their_partition_column(people, check, tmp_path):
    people.write_parquet(tmp_path / "data", partition_by="Sex")
    (tmp_path / "data" / "README.md").write_text("About")
    check(tmp_path / "data")
    assert unread(tmp_path / "data")[0].endswith("not read: README.md.")
    (tmp_path / "data" / "_delta_log").mkdir()
    with pytest.raises(kcor.InputError, match="Delta table"):
        cohorts(tmp_path / "data")


def test_a_folder_is_one_table_only_while_its_files_are_alike(people, check, tmp_path):
    people[:20].write_parquet(tmp_path / "a.parquet")
    people[20:].write_parquet(tmp_path / "b.parquet")
    check(tmp_path)
    assert list_tables(tmp_path, job()) == []
    OTHER.write_parquet(tmp_path / "codes.parquet")
    people.write_parquet(tmp_path / "person", partition_by="Sex")
    assert [entry.name for entry in list_tables(tmp_path, job())] == ["a", "b", "codes", "person"]
    check(tmp_path, table="person")
    with pytest.raises(kcor.InputError, match=r"(?s)folder of tables: a, b, codes, person.*--table"):
        cohorts(tmp_path)


def test_a_zip_is_read_once_and_its_other_members_are_named(people, check, tmp_path):
    text = as_csv(people)
    members = {"b.csv": text, "b.csv.bak": text[:-1], "old/b.csv": text, "codes.csv": as_csv(OTHER), "._b.csv": b"\0"}
    path = write_zip(tmp_path / "p.zip", members)
    check(path)
    assert unread(path) == [f"{path}: these members are not read: b.csv.bak, codes.csv, old/b.csv."]
    check(write_zip(tmp_path / "q.zip", {"x/all.csv": text, "some.csv": as_csv(people[:9])}), table="all")


def once(frame, rows=7):
    batches = frame.to_arrow().to_batches(rows)
    return pa.RecordBatchReader.from_batches(batches[0].schema, iter(batches))


def test_streams_and_relations(people, check):
    check(once(people))
    check(duckdb.connect().from_arrow(people.to_arrow()))
    check([once(people[:20]), people[20:].to_arrow()])


@pytest.mark.parametrize("held", [0, 3000, 1 << 20])
def test_a_stream_is_replayed_to_settle_its_dates_and_to_find_a_row(people, check, monkeypatch, held):
    monkeypatch.setattr(arrow_stream, "HELD_BYTES", held)
    monkeypatch.setattr(arrow_table, "BATCH_ROWS", 8)
    check(once(people.with_columns(pl.col(pl.Date).dt.strftime("%d/%m/%Y")), rows=3))
    at_risk = [99 if t == 17 else 50 - t for t in range(30)]
    events = pl.DataFrame({"t": range(30), "cohort_id": 0, "outcome": "d", "n_at_risk": at_risk, "n_events": 1})
    with pytest.raises(kcor.InputError, match="the Arrow stream, row 18, column n_at_risk"):
        kcor.run(once(events))


def test_a_stream_that_fails_is_not_taken_to_have_ended(people):
    def batches():
        yield from people.to_arrow().to_batches(7)
        raise ConnectionError("Jana Example,1950")

    with pytest.raises(kcor.InputError, match="stream failed") as raised:
        cohorts(pa.RecordBatchReader.from_batches(people.to_arrow().schema, batches()))
    assert "Jana" not in str(raised.value)


def test_arrow_s_other_forms_of_values():
    ids = [uuid.UUID(int=7 << 100), None]
    columns = {
        "uuid": (pa.array([ids[0].bytes, None], pa.uuid()), str(ids[0])),
        "date64": (pa.array([date(2021, 3, 4), None], pa.date64()), "2021-03-04"),
        "view": (pa.array(["text", None], pa.string_view()), "text"),
        "runs": (pa.RunEndEncodedArray.from_arrays([1, 2], ["text", None]), "text"),
        "small": (pa.array([200, None], pa.uint8()), "200"),
    }
    (table,) = open_tables(pa.table({name: array for name, (array, _) in columns.items()}), bool, job())
    (part,) = table.parts(range(len(columns)))
    for cells, (_, text) in zip(part().columns, columns.values(), strict=True):
        assert (table.text(cells.values[cells.codes[0] - 1]), cells.codes[1]) == (text, 0)


def test_the_first_version_of_feather_and_duckdb_s_own_types(people, check, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        feather.write_feather(people.to_pandas(date_as_object=False), tmp_path / "p.feather", version=1)
    check(tmp_path / "p.feather")
    path = write_duckdb(tmp_path / "p.duckdb", {"people": people})
    with duckdb.connect(str(path)) as database:
        database.execute(
            """CREATE VIEW typed AS SELECT * REPLACE (
                md5(ID::TEXT)::UUID AS ID, YearOfBirth::DECIMAL(18, 3) AS YearOfBirth, Sex::ENUM('M', 'F', 'O') AS Sex,
                (DeathDate::TEXT || ' 09:00:00+00')::TIMESTAMPTZ AS DeathDate
            ) FROM people"""
        )
    check(path, table="typed")


def test_int96_with_an_open_end(tmp_path):
    moments = pa.array([datetime(9999, 12, 31), datetime(2021, 6, 30)], pa.timestamp("us"))
    table = pa.table({"YearOfBirth": [1950, 1950], "V1Date": ["2021-03-01"] * 2, "CensorDate": moments})
    pq.write_table(table, tmp_path / "p.parquet", use_deprecated_int96_timestamps=True)
    assert cohorts(tmp_path / "p.parquet", enroll="2021-W24", end="2021-W28")["Alive"].to_list() == [2, 2, 2, 1, 1]


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("people.csv"))
    return buffer.getvalue()


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("start", "line"),
    [(b"X\n\0\0\0\3\0\4\3\1", "write.csv(readRDS("), (b"RDX3\nX\n\0\0\0\3", "get(load("), (tarred(), "tar -xf ")],
    ids=["RDS", "RData", "tar"],
)
def test_foreign_files_are_refused_with_the_line_that_converts_them(write, compress, start, line):
    with pytest.raises(kcor.InputError, match=re.escape(line)):
        cohorts(write("people.bin", compress(start)))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_file_without_a_header(people, check, write, flat, separator):
    path = write("bare.csv", people.write_csv(include_header=False, separator=separator))
    check(path, columns=people.columns)
    check(flat, columns=people.columns)  # a header after all is no record
    with pytest.raises(kcor.OptionError, match="a name of its own"):
        cohorts(path, columns="ID,x,x,YearOfBirth")


def test_a_sheet_without_a_header(people, check, tmp_path):
    people.write_excel(tmp_path / "p.xlsx", include_header=False, autofilter=False, position="B1")
    check(tmp_path / "p.xlsx", columns=["unused", *people.columns])


@pytest.mark.parametrize("rule", ["-", "-------", '"="'])
def test_a_rule_under_the_header_is_no_person(people, check, write, rule):
    header, body = people.write_csv().split("\n", 1)
    check(write("p.csv", f"{header}\n{','.join([rule] * people.width)}\n{body}"))


@pytest.mark.parametrize("record", ["Jana,1950,F", "Jana,03Mar2021,F", "Jana,P000123,F", "Jana,2021年3月4日,F"])
def test_a_first_record_is_never_shown_as_the_header(write, record):
    (table,) = open_tables(write("p.csv", f"Jana,,F\n{record}\n{record}\n"), lambda _: False, job())
    assert "Jana" not in table.shown_header


def test_no_side_file_without_a_header_is_quoted(flat, write):
    bare = write("bare.csv", "Jana,2021-03-04\nEva,2021-03-05\n")
    layout = write(
        "l.yaml", "id: ID\nbirth_year: YearOfBirth\ndose_table: {file: bare.csv, id: ID, date: given}\ndeath: DeathDate"
    )
    for source, options in ((bare, {}), (flat, {"layout": layout}), (flat, {"weights": bare})):
        with pytest.raises(kcor.InputError, match=r"bare\.csv") as raised:
            cohorts(source, **options)
        assert "Jana" not in str(raised.value)


def test_a_header_that_leaves_the_row_names_unnamed_is_found(write):
    (table,) = open_tables(write("p.csv", '"","born","dose1"\n"1",1950,2021-03-02\n'), lambda _: False, job())
    assert table.shown_header == "born, dose1"
