"""Values as systems really store them."""

import os
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter

import kcor_engine as kcor

FLAT = "{birth_year: born, death: died, doses: [dose]%s}"
# One person has a dose and dies in week 3, on its Monday. The other lives.
RIGHT = {1: (1, 1, 4), 0: (1, 0, 10)}
DIED = datetime(2021, 7, 5, tzinfo=UTC)
DOSED = datetime(2021, 3, 1, tzinfo=UTC)
SURVIVAL = "{cohort: arm, duration: %s, duration_unit: %s, status: status, status_codes: {death: [1], censored: [0]}}"


def flat(died, dose):
    return f"born,died,dose\n1940,{died},{dose}\n1940,,\n"


@pytest.mark.parametrize(
    ("form", "number"),
    [
        ("seconds since 1970-01-01", lambda moment: int(moment.timestamp())),
        ("seconds since 1970-01-01", lambda moment: moment.timestamp() + 50_001.5),
        ("milliseconds since 1970-01-01", lambda moment: int(1000 * moment.timestamp())),
        ("nanoseconds since 1970-01-01", lambda moment: 10**9 * int(moment.timestamp())),
        ("julian", lambda moment: moment.timestamp() / 86400 + 2440587.5),
        ("julian", lambda moment: int(moment.timestamp() / 86400 + 2440588)),
    ],
)
def test_numbers_that_count_time_are_read_once_the_named_format_is_given(small, form, number):
    registry = small(FLAT % "", flat(number(DIED), number(DOSED)))
    assert form in registry.refusal()
    assert registry.read(date_format=form) == RIGHT


def test_seconds_in_sqlite_with_births_before_1970(small, tmp_path):
    with closing(sqlite3.connect(tmp_path / "r.sqlite")) as database, database:
        database.execute("CREATE TABLE people (born REAL, died REAL, dose REAL)")
        database.executemany(
            "INSERT INTO people VALUES (?, ?, ?)", [(-9e8, DIED.timestamp(), DOSED.timestamp()), (-9e8, None, None)]
        )
    registry = small("{birth_date: born, death: died, doses: [dose], date_format: seconds since 1970}", "r.sqlite")
    assert registry.read() == RIGHT
    assert set(registry.table["YearOfBirth"]) == {1941}
    assert "larger unit" in small(FLAT % "", flat(1625443200, 1614556800)).refusal(
        date_format="milliseconds since 1970"
    )


@pytest.mark.parametrize("zone", ["Europe/Prague", "Pacific/Chatham", "Pacific/Kiritimati"])
@pytest.mark.parametrize("form", [None, "seconds since 1970"])
def test_local_midnights_in_utc_ask_for_their_zone(small, zone, form):
    moments = [moment.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for moment in (DIED, DOSED + timedelta(70))]
    registry = small(FLAT % "", flat(*(int(moment.timestamp()) if form else moment.isoformat() for moment in moments)))
    assert "--time-zone" in registry.refusal(date_format=form)
    assert registry.read(date_format=form, time_zone=zone) == RIGHT


def test_a_time_zone_that_is_not_known_is_a_plain_error(small):
    died = pa.array([0], pa.int64()).view(pa.timestamp("s", "Central Europe Standard Time"))
    assert "is not known" in small(FLAT % "", pa.table({"born": [1940], "died": died, "dose": died})).refusal()


def test_infinite_dates_are_open_ends(small, tmp_path):
    duckdb.sql(
        "SELECT * FROM (VALUES (1940, DATE '2021-07-05', DATE '2021-03-01', DATE '-infinity', DATE '2022-01-01'),"
        " (1940, DATE 'infinity', NULL, DATE '2020-01-01', DATE 'infinity')) AS t (born, died, dose, since, upto)"
    ).write_parquet(str(tmp_path / "r.parquet"))
    assert "`missing`" in small(FLAT % ", entry: since, censor: upto", "r.parquet").refusal()
    assert small(FLAT % ", entry: since, censor: upto, missing: [infinity]", "r.parquet").read() == RIGHT


