"""One reading for each column, settled from all of its values: the right value, or a refusal that names the remedy."""

import re

import polars as pl
import pytest

import kcor_engine as kcor
from kcor_engine.read.containers import blocks

LAYOUT = "death: died\ndoses: [v1]\n"
SPAN = {"enroll": "2021-W24", "end": "2021-W52"}


@pytest.fixture
def read(write, tmp_path):
    """Columns of cells, as the dates and birth years that the engine makes of them."""

    def convert(layout="", options=None, **columns):
        size = max(map(len, columns.values()))
        cells = {"born": ["1950"] * size, "died": [""] * size, "v1": [""] * size} | columns
        births = "" if re.search(r"^(birth_date|age):", layout, re.MULTILINE) else "birth_year: born\n"
        path = write("in.csv", pl.DataFrame(cells).write_csv())
        layout = write("layout.yaml", LAYOUT + births + layout)
        written = kcor.convert(path, tmp_path / "out.csv", to="records", layout=layout, **options or {})
        frame = pl.read_csv(written.path, infer_schema=False)
        return frame.to_dict(as_series=False) | {"warnings": " ".join(written.warnings)}

    return convert


@pytest.mark.parametrize(
    "cells", [["2021-09", "2021-05-03"], ["2021-09", "2021-11"], ["202109", "202111"], ["2021_9", "2021_11"]]
)
def test_a_column_must_show_that_it_holds_weeks(read, cells):
    with pytest.raises(kcor.InputError, match=r"(?s)column died.*date_format: \{'died': weeks\}"):
        read(died=cells, v1=["2020-52", "2021-W01"], options={"on_bad_rows": "drop"})
    assert read("date_format: {died: weeks}", died=cells)["DeathDate"][0] == "2021-03-01"
    assert read(died=[*cells, "2021-30"])["DeathDate"][0] == "2021-03-01"
    months = read(died=cells, options={"date_format": "months"})
    assert months["DeathDate"][0] == "2021-09-15"
    assert "its 15th" in months["warnings"]


def test_a_stray_thirteen_does_not_make_months_weeks(read):
    months = [f"{year}-{month:02d}" for year in (2021, 2022) for month in range(1, 13)]
    with pytest.raises(kcor.InputError, match="look like months"):
        read(died=[*months, "2021-13"])


def test_numbers_between_typed_months_are_not_taken_for_cells(write):
    frame = pl.DataFrame({"died": [202111, 202201], "v1": None})
    with pytest.raises(kcor.InputError, match="look like months"):
        kcor.run(frame, layout=write("layout.yaml", LAYOUT), normalize="none", **SPAN)


@pytest.mark.parametrize(
    ("form", "cells", "expected"),
    [
        ("%d%m%Y", ["1072021", "2112021.0", "15032021"], ["2021-07-01", "2021-11-02", "2021-03-15"]),
        ("%m%d%Y", ["1072021", "1112021"], ["2021-01-07", "2021-01-11"]),
        ("%d%m%y", ["10721", "21121"], ["2021-07-01", "2021-11-02"]),
        ("dmy", ["25072021", "1072021", "20210702"], ["2021-07-25", "2021-07-01", "2021-07-02"]),
        (None, ["25072021", "1072021"], ["2021-07-25", "2021-07-01"]),
        ("%d/%m/%y %H:%M", ["03/05/21 10:15", "04/05/2021"], ["2021-05-03", "2021-05-04"]),
        ("%d-%b-%y", ["03-May-21", "202125", "2021-05-03 00:00:00 CEST"], ["2021-05-03", "2021-06-21", "2021-05-03"]),
        (None, ["2021年5月3日", "3 May 2021", "May 3, 2021", "03MAY2021:10:00:00"], ["2021-05-03"] * 4),
        ("days since 1970-01-01", ["18750"], ["2021-05-03"]),
    ],
)
def test_spellings_of_dates(read, form, cells, expected):
    assert read(died=cells, options={"date_format": form})["DeathDate"] == expected


