"""What was read, and who or what is left out."""

import subprocess
import sys

import polars as pl
import pytest
import xlsxwriter
from support.tables import events_table

import kcor_engine as kcor

FLAT = "{id: id, birth_year: born, death: died, doses: [first, second]%s}"
HEADER = "id,born,died,first,second,other\n"


def people(*kinds):
    """Each kind is a number of people and the rest of their rows."""
    rows = [row for count, row in kinds for _ in range(count)]
    return HEADER + "".join(f"p{number}x,{row}\n" for number, row in enumerate(rows))


def run_warnings(registry, **options):
    options = {"enroll": "2021-W24", "normalize": "none", "layout": registry.folder / "layout.yaml"} | options
    return "\n".join(kcor.run(registry.source, **options).warnings)


def test_the_portrait(small):
    rows = people((5, "1931,2022-03-01,,,"), (3, "1960,,2021-02-03,,"), (2, "1988,,2021-02-03,2021-04-05,"))
    found = small(FLAT % "", rows).validate()
    assert found.portrait == {
        "People": "10",
        "Born": "1931 to 1988",
        "Died": "5 (50.0%)",
        "Highest dose": "none: 5; 1: 3; 2: 2",
        "Dates": "2021-W05 to 2022-W09",
        "Columns not used": "other",
    }
    assert "Born: 1931 to 1988" in str(found)
    assert "2022-03-01" not in str(found)


def test_the_portrait_of_counts():
    portrait = kcor.validate(events_table(people=1000)).portrait
    assert (portrait["People"], portrait["Born"], portrait["Follow-up"]) == ("6,000", "1930 to 1950", "t0 to t173")


LIVING = [(45, "1950,,,,"), (45, "1950,,2021-03-01,,"), (4, "1950,2021-08-02,,,")]


@pytest.mark.parametrize(
    ("lost", "keys", "words"),
    [
        (
            (6, "1910,,,,"),
            "",
            "6% of the people are left out, as they were born outside the default 1920:2009. Set --birth-years",
        ),
        ((1, "1910,2021-09-06,,,"), "", "20% of the events are left out, as they were born outside"),
        ((6, ",,,,"), "", "birth year is unknown"),
        ((6, "1950,,,,2021-09-01"), ", entry: other", "not under observation at enrollment"),
        (
            (1, "1950,2021-09-06,,,2021-08-01"),
            ", censor: other",
            "20% of the events are left out, as they fall after the end",
        ),
        ((1, "1950,2021-09-06,2021-11-01,,"), "", "first dose lies after their death"),
    ],
)
def test_a_default_or_a_rule_that_leaves_out_much_is_named(small, lost, keys, words):
    assert words in run_warnings(small(FLAT % keys, people(*LIVING, lost)))


@pytest.mark.parametrize(
    ("lost", "options"),
    [
        ((4, "1910,,,,"), {}),
        ((30, "1910,,,,"), {"birth_years": "1920:2009"}),
        ((30, "1950,2021-01-04,,,"), {}),
        ((30, "1950,,2021-02-01,2021-03-01,"), {"pairs": "1:0"}),
    ],
)
def test_few_people_what_was_asked_for_and_earlier_deaths_are_not(small, lost, options):
    assert "left out" not in run_warnings(small(FLAT % "", people(*LIVING, lost)), **options)


def test_the_remedy_takes_the_old_in(small):
    assert "left out" not in run_warnings(small(FLAT % "", people(*LIVING, (30, "1910,,,,"))), birth_years="1900:2009")


@pytest.mark.parametrize(
    ("rows", "keys", "kind", "count"),
    [
        (people((12, "1940,2021-08-02,,,")), "", "everyone_dead", 12),
        (people(*LIVING, (2, "1940,2020-08-03,,,2021-01-01")), ", entry: other", "exit_before_entry", 2),
        (people(*LIVING, (3, "1940,,,,1")), ", causes: {Dead_COVID: other}", "cause_without_death", 3),
        (people(*LIVING) + "Source: a register,,,,,\nTotal,,,,,\n", "", "note_as_record", 2),
    ],
)
def test_findings(small, rows, keys, kind, count):
    registry = small(FLAT % keys, rows)
    assert registry.validate().faults.select("kind", "rows").rows() == [(kind, count)]
    registry.read()
    assert registry.warnings