@pytest.mark.parametrize("ends", [("2564-08-17", ""), ("3021-08-17", "3021-09-02")])
def test_real_dates_centuries_ahead_are_no_open_end(small, ends):
    rows = "born,died,dose,left\n1940,2021-07-05,2021-03-01,{}\n1940,,,{}\n"
    assert "centuries ahead" in small(FLAT % ", censor: left", rows.format(*ends)).refusal()
    assert small(FLAT % ", censor: left", rows.format("9999-12-31", "2262-04-11")).read() == RIGHT


@pytest.mark.parametrize("text", ["14-dic-2021", "14 décembre 2021", "14 de enero de 2021", "Okt 14, 2021"])
def test_a_foreign_month_is_named_as_the_cause(small, text):
    assert "not English" in small(FLAT % "", flat(f'"{text}"', "")).refusal()


@pytest.mark.parametrize(
    "times",
    [
        pa.array([timedelta(21), timedelta(100)], pa.duration("us")),
        pa.array([timedelta(21, 5000), timedelta(100)], pa.duration("s")),
        pa.array([(0, 21, 0), (3, 9, 0)], pa.month_day_nano_interval()),
        pa.array(["21 days 00:00:00", "P100D"]),
    ],
)
def test_a_duration_with_a_unit_of_its_own(small, times):
    table = pa.table({"arm": [1, 0], "time": times, "status": [1, 0]})
    assert small(SURVIVAL % ("time", "years"), table).read() == RIGHT


def test_the_dead_and_the_living_have_their_times_in_different_columns(small):
    rows = "arm,status,seen,death\n1,1,10,21\n0,0,100,\n"
    assert small(SURVIVAL % ("[seen, death]", "days"), rows).read() == RIGHT
    assert (
        "line 4, column seen, death: it has no value"
        in small(SURVIVAL % ("[seen, death]", "days"), rows + "0,0,,\n").refusal()
    )
    exits = "{cohort: arm, exit: [seen, death], status: status, status_codes: {death: [1], censored: [0]}}"
    assert small(exits, "arm,status,seen,death\n1,1,,2021-07-05\n0,0,2022-01-01,\n").read() == RIGHT


def test_whole_months_warn_of_spikes_until_they_are_binned(small, tmp_path):
    registry = small(SURVIVAL % ("time", "months"), "arm,time,status\n1,1,1\n0,4,0\n0,2,1\n")
    registry.read()
    assert "--bin-weeks 13" in registry.warnings
    binned = kcor.run(
        registry.source, layout=tmp_path / "layout.yaml", enroll="2021-W24", bin_weeks=13, normalize="none"
    )
    assert not any("spikes" in warning for warning in binned.warnings)
    registry = small(SURVIVAL % ("time", "months"), "arm,time,status\n1,0.69,1\n0,4,0\n")
    assert (registry.read(), registry.warnings) == (RIGHT, "")


ROW_A_DOSE = "{id: id, birth_year: born, death: died, dose_table: {date: given%s}}"


@pytest.mark.parametrize(
    "label", ["2ª Dose", "２回目", "Dose 2", "2nd", "second dose", "D2", "2. dávka", "第2剂", "2e dose"]
)
def test_a_dose_label_gives_its_number(small, label):
    assert small(ROW_A_DOSE % ", number: n", f"id,born,died,given,n\n1,1940,,2021-03-01,{label}\n").read() == {
        2: (1, 0, 10)
    }


@pytest.mark.parametrize("label", ["Reforço", "Booster 1", "1º Reforço", "1 of 2", "Dose 1/2"])
def test_any_other_label_needs_a_code_or_numbering_by_date(small, label):
    rows = f"id,born,died,given,n\n1,1940,,2021-03-01,1\n1,1940,,2021-04-01,{label}\n"
    assert "number_codes" in small(ROW_A_DOSE % ", number: n", rows).refusal()
    assert small(ROW_A_DOSE % f", number: n, number_codes: {{3: [{label}]}}", rows).read() == {3: (1, 0, 10)}
    assert small(ROW_A_DOSE % "", rows).read() == {2: (1, 0, 10)}


