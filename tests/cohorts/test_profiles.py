"""Counting alike records while they are read gives what sql/profiles.sql gives."""

import numpy as np
import polars as pl
import pytest

import kcor_engine as kcor
from kcor_engine.cohorts.duckdb import profiles
from kcor_engine.cohorts.duckdb.engine import DuckDB
from kcor_engine.cohorts.engine import Engine
from kcor_engine.read.cells import packing
from kcor_engine.read.cells.groups import Groups
from kcor_engine.read.containers import blocks
from kcor_engine.read.containers.table import Cells


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """Czech records in which some people have a dose before their birth, and some a cell that cannot be read."""
    path = tmp_path_factory.mktemp("profiles") / "r.csv"
    rows = pl.read_csv(kcor.simulate(path, people=20_000, layout="czech").path, infer_schema=False)
    place = pl.int_range(pl.len())
    dose = pl.when(place % 3001 == 700).then(pl.lit("1901-05")).when(place % 4001 == 900).then(pl.lit("soon"))
    path = path.with_name("odd.csv")
    rows.with_columns(Datum_Prvni_davka=dose.otherwise("Datum_Prvni_davka")).write_csv(path)
    return path


def outcome(records):
    result = kcor.run(records, on_bad_rows="drop", no_alternatives=True, enroll="2021-W24,2022-W06")
    return result.cohorts.rows(), result.ledger.rows(), result.warnings, str(kcor.validate(records))


@pytest.fixture
def by_sql(records):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DuckDB, "read_profiles", Engine.read_profiles)
        return outcome(records)


@pytest.mark.filterwarnings("ignore::kcor_engine.KcorWarning")
@pytest.mark.parametrize(
    ("threads", "block_bytes", "room", "bits_step"),
    [(1, 8 << 20, 80 << 20, 10), (4, 200_000, 80 << 20, 1), (2, 200_000, 100_000, 10)],
    ids=["one batch", "widths that change", "a full room"],
)
def test_values_and_messages_equal_those_of_sql(records, by_sql, monkeypatch, threads, block_bytes, room, bits_step):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(profiles, "MOST_BYTES", room)
    monkeypatch.setattr(packing, "_BITS_STEP", bits_step)
    assert "line 702" in by_sql[-1]
    monkeypatch.setattr("kcor_engine.study.context.cores", lambda: threads)
    assert outcome(records) == by_sql


def test_packed_fields_come_back_whatever_their_values():
    draw = np.random.default_rng(1)
    sizes = {"few": 3, "many": 5000, "edge": 1024, "below": 1023, "one": 1}
    fields = {
        name: (Cells(draw.integers(0, size, 9000, np.int32), []), draw.integers(-(2**31), 2**31, size, np.int32))
        for name, size in sizes.items()
    }
    packer = packing.Packing(sizes)
    words = packer.packed(fields)
    assert len(words) < len(fields)
    found = packer.unpacked(words)
    assert all(np.array_equal(found[name], lookup[cells.codes]) for name, (cells, lookup) in fields.items())


def test_groups_are_numbered_as_a_dictionary_would():
    draw, groups, known = np.random.default_rng(2), Groups(["a", "b"]), {}
    for rows in (0, 1, 3000, 17, 9000):
        a, b = draw.integers(-60, 60, (2, rows), np.int32) << 24
        expected = [known.setdefault(key, len(known)) for key in zip(a, b, strict=True)]
        assert list(groups.numbers({"a": a, "b": b})) == expected
    assert list(zip(*groups.keys().values(), strict=True)) == list(known)
