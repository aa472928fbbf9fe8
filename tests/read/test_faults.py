"""Bad input is refused with its place, cause and remedy, or counted where that is asked for."""

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from support.records import BODY, HEADER, cohorts
from support.tables import WINDOW, assert_same_estimates, events_table

import kcor_engine as kcor
from kcor_engine.read.containers import blocks

FAULTS = {
    "9,1950,2021-53,,\n": "column DeathDate: '2021-53' is not a week",
    "9,1950,Dec-21,,\n": "column DeathDate: 'Dec-21' is not a date",
    "9,1950,2021-02-30,,\n": "'2021-02-30' is not a date of the calendar",
    "9,1950,,2201-03-01,\n": "column V1Date: '2201-03-01' lies in the future",
    "9,1950.7,,,\n": "column YearOfBirth: '1950.7' is not a birth year",
    "9,1950,,,secret,\n": "has 6 fields where the header has 5",
    "Source: the ministry\n": "has 1 field where",
}


@pytest.mark.parametrize("pairs", [1, 50_000])
@pytest.mark.parametrize("row", FAULTS)
def test_faults_early_and_late(write, monkeypatch, row, pairs):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 18)
    path = write("p.csv", HEADER + BODY * pairs + row + BODY)
    with pytest.raises(
        kcor.InputError, match=rf"(?s)p.csv, line {2 * pairs + 2:,}\b.*{FAULTS[row]}.*--on-bad-rows drop"
    ) as caught:
        cohorts(path)
    assert "secret" not in str(caught.value)
    ledger = kcor.run(path, normalize="none", enroll="2021-W24", on_bad_rows="drop").ledger
    assert ledger.filter(pl.col("enrollment").is_null())["rows"].to_list() == [2 * pairs + 2, 1]


def test_unusual_cells_late_in_a_file_read_correctly(write, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 18)
    odd = '"3","1960","2021-07-01",,"a,b"\n'
    odd += '4,1960,2021-07-01,,"two\n5,1960,2021-07-01,,lines"\n6,1960,2021-07-01,,5" tall\n'
    assert (
        cohorts(write("p.csv", HEADER + BODY * 50_000 + odd), enroll="2021-W24").filter(YearOfBirth=1960)["Dead"].sum()
        == 3
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\x00\x00\x01", "not a text table"),
        (HEADER, "no record"),
        (HEADER + BODY + "3,19", "line 4: the last row is short and has no line end"),
        (HEADER + '1,1950,,,"oops\n' + BODY, "line 2: a quote is never closed"),
        (BODY, "has no header"),
        ("YearOfBirth,V1Date,v1date\n1950,,\n", "appears 2 times"),
        ("ISOweekDied,Dose,Alive\n", "lacks the column Dead"),
    ],
)
def test_files_that_cannot_be_read(write, content, message):
    with pytest.raises(kcor.InputError, match=message):
        cohorts(write("p.csv", content))


def test_a_short_row_is_refused_in_the_czech_layout(registry, write):
    lines = registry.read_text().splitlines()[:9]
    with pytest.raises(kcor.InputError, match="line 5 has 52 fields"):
        kcor.run(write("p.csv", "\n".join([*lines[:4], lines[4].rpartition(",")[0], *lines[5:]])))


def test_an_unknown_header_gets_a_layout_to_start_from(write):
    path = write(
        "p.csv",
        "pid,birth_year,gender,date_of_death,dose1_date,dose2_date\n1,1950,female,2021-07-01,2021-02-01,2021-03-01\n",
    )
    with pytest.raises(kcor.InputError, match="Columns found: pid, birth_year") as caught:
        cohorts(path)
    layout = write("layout.yaml", str(caught.value).partition("--layout layout.yaml:\n")[2])
    assert cohorts(path, layout=layout, enroll="2021-W24").filter(Dead=1).select(
        "YearOfBirth", "Sex", "Dose"
    ).rows() == [(1950, "F", 2)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-25,0,90,-1", "negative count"),
        ("2021-25,0,90,91", "91 leave, but Alive is only 90"),
        ("2021-25,0,101,0", "the risk set is 101, though 10 of the 100"),
        ("2021-26,0,90,0", "nobody at risk in 2021-W25"),
        ("2021-25,0,90,", "is no value"),
        ("2201-25,0,90,0", "past the limit"),
    ],
)
def test_impossible_counts(write, row, message):
    with pytest.raises(kcor.InputError, match=f"line 3, column .*{message}"):
        kcor.run(write("t.csv", f"ISOweekDied,Dose,Alive,Dead\n2021-24,0,100,10\n{row}\n"), enroll="2021-W24")


def test_a_formula_error_in_a_workbook_is_no_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "p.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["YearOfBirth", "V1Date"])
        sheet.write(1, 0, 1950)
        sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")
    with pytest.raises(kcor.InputError, match="row 2, column V1Date"):
        cohorts(tmp_path / "p.xlsx")


def test_a_pandas_index_is_no_stratifier(write):
    table = events_table()
    assert_same_estimates(
        *(
            kcor.run(source, quiet_window=WINDOW)
            for source in (write("e.csv", pd.DataFrame(table.to_dict()).to_csv()), table)
        )
    )


def test_validate_counts_every_fault_by_kind(write, cli):
    path = write("p.csv", HEADER + BODY * 2 + "".join(FAULTS))
    report = kcor.validate(path)
    assert dict(report.faults.select("kind", "rows").rows()) == dict.fromkeys(
        [
            "impossible_week",
            "unreadable_date",
            "impossible_date",
            "future_date",
            "impossible_number",
            "long_row",
            "short_row",
        ],
        1,
    ) | {"repeated_id": 2}
    assert report.ledger["rows"].to_list() == [4, 7]
    assert (cli("validate", path).status, cli("validate", write("fine.csv", HEADER + BODY)).status) == (1, 0)
    counts = write("e.csv", "t,cohort_id,outcome,n_at_risk,n_events\n0,0,d,9,10\n1,0,d,12,1\n1,0,d,3,x\n")
    assert set(kcor.validate(counts).faults["kind"]) == {
        "more_events_than_at_risk",
        "growing_risk_set",
        "not_a_number",
    }