def test_a_clean_file_has_no_finding_and_no_warning(small):
    registry = small(FLAT % "", people(*LIVING, (1, ",,,,")))
    registry.read()
    assert (len(registry.validate().faults), registry.warnings) == (0, "")


def test_a_note_under_a_worksheet_s_table(small, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "r.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([HEADER.strip().split(","), [1, 1940, "2021-08-02"], ["Made by the office"]]):
            sheet.write_row(row, 0, cells)
    assert "row 3 looks like a note" in small(FLAT % "", "r.xlsx").validate().faults[0, "examples"][0]


def test_a_row_of_a_table_of_deaths_without_its_date(small):
    layout = "{id: id, doses: [first], death: d.day, linked: {d: {file: d.csv}}}"
    rows = "id,first\n1,2021-03-01\n2,\n3,\n"
    found = small(layout, rows, d="id,day\n1,\n2,2021-08-02\n").validate()
    assert found.faults.select("kind", "rows").rows() == [("undated_death_row", 1)]
    assert found.ledger.filter(pl.col("reason").str.starts_with("d:"))["reason", "rows"].rows() == [
        ("d: used", 1),
        ("d: blank_date", 1),
    ]
    assert small(layout, rows, d="id,day\n1,\n2,2021-08-02\n3,\n").validate().faults.is_empty()


@pytest.mark.parametrize(
    ("column", "values", "remedy"),
    [("record_id", "1,1,2", "id: record_id"), ("Infection", "1,2,1", "repeat: Infection")],
)
def test_an_unused_column_that_shows_several_rows_a_person(small, column, values, remedy):
    dates = ["2021-03-01", "2021-04-01", ""]
    rows = f"{column},died,given\n" + "".join(
        f"{value},,{day}\n" for value, day in zip(values.split(","), dates, strict=True)
    )
    assert small("{death: died, doses: [given]}", rows).validate().faults["kind"].to_list() == ["rows_may_repeat"]
    doses = "dose_table: {date: given}" if remedy.startswith("id") else "doses: [given]"
    assert small(f"{{death: died, {doses}, {remedy}}}", rows).validate().portrait["People"] == "2"


def test_no_late_reporting_is_seen_where_everyone_dies(small):
    layout = "{cohort: arm, duration: days, duration_unit: days, status: status, status_codes: {death: [1]}}"
    registry = small(
        layout, "arm,days,status\n" + "".join(f"{number % 2},{10 + 15 * number},1\n" for number in range(60))
    )
    assert "late reporting" not in run_warnings(registry)


def test_an_enrollment_before_the_data_gets_its_real_span(small):
    registry = small(FLAT % "", people((20, "1950,,2023-01-02,,"), (20, "1950,2023-06-05,,,")))
    assert "covers 2023-W01 to 2023-W23, and follow-up ends in 2021-W24" in registry.refusal(end="2021-W24")


def test_pairs_of_which_none_has_people_stop_the_run():
    with pytest.raises(kcor.OptionError, match="nothing to compare"):
        kcor.run(events_table(), pairs="1:9", normalize="none")
    assert kcor.run(events_table(), pairs="1:0,1:9", normalize="none").summary["kcor"].count()


def test_one_thread_gives_no_noise_beside_an_error_or_a_time_zone(small, tmp_path):
    def stderr(registry, *options):
        arguments = [
            "aggregate",
            registry.source,
            "--layout",
            tmp_path / "layout.yaml",
            "--enroll",
            "2021-W24",
            "--threads",
            "1",
        ]
        command = [sys.executable, "-m", "kcor_engine", *arguments, "-o", tmp_path / "out.csv", *options]
        return subprocess.run(command, capture_output=True, text=True, check=False).stderr

    layout = "{id: id, death: died, dose_table: {file: d.csv, date: given, number: n}}"
    rows = "id,died\n1,2021-08-02\n2,\n"
    assert len(stderr(small(layout, rows, d="id,given,n\n1,2021-03-01,Booster\n")).splitlines()) == 2
    assert stderr(small(layout, rows, d="id,given,n\n1,2021-03-01,1\n"), "--time-zone", "Europe/Prague") == ""
