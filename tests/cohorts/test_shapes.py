"""Every shape, in every container, gives the cohort table of the flat file and of the per-person engine."""

import csv
import lzma
from collections import Counter
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import shapes, slow_engine
from support.slow_engine import Person

import kcor_engine as kcor
from kcor_engine.cohorts import joins
from kcor_engine.cohorts.duckdb import shares
from kcor_engine.read.containers import blocks

CZECH_DOSES = [f"Datum_{name}_davka" for name in ("Prvni", "Druha", "Treti", "Ctvrta", "Pata", "Sesta", "Sedma")]


def aggregated(source, folder, **options):
    written = kcor.aggregate(source, folder / "table.parquet", **slow_engine.OPTIONS | options)
    return pl.read_parquet(written.path), written.ledger


def as_an_exit_shows(people):
    return [replace(one, death=None) if one.death and one.censor and one.censor < one.death else one for one in people]


def assert_right(people, folder, shape, container, numbers=True, spell_id=int, **options):
    people = as_an_exit_shows(people) if shape == "exit" else people
    source, layout = shapes.write(people, folder, shape, container, numbers=numbers, spell_id=spell_id)
    table, ledger = aggregated(source, folder, layout=layout, **options)
    cells, reasons = slow_engine.aggregate(
        people, options.get("design", "fixed"), options.get("brands", "all"), "by" in options
    )
    assert slow_engine.cells_of(table) == cells
    counted = {(week, reason): rows for week, reason, rows in ledger.rows()}
    assert {key: counted[key] for key in reasons} == reasons
    # Each table's entries add up to its rows. An input that is filtered for its doses is accounted for twice.
    totals = Counter()
    for _, reason, rows in ledger.filter(pl.col("enrollment").is_null()).rows():
        totals[reason.rpartition(": ")[0] or "people"] += rows
    sizes = {name: len(rows) for name, rows in shapes.tables_of(people, shape)[0].items()}
    assert totals == sizes | ({"doses": sizes["people"]} if shape == "filtered row a dose" else {})
    return table


@pytest.mark.parametrize("container", shapes.CONTAINERS)
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_generated_people(tmp_path, shape, container):
    case = shapes.SHAPES.index(shape) + shapes.CONTAINERS.index(container)
    people, numbers = slow_engine.random_people(f"{shape} {container}", 120), case % 2 == 0
    options = [{}, {"by": "brand"}, {"brands": "mrna", "design": "censored"}][case % 3]
    spell_id = [int, "p-{:04d}".format][case // 2 % 2]
    assert_right(
        people if numbers else shapes.numbered_by_date(people), tmp_path, shape, container, numbers, spell_id, **options
    )


@pytest.mark.parametrize("shape", ["linked", "row a dose"])
def test_shares_spills_and_the_way_of_numbering_change_nothing(tmp_path, monkeypatch, shape):
    people = shapes.numbered_by_date(slow_engine.random_people(shape, 300))

    def spell_id(number):  # so that some batches hold numbers and others text
        return f"x{number}" if number == 7 else str(number)

    listed = assert_right(people, tmp_path / "listed", shape, "csv", False, spell_id)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(shares, "SHARE_ROWS", 400)
    monkeypatch.setattr("kcor_engine.cohorts.duckdb.engine.TABLE_BYTES", 12_000)
    assert_frame_equal(assert_right(people, tmp_path / "spilt", shape, "csv", False, spell_id), listed)
    monkeypatch.setattr(joins, "LONGEST_LIST", 0)
    assert_frame_equal(assert_right(people, tmp_path / "ranked", shape, "csv", False, spell_id, threads=1), listed)


def czech_people(data):
    def day(week):
        return date.fromisocalendar(int(week[:4]), int(week[5:]), 1) if week else None

    with open(data / "czech/records_10k.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if int(row["Infekce"] or 0) <= 1]
    return [
        Person(
            int(row["RokNarozeni"][:4]) if row["RokNarozeni"] != "-" else None,
            {"1": "M", "2": "F"}.get(row["Pohlavi"], "O"),
            day(row["DatumUmrtiLPZ"]),
            None,
            None,
            [day(row[name]) for name in CZECH_DOSES],
            ["P"] * len(CZECH_DOSES),
        )
        for row in rows
    ]


def makinohara_people(data):
    def day(text):
        return date.fromisoformat(text) if text else None

    with lzma.open(data / "japan/makinohara.csv.xz", "rt", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return [
        Person(
            int(row["date_age"][:4]) - int(row["age"].rstrip("+-").rpartition("-")[2]),
            "O",
            day(row["date_death"]),
            None,
            None,
            [day(row[f"date_dose{number}"]) for number in range(1, 10)],
            ["P"] * 9,
        )
        for row in rows
    ]


@pytest.mark.slow
@pytest.mark.parametrize("place", ["czech", "makinohara"])
def test_real_records(data, tmp_path, pytestconfig, place):
    def summed(table):
        return table.group_by("Enrollment", "ISOweekDied", "YearOfBirth", "Dose").agg(pl.sum("Alive", "Dead"))

    span = {"enroll": "2021-W44,2022-W17", "end": "2024-W20"}
    if place == "czech":
        people, flat = czech_people(data), aggregated(data / "czech/records_10k.csv", tmp_path, **span)[0]
    else:
        people, layout = makinohara_people(data), pytestconfig.rootpath / "docs/examples/makinohara.yaml"
        flat = aggregated(data / "japan/makinohara.csv.xz", tmp_path, layout=layout, **span)[0]
    containers = shapes.CONTAINERS if place == "czech" else ("csv", "parquet", "duckdb", "folder", "arrow")
    for number, container in enumerate(containers):
        shape = shapes.SHAPES[number % len(shapes.SHAPES)]
        source, layout = shapes.write(people, tmp_path / container, shape, container, numbers=place == "czech")
        assert_frame_equal(
            summed(aggregated(source, tmp_path, layout=layout, **span)[0]), summed(flat), check_row_order=False
        )
    assert_right(people[:: len(people) // 300], tmp_path / "some", "linked", "csv")
