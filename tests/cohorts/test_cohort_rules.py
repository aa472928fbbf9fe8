"""The SQL steps against cases worked by hand, and against the slow engine."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import slow_engine
from support.tables import one

import kcor_engine as kcor
from kcor_engine.read.containers import blocks

HEADER = "YearOfBirth,DeathDate,EntryDate,CensorDate,V1Date,V2Date,V3Date\n"
BYSTANDER = "1900,,,,2021-01-04,,\n"


def table_of(path, tmp_path, **options):
    written = kcor.aggregate(path, tmp_path / "table.parquet", **options)
    return pl.read_parquet(written.path), written.ledger


@pytest.mark.parametrize("by_brand", [False, True])
@pytest.mark.parametrize("brands", ["all", "mrna"])
@pytest.mark.parametrize("design", ["fixed", "censored", "as-treated"])
def test_agrees_with_the_slow_engine(tmp_path, monkeypatch, design, brands, by_brand):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    people = slow_engine.random_people(f"{design} {brands} {by_brand}", 700)
    path = slow_engine.write_krf(people, tmp_path / "people.csv")
    table, ledger = table_of(
        path, tmp_path, design=design, brands=brands, by=["brand"] * by_brand, **slow_engine.OPTIONS
    )
    cells, expected_ledger = slow_engine.aggregate(people, design, brands, by_brand)
    assert slow_engine.cells_of(table) == cells
    assert {(week, reason): rows for week, reason, rows in ledger.rows()} == expected_ledger


# Enrollment is Monday 2021-06-14, and follow-up is three weeks.
@pytest.mark.parametrize(
    ("row", "dose", "alive", "dead", "censored"),
    [
        ("1950,,,,2021-06-13,,", 1, [1, 1, 1], [0, 0, 0], [0, 0, 0]),  # a dose on the Sunday before counts
        ("1950,,,,2021-06-14,,", 0, [1, 1, 1], [0, 0, 0], [0, 0, 0]),  # one on the Monday does not
        ("1950,,,,2021-02-01,,2021-05-01", 3, [1, 1, 1], [0, 0, 0], [0, 0, 0]),  # the number, not the count
        ("1950,2021-06-14,,,,,", 0, [1], [1], [0]),
        (
            "1950,2021-06-22,,,2021-06-25,,",
            0,
            [1, 1],
            [0, 1],
            [0, 0],
        ),  # a dose in the week of death is no fault
        ("1950,2021-06-23,,2021-06-22,,,", 0, [1, 1], [0, 0], [0, 1]),
        ("1950,2021-06-22,,2021-06-22,,,", 0, [1, 1], [0, 1], [0, 0]),
        ("1950,2021-07-05,2021-06-14,9999-12-31,,,", 0, [1, 1, 1], [0, 0, 0], [0, 0, 0]),
    ],
)
def test_one_person(write, tmp_path, row, dose, alive, dead, censored):
    table, _ = table_of(write("p.csv", f"{HEADER}{BYSTANDER}{row}\n"), tmp_path, enroll="2021-W24", end="2021-W26")
    person = table.filter(YearOfBirth=1950).to_dict(as_series=False)
    assert (set(person["Dose"]), person["Alive"], person["Dead"], person["Censored"]) == ({dose}, alive, dead, censored)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("1950,2021-06-13,,,,,", "died_before"),
        ("1950,,2021-06-15,,,,", "not_observed"),
        ("1950,,,2021-06-13,,,", "not_observed"),
        ("2022,,,,,,", "not_yet_born"),
        ("1950,2021-06-20,,,2021-06-21,,", "first_dose_after_death"),
    ],
)
def test_who_is_left_out(write, tmp_path, row, reason):
    table, ledger = table_of(write("p.csv", f"{HEADER}{BYSTANDER}{row}\n"), tmp_path, enroll="2021-W24", end="2021-W26")
    assert set(table["YearOfBirth"]) == {1900}
    assert one(ledger, reason=reason)["rows"] == 1


def test_follow_up_ends_at_the_option_else_the_sidecar_else_the_last_date(write, tmp_path):
    path = write("p.csv", f"{HEADER}{BYSTANDER}1950,2021-07-01,,,,,\n")

    def last_week(**options):
        return table_of(path, tmp_path, enroll="2021-W24", **options)[0]["ISOweekDied"].max()

    assert last_week() == "2021-26"
    write("p.sidecar.yaml", "observationEndDate: 2021-08-01\n")
    assert (last_week(), last_week(end="2021-W25")) == ("2021-30", "2021-25")


@pytest.mark.parametrize("week", ["2015-W01", "2019-W40", "2025-W10"])
def test_an_enrollment_outside_the_data_is_refused(registry, week):
    with pytest.raises(kcor.OptionError, match=f"{week} is outside the data.*2020-W10 to 2024-W41"):
        kcor.run(registry, enroll=week)


def test_the_ledger_adds_up(registry):
    ledger = kcor.run(registry, where="sex=F", pairs="2:0").ledger
    totals = dict(ledger.group_by("enrollment").agg(pl.sum("rows")).rows())
    assert totals.pop(None) == len(registry.read_text().splitlines()) - 1
    assert len(totals) == 7
    assert set(totals.values()) == {one(ledger, reason="kept")["rows"]} == {150_000}


def test_czech_daily_layout(write, tmp_path):
    text = "Pohlavikod,Rok_narozeni,DatumUmrti,Datum_1,Datum_2\nF,1941,2021-06-22,2021-03-01,2021-04-01\nM,1943,,,\n"
    table, _ = table_of(write("daily.csv", text), tmp_path, enroll="2021-W24")
    assert table.select("YearOfBirth", "Sex", "Dose", "Alive", "Dead").rows() == [
        (1941, "F", 2, 1, 0), (1941, "F", 2, 1, 1), (1943, "M", 0, 1, 0), (1943, "M", 0, 1, 0),
    ]  # fmt: skip


def test_a_covid_mark_without_a_death_is_no_death(registry, tmp_path):
    rows = pl.read_csv(registry, infer_schema=False, n_rows=20_000)
    marked = rows.with_columns(Umrti=pl.lit("2021-30"))
    table, _ = table_of(marked, tmp_path, enroll="2021-W24")
    assert (
        table["Dead_COVID"].sum()
        == table["Dead"].sum()
        == table_of(rows, tmp_path, enroll="2021-W24")[0]["Dead"].sum()
        > 0
    )


def test_a_layout_with_labels_ages_strata_and_another_outcome(write, tmp_path):
    layout = write(
        "layout.yaml",
        "age: age\nage_date: 2021-01-01\ncohort: arm\ndeath: died\noutcomes: {Stroke: stroke}\nstrata: {region: no}\n",
    )
    path = write(
        "p.csv",
        "age,arm,died,stroke,no\n70-79,a'; DROP TABLE x; --,2021-06-30,2021-06-22,N\n100+,b,2021-06-15,,S\n"
        "55,b,,2021-06-01,S\n",
    )
    table, ledger = table_of(path, tmp_path, layout=layout, enroll="2021-W24")
    assert table.select("YearOfBirth", "region", "Dose", "Alive", "Stroke", "Dead").rows() == [
        (1921, "S", "b", 1, 0, 1),
        (1942, "N", "a'; DROP TABLE x; --", 1, 0, 0),
        (1942, "N", "a'; DROP TABLE x; --", 1, 1, 0),
    ]
    assert one(ledger, reason="outcome_before")["rows"] == 1
    deaths, _ = table_of(path, tmp_path, layout=layout, enroll="2021-W24", outcome="Dead")
    assert deaths["Dead"].sum() == 2


@pytest.mark.parametrize("numbered", [True, False])
def test_a_second_table_of_doses_gives_the_same_table(write, tmp_path, numbered):
    people = slow_engine.random_people(3)
    for person in [] if numbered else people:  # without numbers, doses count in the order of their dates
        dated = sorted({dose: brand for dose, brand in zip(person.doses, person.brands, strict=True) if dose}.items())
        person.doses, person.brands = (
            list(side) for side in zip(*dated, *[(None, "")] * (5 - len(dated)), strict=True)
        )
    wide = slow_engine.write_krf(people, tmp_path / "people.csv")
    doses = [
        f"{who},{dose},{number},{brand}\n"
        for who, person in enumerate(people)
        for number, (dose, brand) in enumerate(zip(person.doses, person.brands, strict=True), start=1)
        if dose
    ]
    write("doses.csv", "who,when,n,make\n" + "".join(reversed(doses)))
    layout = write(
        "layout.yaml",
        "id: ID\nbirth_year: YearOfBirth\nsex: Sex\ndeath: DeathDate\nentry: EntryDate\ncensor: CensorDate\n"
        "brand_codes: {Pfizer: [P], Moderna: [M]}\n"
        f"dose_table: {{file: doses.csv, id: who, date: when, brand: make{', number: n' * numbered}}}\n",
    )
    options = {"brands": "mrna", **slow_engine.OPTIONS}
    assert_frame_equal(table_of(wide, tmp_path, layout=layout, **options)[0], table_of(wide, tmp_path, **options)[0])


def test_a_dose_table_whose_ids_match_nobody_is_refused(write):
    write("doses.csv", "who,when\n7,2021-03-01\n")
    layout = write("layout.yaml", "id: ID\ndeath: died\ndose_table: {file: doses.csv, id: who, date: when}\n")
    with pytest.raises(kcor.InputError, match="leading zeros"):
        kcor.run(write("p.csv", "ID,died\n007,2021-07-01\n"), layout=layout, enroll="2021-W24")


def test_each_brand_is_compared_with_the_shared_dose_0(registry):
    plain, by_brand = (
        kcor.run(registry, enroll="2021-W30", pairs="1:0", by=by).summary.filter(birth_band="all")
        for by in ([], "brand")
    )
    assert set(by_brand["brand"]) == {"Pfizer", "Moderna", "AstraZeneca", "Janssen"}
    assert set(by_brand["denominator_people"]) == set(plain["denominator_people"])
    assert by_brand["numerator_people"].sum() == plain["numerator_people"].sum()


@pytest.mark.parametrize("design", ["censored", "as-treated"])
def test_other_designs_take_no_frailty_fit_and_are_stored_with_the_table(registry, tmp_path, design):
    first = kcor.run(registry, tmp_path / "out", enroll="2021-W30", design=design, no_report=True)
    again = kcor.run(tmp_path / "out/cohorts.parquet")
    assert (again.settings["design"], again.settings["normalize"]) == (design, "none")
    assert "different estimand" in " ".join(str(again).split())
    assert_frame_equal(first.kcor, again.kcor)
    with pytest.raises(kcor.OptionError, match="takes no frailty fit"):
        kcor.run(tmp_path / "out/cohorts.parquet", normalize="frailty")


def test_dose_0_goes_with_a_chosen_brand_and_is_never_pooled_twice(registry):
    chosen = kcor.run(registry, enroll="2021-W30", where="brand=Pfizer").summary.filter(birth_band="pooled")
    assert chosen["kcor"].equals(
        kcor.run(registry, enroll="2021-W30", by="brand").summary.filter(birth_band="pooled", brand="Pfizer")["kcor"]
    )
    with pytest.raises(kcor.OptionError, match="once for each brand"):
        kcor.run(registry, enroll="2021-W30", pool_over="brand")