def test_an_age_at_each_dose(small):
    layout = "{id: id, age: age, age_date: given, death: died, dose_table: {date: given}}"
    registry = small(layout, "id,age,given,died\n1,81,2022-01-03,\n1,80,2021-04-05,\n1,81,2021-11-01,\n")
    assert registry.read() == {1: (1, 0, 10)}
    assert set(registry.table["YearOfBirth"]) == {1941}
    assert "another value" in small(layout, "id,age,given,died\n1,80,2021-04-05,\n1,50,2021-05-05,\n").refusal()


CAUSED = "{id: id, death: %s, cohort: arm, causes: {Dead_COVID: %s}, cause_codes: {Dead_COVID: [U07, 410]}%s}"


def covid_deaths(registry, **options):
    registry.read(**options)
    return registry.table["Dead_COVID"].sum()


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("J18.9, U07.1", 1),
        ("J189;U071", 1),
        ("I10 U07.2", 1),
        ("['I10', 'U07.1']", 1),
        ("I10/410.1", 1),
        ("410,1", 1),
        ("JU07, 4101", 0),
    ],
)
def test_a_cause_among_several_in_a_cell(small, cell, expected):
    assert covid_deaths(small(CAUSED % ("died", "c", ""), f'id,arm,died,c\n1,1,2021-07-05,"{cell}"\n')) == expected


def test_a_comma_between_digits_is_not_guessed(small):
    registry = small(CAUSED % ("died", "c", ""), 'id,arm,died,c\n1,1,2021-07-05,"250,410"\n')
    assert "--decimal" in registry.refusal()
    assert [covid_deaths(registry, decimal=mark) for mark in ("point", "comma")] == [1, 0]


def test_a_cause_in_any_of_several_columns_or_rows(small, tmp_path):
    rows = "id,arm,died,a,b\n1,1,2021-07-05,J18,U07.1\n2,1,2021-07-05,U07,\n3,1,2021-07-05,I10,I11\n"
    registry = small(CAUSED % ("died", "[a, b]", ""), rows)
    assert covid_deaths(registry) == 2
    copy = kcor.convert(registry.source, tmp_path / "copy.csv", to="records", layout=tmp_path / "layout.yaml")
    assert pl.read_csv(copy.path)["Is_Dead_COVID"].sum() == 2
    deaths = "id,day,c\n1,2021-07-05,J18\n1,2021-07-05,U07.1\n2,2021-07-05,I10\n2,2021-08-02,U07\n"
    picked = CAUSED % ("d.day", "d.c", ", linked: {d: {file: d.csv, pick: first}}")
    assert covid_deaths(small(picked, "id,arm\n1,1\n2,1\n3,1\n", d=deaths)) == 1
    only_causes = CAUSED % ("died", "d.c", ", linked: {d: {file: d.csv}}")
    assert covid_deaths(small(only_causes, rows, d=deaths)) == 2


def test_ids_in_floats_are_refused_past_their_exact_range(small, tmp_path):
    layout = "{id: id, birth_year: born, death: died, doses: [dose]}"

    def people(first, kind):
        dates = {"died": ["2021-07-05", None], "dose": ["2021-03-01", None]}
        return pa.table({"id": pa.array([first, 1.0], kind), "born": [1940, 1940], **dates})

    for kind, limit in ((pa.float32(), 2**24), (pa.float64(), 2**53)):
        assert small(layout, people(limit - 1.0, kind)).read() == RIGHT
        assert "cannot hold them exactly" in small(layout, people(float(limit), kind)).refusal()
    people(2e7, pa.float32()).to_pandas().fillna("").to_stata(tmp_path / "r.dta", write_index=False)
    assert "32-bit floats" in small(layout, "r.dta").refusal()
    row_a_dose = "{id: id, birth_year: born, death: died, dose_table: {date: dose}}"
    assert "lost its last digits" in small(row_a_dose, "id,born,died,dose\n1.23457E+17,1940,,\n").refusal()