@pytest.mark.parametrize("cell", ["03-May-21", "03MAY21", "May 3, 21", "3.5.21", "03/05/21"])
def test_the_pattern_that_a_refusal_names_reads_the_cell(read, cell):
    with pytest.raises(kcor.InputError, match="two-digit year") as caught:
        read(died=[cell])
    pattern = re.search(r"--date-format '(.*)'", str(caught.value))[1]
    assert read(died=[cell], options={"date_format": pattern})["DeathDate"] == ["2021-05-03"]


def test_too_few_digits_are_not_shared_out(read):
    with pytest.raises(kcor.InputError, match="not a date of the form"):
        read(died=["172021"], options={"date_format": "%d%m%Y"})


@pytest.mark.parametrize("chunk", [64, 1 << 20])
def test_two_orders_in_one_column_are_not_dropped_into_one(read, monkeypatch, chunk):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", chunk)
    cells = [f"{day}/07/2021" for day in range(13, 20)] + [f"07/{day}/2021" for day in range(20, 25)] + ["03/04/2021"]
    with pytest.raises(kcor.InputError, match="day first and dates with the month first"):
        read(died=cells, options={"on_bad_rows": "drop"})


@pytest.mark.parametrize(("column", "cell"), [("left", "31/12/99"), ("left", "06/06/79"), ("died", "01/01/00")])
def test_a_placeholder_with_a_two_digit_year(read, column, cell):
    columns = {"v1": ["03/05/21", "04/05/21"], "left": ["", ""], column: [cell, "30/06/21"]}
    options = {"date_format": "%d/%m/%y"}
    with pytest.raises(kcor.InputError, match=rf"(?s)column {column}: '{cell}'.*`missing`"):
        read("censor: left\n", options, **columns)
    found = read(f"censor: left\nmissing: [{cell}]", options, **columns)
    assert found["CensorDate" if column == "left" else "DeathDate"] == [None, "2021-06-30"]


def test_records_of_the_nineties_keep_their_two_digit_years(read):
    found = read("censor: left", {"date_format": "%d/%m/%y"}, v1=["03/05/97"], left=["31/12/99"])
    assert found["CensorDate"] == ["1999-12-31"]


@pytest.mark.parametrize(
    ("cells", "form"),
    [
        (["1942-01", "1950-11"], None),
        (["194201", "11/1950"], None),
        (["Jan 1942", "1950-W45"], None),
        (["1942-00-00", "00/00/1950"], None),
        (["03/04/1942", "01/07/1950"], None),
        (["20/01/1942", "11/15/1950"], "%d/%m/%y"),
        (["1942", "1950-03-04 00:00:00"], "%d%m%Y"),
        (["-10000", "-7000"], "days since 1970-01-01"),
        (["15400", "18300"], "excel"),
    ],
)
def test_a_birth_needs_only_its_year(read, cells, form):
    assert read("birth_date: born", {"date_format": form}, born=cells)["YearOfBirth"] == ["1942", "1950"]


@pytest.mark.parametrize(
    ("cells", "dose"),
    [
        (["3652", "9000", "12000"], "2021-05-03"),
        (["1950-03-04", "9999"], "2021-05-03"),
        (["1950-03-04", "99"], "2021-05-03"),
        (["18300", "9999"], "44319"),
        (["9000", "-3000", "-4000"], "44319"),
        (["1950-03-04", "1900-01-01"], "2021-05-03"),
    ],
)
def test_codes_and_other_programs_day_numbers_are_no_births(read, cells, dose):
    with pytest.raises(kcor.InputError, match=r"(?s)column born.*`missing`") as caught:
        read("birth_date: born", born=cells, v1=[dose] * len(cells))
    assert "drop" not in str(caught.value).rpartition("\n")[2]


