"""A record is checked against itself: the impossible stops a run, and the odd is reported."""

import json

import polars as pl
import pytest

import kcor_engine as kcor

SPAN = {"enroll": "2021-W24", "end": "2021-W52"}
LAYOUT = "birth_year: born\ndeath: died\nentry: came\ncensor: left\ndoses: [v1, v2, v3]\n"
HEADER = "born,died,came,left,v1,v2,v3\n"
SOUND = "1950,,,,2021-02-01,2021-02-04,\n1950,2021-08-03,,,2021-02-01,,2021-08-06\n"


@pytest.fixture
def aggregate(write, tmp_path):
    def call(text, layout=LAYOUT, **options):
        options = SPAN | {"layout": write("l.yaml", layout)} | options
        written = kcor.aggregate(write("in.csv", text), tmp_path / "t.parquet", **options)
        return pl.read_parquet(written.path), written

    return call


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("1980,1979-06-01,,,,,", "died"),
        ("1980,,1979-06-01,,,,", "came"),
        ("1980,,,1979-06-01,,,", "left"),
        ("1980,,,,2021-02-01,,1979-06-01", "v3"),
    ],
)
def test_a_date_before_birth_stops_a_run(aggregate, row, column):
    text = f"{HEADER}{SOUND}\n{row}\n"
    message = rf"(?s)line 5, column {column}: 1979-06-01 lies before.*`missing`.*--on-bad-rows drop"
    with pytest.raises(kcor.InputError, match=message):
        aggregate(text)
    assert aggregate(text, on_bad_rows="drop")[1].ledger["reason", "rows"].rows()[:2] == [("kept", 2), ("bad_row", 1)]


def test_a_placeholder_is_to_be_listed_and_not_dropped(aggregate):
    text = HEADER + SOUND * 200 + "1980,,,,1901-01-01,,\n1980,1901-01-01,,,,,\n"
    with pytest.raises(kcor.InputError, match=r"(?s)2 people.*1901-01-01.*`missing`") as caught:
        aggregate(text)
    assert "drop" not in str(caught.value)
    table, _ = aggregate(text, LAYOUT + "missing: [1901-01-01]")
    assert table.filter(Dose=0)["Alive"].to_list() == [2] * 29


def test_what_only_seems_to_come_before_birth(aggregate):
    """The week of a birth starts before it, and someone aged 0 may have been born in the year before."""
    assert len(
        aggregate("b,d,v\n2021-01-02,2021-W30,2020-W53\n", "birth_date: b\ndeath: d\ndoses: [v]", enroll="2021-W02")[0]
    )
    ages = "age: a\nage_date: 2022-03-01\ndeath: d\ndoses: [v]"
    assert len(aggregate("a,d,v\n0,,2021-12-01\n50,,2021-06-01\n", ages)[0])
    with pytest.raises(kcor.InputError, match="2020-12-01 lies before"):
        aggregate("a,d,v\n0,,2020-12-01\n", ages)


def test_infants_made_from_counts_read_back(write, tmp_path):
    counts = write("t.csv", "ISOweekDied,YearOfBirth,Dose,Alive,Dead\n2021-02,2021,2,5,1\n2021-03,2021,2,4,0\n")
    people = kcor.convert(counts, tmp_path / "p.csv", to="records", enroll="2021-W02")
    assert pl.read_parquet(kcor.aggregate(people, tmp_path / "t.parquet").path)["Alive"].to_list() == [5, 4]


def test_nobody_is_enrolled_before_the_day_of_their_birth(aggregate):
    text = "b,d,v\n2021-01-05,,2021-06-01\n2021-06-14,,\n2021-06-15,,\n2021-11-20,,\n"
    table, _ = aggregate(text, "birth_date: b\ndeath: d\ndoses: [v]", enroll="2021-W24,2021-W25")
    assert table.group_by("Enrollment", "Dose").agg(pl.max("Alive")).sort("Enrollment", "Dose")["Alive"].to_list() == [
        1,
        1,
        2,
        1,
    ]