def test_parquet_with_delta_encoded_text(small, tmp_path):
    table = pa.table({"born": ["1940", "1940"], "died": ["2021-07-05", None], "dose": ["2021-03-01", None]})
    encodings = {"born": "DELTA_BYTE_ARRAY", "died": "DELTA_LENGTH_BYTE_ARRAY"}
    pq.write_table(table, tmp_path / "r.parquet", use_dictionary=False, column_encoding=encodings)
    assert small(FLAT % "", "r.parquet").read() == RIGHT


@pytest.mark.parametrize("name", ["export-10:30", os.fsdecode(b"\xe8ty\xf8i")])
@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv"])
def test_every_path_is_a_local_one(tmp_path, monkeypatch, name, suffix):
    monkeypatch.chdir(tmp_path)
    os.mkdir(name)
    frame = pl.DataFrame({"YearOfBirth": 1940, "DeathDate": ["2021-07-05", None], "V1Date": ["2021-03-01", None]})
    with open(f"{name}/r.{suffix}", "wb") as file:
        getattr(frame, f"write_{suffix.replace('arrow', 'ipc')}")(file)
    kcor.run(f"{name}/r.{suffix}", f"out-{name}", enroll="2021-W24", normalize="none", xlsx=True)
    assert kcor.load(f"out-{name}").cohorts["Dead"].sum() == 1
    assert kcor.run(f"out-{name}/cohorts.parquet", normalize="none").summary[0, "numerator_events"] == 1


@pytest.mark.parametrize("kind", ["sav", "zsav", "dta", "old.dta"])
def test_statistical_files_that_are_joined_end_to_end(small, tmp_path, kind):
    path = tmp_path / f"r.{kind}"
    frame = pd.DataFrame({"born": [1940, 1940], "died": ["2021-07-05", ""], "dose": ["2021-03-01", ""]})
    if kind.endswith("dta"):
        frame.to_stata(path, write_index=False, version=114 if "old" in kind else 118)
    else:
        pyreadstat.write_sav(frame, path, compress=kind == "zsav")
    assert small(FLAT % "", path.name).read() == RIGHT
    path.write_bytes(2 * path.read_bytes())
    assert "joined end to end" in small(FLAT % "", path.name).refusal()


def test_a_far_off_cell_in_an_ods_or_xlsb_sheet_is_refused_before_it_is_loaded(small, tmp_path):
    cell = '<t:table-cell t:value-type="float"/>'
    gap = '<t:table-row t:number-rows-repeated="1000000"/>'
    gap += f'<t:table-row><t:table-cell t:number-columns-repeated="1000"/>{cell}</t:table-row>'
    records = b"\0\4" + (10**6).to_bytes(4, "little") + b"\2\4" + (1000).to_bytes(4, "little")
    for name, members in {
        "r.ods": {
            "mimetype": "",
            "content.xml": f'<t:table xmlns:t="t"><t:table-row>{cell}</t:table-row>{gap}</t:table>',
        },
        "r.xlsb": {"[Content_Types].xml": "", "xl/worksheets/sheet1.bin": records},
    }.items():
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        assert "past the limits" in small(FLAT % "", name).refusal()


def test_a_worksheet_that_ends_on_excel_s_last_row(small, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "r.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in {
            0: ["born", "died", "dose"],
            1: [1940, "2021-07-05", "2021-03-01"],
            1_048_575: [1940],
        }.items():
            sheet.write_row(row, 0, cells)
    registry = small(FLAT % "", "r.xlsx")
    assert registry.read() == RIGHT
    assert "Excel has probably cut it" in registry.warnings
