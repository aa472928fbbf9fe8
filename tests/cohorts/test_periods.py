"""Periods of observation, against a calendar of each person's days."""

import pytest
from support import slow_engine as slow
from support import slow_periods
from support.records import cohorts

import kcor_engine as kcor
from kcor_engine.cohorts import joins


@pytest.mark.parametrize(
    ("seed", "gap", "design"), [(1, 0, "fixed"), (2, 1, "fixed"), (3, 30, "censored"), (4, 0, "as-treated")]
)
@pytest.mark.parametrize(
    "limit", [None, "LONGEST_LIST", "MOST_LISTED_PERIODS"], ids=["short lists", "lists", "windows"]
)
def test_the_cohorts_equal_those_of_the_slow_engine(tmp_path, monkeypatch, limit, seed, gap, design):
    if limit:
        monkeypatch.setattr(joins, limit, 0)
    people, periods = slow_periods.random_registry(seed)
    source, layout = slow_periods.write(people, periods, tmp_path, gap)
    written = kcor.aggregate(source, tmp_path / "out.parquet", layout=layout, design=design, **slow.OPTIONS)
    cells, standings = slow_periods.aggregate(people, periods, gap, design)
    assert slow.cells_of(cohorts(source, layout=layout, design=design, **slow.OPTIONS)) == cells
    ledger = {(week, reason): rows for week, reason, rows in written.ledger.rows()}
    assert {key: rows for key, rows in ledger.items() if key[0]} == standings
    of_periods = [rows for (_, reason), rows in ledger.items() if reason.startswith("periods: ")]
    assert sum(of_periods) == sum(map(len, periods))
    assert ledger[None, "kept"] + ledger[None, "first_dose_after_death"] == len(people)


LAYOUT = (
    "{id: id, birth_year: born, death: died, doses: [dose], "
    "periods: {file: periods.csv, start: from, end: to, gap_days: %d}}"
)


@pytest.mark.parametrize(
    ("rows", "gap", "weeks"),
    [
        ("1,2021-06-14,2021-06-27\n1,2021-06-28,2021-07-05", 0, 4),
        ("1,2021-06-14,2021-06-27\n1,2021-06-29,2021-07-05", 0, 2),
        ("1,2021-06-14,2021-06-27\n1,2021-06-29,2021-07-05", 1, 4),
        ("1,2021-01-01,\n1,2021-02-01,2021-03-01", 0, 7),
        ("1,2021-01-01,2021-06-13\n1,2021-06-15,", 0, 0),
        ("1,2021-01-01,2021-06-14", 0, 1),
    ],
)
def test_where_a_period_starts_ends_and_joins(write, rows, gap, weeks):
    people = write("people.csv", "id,born,died,dose\n1,1940,,2021-03-01\n2,1940,,\n")
    write("periods.csv", f"id,from,to\n2,2020-01-01,\n{rows}\n")
    table = cohorts(people, layout=write("layout.yaml", LAYOUT % gap), enroll="2021-W24", end="2021-W30")
    assert table.filter(Dose=1)["Alive"].sum() == weeks


def test_a_rollout_follows_every_period_and_counts_each_person_once(write):
    people = write("people.csv", "id,born,died,dose\n1,1940,,2021-06-14\n")
    write("periods.csv", "id,from,to\n1,2021-06-14,2021-06-27\n1,2021-07-12,\n")
    result = kcor.rollout(people, layout=write("layout.yaml", LAYOUT % 0), end="2021-W30")
    assert result.since_dose["week"].to_list() == [0, 1, 4, 5, 6]
    assert result.ledger.filter(reason="analysed")["rows"].item() == 1


def test_pick_still_works_and_says_whom_it_loses(write):
    people = write("people.csv", "id,born,died,dose\n1,1940,,2021-03-01\n2,1940,,\n3,1940,,\n")
    write("periods.csv", "id,from,to\n1,2021-01-01,2021-07-01\n1,2021-09-01,\n2,2020-01-01,2020-05-01\n2,2021-01-01,\n")
    linked = "linked: {p: {file: periods.csv, pick: last}}"
    picked = f"{{id: id, death: died, doses: [dose], entry: p.from, censor: p.to, {linked}}}"
    options = {"enroll": "2021-W24", "end": "2021-W40"}
    result = kcor.run(people, layout=write("picked.yaml", picked), normalize="none", **options)
    assert result.cohorts.filter(ISOweekDied="2021-24").select("Dose", "Alive").rows() == [(0, 2)]
    text = " ".join(result.warnings)
    assert "loses follow-up of 1 person observed at enrollment" in text
    assert "1 person has no row in" in text
    table = cohorts(people, layout=write("layout.yaml", LAYOUT % 0), **options)
    assert table.filter(ISOweekDied="2021-24").select("Dose", "Alive").rows() == [(0, 1), (1, 1)]