def test_odd_doses_are_counted_by_kind_and_change_nothing(aggregate, tmp_path):
    odd = "1950,,,,2021-03-01,,2021-02-01\n" * 3 + "1950,,,,2021-02-01,2021-02-03,\n" * 4
    odd += "1950,2021-07-01,,,2021-02-01,2021-09-01,\n" * 5 + "1950,2021-01-04,,,,2021-02-01,\n"
    table, written = aggregate(HEADER + SOUND + odd)
    assert dict(table.filter(ISOweekDied="2021-24")["Dose", "Alive"].rows()) == {1: 6, 2: 5, 3: 3}
    said = " ".join(written.warnings)
    assert all(text in said for text in ("3 people have doses whose", "4 people have two", "6 people have a dose in"))
    report = kcor.validate(tmp_path / "in.csv", layout=tmp_path / "l.yaml")
    assert dict(report.faults["kind", "rows"].rows()) == {
        "doses_out_of_order": 3,
        "doses_too_close": 4,
        "dose_after_death": 6,
    }
    assert report.ok
    assert "line 4: doses whose dates are out of" in report.faults.filter(kind="doses_out_of_order")[0, "examples"][0]


def test_real_records_raise_only_true_doubts(data, pytestconfig):
    records = pl.read_csv(data / "czech/records_10k.csv", infer_schema=False)
    undated = records.filter(pl.col("Umrti").is_not_null(), pl.col("DatumUmrtiLPZ").is_null())
    faults = kcor.validate(data / "czech/records_10k.csv").faults
    assert faults.select("kind", "rows").rows() == [("cause_without_death", len(undated))]
    layout = pytestconfig.rootpath / "docs/examples/makinohara.yaml"
    assert kcor.validate(data / "japan/makinohara.csv.xz", layout=layout).faults.is_empty()


def test_a_dropped_cell_or_a_stray_id_is_shown_but_not_stored(write, tmp_path):
    write("doses.csv", "id,day\n1,2021-02-01\nNOVAK7,2021-02-01\n2,Svoboda\n")
    people = write("in.csv", "id,died\n1,2021-07-01\n2,2021-07-01\n3,Dvorak\n")
    layout = write("l.yaml", "id: id\ndeath: died\ndose_table: {file: doses.csv, date: day}")
    options = {"layout": layout, "on_bad_rows": "drop", "normalize": "none", "no_report": True, "no_alternatives": True}
    shown = " ".join(kcor.run(people, tmp_path / "out", **options, **SPAN).warnings)
    stored = json.dumps(json.loads((tmp_path / "out/run.json").read_text()))
    assert "Dvorak" in shown and "NOVAK7" in shown and "bad rows were dropped" in stored
    assert not any(text in stored for text in ("Dvorak", "NOVAK7", "Svoboda"))


def test_an_end_in_weeks_counts_from_each_enrollment(aggregate, write):
    def last_weeks(**options):
        table, _ = aggregate(HEADER + "1950,2021-12-01,,,2021-06-01,,\n", enroll="2021-W24,2021-W30", **options)
        return table.group_by("Enrollment").agg(pl.max("ISOweekDied")).sort("Enrollment")["ISOweekDied"].to_list()

    assert last_weeks(end="t4") == ["2021-28", "2021-34"]
    write("in.sidecar.yaml", "observationEndDate: 2021-W32\n")
    assert last_weeks(end="t4") == ["2021-28", "2021-32"]


@pytest.mark.parametrize("name", ["self", 'a"b', "x; DROP TABLE people", "{x}", "people"])
def test_a_stratifier_may_have_any_name(aggregate, name):
    layout = f"death: d\ndoses: [v]\nstrata: {{{json.dumps(name)}: s}}"
    table, _ = aggregate("d,v,s\n2021-06-15,2021-06-01,north\n", layout)
    assert table.select(pl.col(column) for column in table.columns if name in column).rows() == [("north",)]