def test_births_are_excel_serials_where_the_table_shows_it(read):
    found = read("birth_date: born", born=["15400", "9999", "10005"], v1=["44319", "", ""])
    assert found["YearOfBirth"] == ["1942", "1927", "1927"]
    assert read("birth_date: born", born=["15400", "30000"])["YearOfBirth"] == ["1942", "1982"]


AGES = {
    "72.4": 72, "72,9": 72, "0.5": 0, "<18": 17, "<=17": 17, "under 18": 17, "18歳未満": 17, ">=90": 90, "≥ 90": 90,
    ">89": 90, "90+": 90, "90 and over": 90, "90歳以上": 90, "70～74歳": 74, "７０〜７４歳": 74, "70-74 years": 74,
    "[70,75)": 74, "(70, 75]": 75, "72y": 72,
}  # fmt: skip


def test_spellings_of_ages(read):
    years = read("age: born\nage_date: 2021-01-01", born=list(AGES))["YearOfBirth"]
    assert dict(zip(AGES, (2021 - int(year) for year in years), strict=True)) == AGES


@pytest.mark.parametrize("cell", ["-3", "131.5", "<0", "6 months", "80-70"])
def test_what_is_no_age(read, cell):
    with pytest.raises(kcor.InputError, match="column born"):
        read("age: born\nage_date: 2021-01-01", born=[cell])


def test_japanese_bands_show_their_width(write):
    path = write("p.csv", "age,died,v1\n70～74歳,,2021-03-03\n80～84歳,2021-08-04,\n")
    layout = write("l.yaml", f"{LAYOUT}age: age\nage_date: 2021-06-14")
    assert "1947–1951" in set(kcor.run(path, layout=layout, normalize="none", **SPAN).fits["birth_range"])


def test_the_comorbidity_index_has_no_upper_limit(write):
    path = write("p.csv", "YearOfBirth,DeathDate,DCCI,V1Date\n1950,,7,2021-03-03\n1950,,33,\n")
    assert set(kcor.run(path, normalize="none", **SPAN).cohorts["DCCI"]) == {7, 33}


@pytest.mark.parametrize("other", ["Treated", "ｔｒｅａｔｅｄ", "treat ed"])
def test_labels_that_differ_only_in_form(read, other):
    assert "differ only in case" in read("strata: [arm]", arm=["treated", other])["warnings"]
    assert "differ only" not in read("strata: [arm]", arm=["Unknown", other, ""])["warnings"]


@pytest.mark.parametrize(
    "cells",
    [
        *([cell] for cell in ("1900-01-01", "1899-12-30", "1970-01-01", "9999-12-31", "0000-00-00", "alive", "0")),
        ["2100-06-15"] * 5,
        ["2021-02-30", "1900-01-01"],
    ],
)
def test_dropping_is_no_remedy_for_a_class_of_people(read, cells):
    real = [f"2021-07-{day}" for day in range(10, 20)]
    with pytest.raises(kcor.InputError, match="`missing`") as caught:
        read(died=[*real, *cells])
    assert "--on-bad-rows" not in str(caught.value)
    assert read(f"missing: {cells}", died=[*real, *cells])["DeathDate"] == real + [None] * len(cells)


def test_no_cell_is_stored_with_a_warning(write, tmp_path, cli):
    rows = "2021-30,2021-01-04\n2022-02-01,\n1900-01-01,\n,1901-01-01\nJane Roe,\n"
    path, layout = write("p.csv", f"died,v1\n{rows}"), write("l.yaml", LAYOUT)
    options = ["--layout", layout, "--enroll", "2021-W24", "--normalize", "none", "--on-bad-rows", "drop"]
    done = cli("run", path, "-o", tmp_path / "out", *options)
    assert (done.status, "whole class of people" in done.err) == (0, True)
    stored = b"".join(file.read_bytes() for file in (tmp_path / "out").iterdir() if file.is_file())
    for cell in ("2022-02-01", "1901-01-01", "1900-01-01", "Jane Roe"):
        assert cell.encode() not in stored
    assert "2022-02-01" in done.err
