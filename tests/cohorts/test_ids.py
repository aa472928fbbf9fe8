"""IDs read a batch at a time are those that the parser gives one by one."""

import random
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest
from support.records import cohorts

import kcor_engine as kcor
from kcor_engine.base.errors import InputError
from kcor_engine.read.cells import ids
from kcor_engine.read.cells.fields import BAD
from kcor_engine.read.containers.opening import open_tables
from kcor_engine.read.layouts.layout import built_in
from kcor_engine.read.records.tables import decoder_of, id_field
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

PIECES = [*"0017eE+-.,_ #'aZ\"é", ".0", "e+05", "NA", "123456789", "#DIV/0!", "\t"]


def texts(seed):
    draw = random.Random(seed)
    return ["".join(draw.choices(PIECES, k=draw.randint(0, 4))) for _ in range(4000)]


def both_ways(source):
    job = Job(resolve("aggregate", None, {}))
    (table,) = open_tables(source, lambda header: "id" in header, job)
    (vocabulary,) = decoder_of(table, [id_field("id")], built_in("krf"), job).vocabularies
    (part,) = table.parts([0])
    cells = part().columns[0].array()
    return ids.read_ids(cells, vocabulary), [
        None if vocabulary[cell] == BAD else vocabulary[cell] for cell in cells.to_pylist()
    ]


@pytest.mark.parametrize("quoting", ["necessary", "always"])
def test_text(tmp_path, quoting):
    pl.DataFrame({"id": texts(quoting), "x": 1}).write_csv(tmp_path / "in.csv", quote_style=quoting)
    at_once, carefully = both_ways(tmp_path / "in.csv")
    assert at_once.to_pylist() == carefully


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([*texts(1), None]),
        pl.Series(["7", "07", None], dtype=pl.Categorical),
        pl.Series([0, 7, 10**17]),
        pl.Series([7, -3, None, 2 * 10**18]),
        pl.Series([-(2**63), 2**63 - 1, -1, -2]),
        pl.Series([7, 2**64 - 1, None], dtype=pl.UInt64),
        pl.Series([1e5, 1e7, 2.5, 1e15, float("nan"), None]),
        pl.Series([Decimal(7), Decimal(10**20)]),
        pl.Series([b"7", b"\xff\0"]),
    ],
    ids=lambda column: str(column.dtype),
)
def test_typed_columns(column):
    at_once, carefully = both_ways(pl.DataFrame({"id": column}))
    assert ids.as_text(at_once).to_pylist() == carefully


@pytest.mark.parametrize("cells", [["x1", "y22", "z333", "w4444"], ["x1", " y22", "7.0", "w4444"]])
def test_a_slice_of_an_arrow_column(cells):
    at_once, carefully = both_ways(pa.table({"id": pa.array(cells * 5, pa.large_string())}).slice(2, 14))
    assert at_once.to_pylist() == carefully
    assert carefully[-1] == "w4444"


EDGES = [str(sign * 2**63 + step) for sign in (1, -1) for step in (-1, 0, 1)]
EDGES += ["0", "-0", "-", "-07", "+7", "-7.0", "9" * 19, "-" + "9" * 19, str(2**64 + 7), "x1" * 600]


@pytest.mark.parametrize("text", EDGES)
def test_text_is_a_number_only_if_it_prints_as_that_int64(text):
    at_once, carefully = both_ways(pl.DataFrame({"id": [text]}))
    assert ids.as_text(at_once).to_pylist() == carefully
    is_int64 = carefully[0] in {str(-(2**63)), str(1 - 2**63), str(2**63 - 1), "0", "-7"}
    assert (at_once.type == pa.int64()) == is_int64
    assert ids.keys_of(at_once) == ids.keys_of(ids.as_text(at_once))


def test_hashed_ids_join_between_parquet_and_text(tmp_path, write):
    hashes = [-(2**63), 2**63 - 1, -5, 5]
    pl.DataFrame({"id": hashes, "born": 1940}).write_parquet(tmp_path / "people.parquet")
    write("doses.csv", f"id,day\n{hashes[0]},2021-03-01\n-5,2021-03-01\n-5,2021-04-01\nnobody1,2021-03-01\n")
    write("deaths.csv", f"id,died\n{hashes[1]},2021-07-05\n")
    tables = "dose_table: {file: doses.csv, date: day}, linked: {d: {file: deaths.csv}}"
    layout = write("l.yaml", f"{{id: id, birth_year: born, death: d.died, {tables}}}")
    result = kcor.run(tmp_path / "people.parquet", layout=layout, enroll="2021-W24", end="2021-W30", normalize="none")
    found = result.cohorts.group_by("Dose").agg(pl.max("Alive"), pl.sum("Dead")).sort("Dose")
    assert found.rows() == [(0, 2, 1), (1, 1, 0), (2, 1, 0)]
    assert "'-5' and '5'" in " ".join(result.warnings)


def test_a_prefix_of_digits_is_taken_off_numbers_too(write):
    write("doses.csv", "id,day\n991,2021-03-01\n")
    layout = write("l.yaml", "{id: id, death: died, dose_table: {file: doses.csv, date: day, id_prefix: '99'}}")
    people = write("people.csv", "id,died\n1,\n991,2021-07-05\n")
    table = cohorts(people, layout=layout, enroll="2021-W24", end="2021-W30")
    assert table.filter(pl.col("Dead") > 0)["Dose"].to_list() == [0]


def test_nested_values_are_no_ids():
    with pytest.raises(InputError, match="column id: cannot read"):
        both_ways(pl.DataFrame({"id": [[1]]}))


def test_an_id_has_one_key_whatever_its_type_case_or_leading_zeros():
    numbers, written = pl.Series([0, 7, 10**17]).to_arrow(), pl.Series(["00", "007", str(10**17), "aB1", "Ab1", "ab2"])
    *keys, lower, upper, other = ids.keys_of(written.to_arrow())
    assert list(ids.keys_of(numbers)) == keys
    assert lower == upper != other


def test_a_share_too_large_to_hold_is_streamed(small, monkeypatch):
    layout = "{id: id, birth_year: born, death: died, dose_table: {date: dose}}"
    rows = "id,born,died,dose\n" + "a,1940,2021-07-05,2021-03-01\n" * 200 + "a,1940,,2021-04-01\nb,1940,,\n"
    held = small(layout, rows).read()
    monkeypatch.setattr("kcor_engine.cohorts.duckdb.shares._MOST_ROWS_HELD", 0)
    assert small(layout, rows).read() == held == {0: (1, 0, 10), 2: (1, 1, 4)}


def test_a_header_alone_is_no_table_of_ids(write):
    """It is read to its end before the steps are prepared."""
    found = kcor.validate(write("people.csv", "ID,YearOfBirth,DeathDate,V1Date\n"))
    assert found.ledger.is_empty()
