"""Linked tables, one row a dose and survival data, by cases worked by hand."""

import polars as pl
import pytest

import kcor_engine as kcor

SPAN = {"enroll": "2021-W24", "end": "2021-W30"}
PEOPLE = "id,born,died\n1,1950,\n2,1950,2021-06-22\n3,1950,\n"
DOSES = "id: id\nbirth_year: born\ndeath: died\ndose_table: {file: doses.csv, id: id, date: given%s}\n"
LINKED = "id: id\ndoses: [v1]\ndeath: deaths.day\nlinked:\n  deaths: {file: deaths.csv%s}\n"
ROWS = "id: id\nbirth_year: born\ndeath: died\ndose_table: {date: given%s}\n"
SURVIVAL = "cohort: arm\nduration: time\nduration_unit: %s\nstatus: s\nstatus_codes: {death: [2], censored: [1]}\n"


@pytest.fixture
def aggregate(write, tmp_path):
    def call(layout, people, options=(), **tables):
        for name, text in tables.items():
            write(f"{name}.csv", text)
        options = {"layout": write("l.yaml", layout), **SPAN, **dict(options)}
        return kcor.aggregate(write("in.csv", people), tmp_path / "t.parquet", **options)

    return call


def sizes(written):
    """For each dose, the people enrolled and their deaths."""
    table = pl.read_parquet(written.path).group_by("Dose").agg(pl.max("Alive"), pl.sum("Dead"))
    return {dose: (alive, dead) for dose, alive, dead in table.rows()}


def ledger(written):
    return dict(written.ledger.filter(pl.col("enrollment").is_null())["reason", "rows"].rows())


def test_every_row_of_a_dose_table_is_accounted_for(aggregate):
    doses = "id,given,what\n1,2021-02-01,7\n1,2021-02-01,7.0\n1,2021-03-01,7\n2,never,flu\n,,\n9,2021-02-01,7\n3,x,7\n"
    written = aggregate(DOSES % ", where: {what: [7]}", PEOPLE, {"on_bad_rows": "drop"}, doses=doses)
    assert sizes(written) == {0: (2, 1), 2: (1, 0)}
    reasons = {"used": 2, "repeated": 1, "unmatched_id": 1, "filtered_out": 1, "bad_row": 1}
    assert ledger(written) == {"kept": 3} | {f"doses: {reason}": rows for reason, rows in reasons.items()}
    assert any("1 of its IDs are not among the records" in text and "'9'" in text for text in written.warnings)


@pytest.mark.parametrize("spelt", ["1e+05", "100000.0", '"100000"', " 100000 ", "1.0E5", '"100000,00"'])
def test_a_whole_number_joins_however_it_is_written(aggregate, spelt):
    people = f"id,born,died\n99999,1950,\n{spelt},1950,2021-06-22\n12e3,1950,\n"
    written = aggregate(DOSES % "", people, doses="id,given\n99999,2021-05-03\n100000,2021-05-03\n12000,2021-05-03\n")
    assert sizes(written) == {0: (1, 0), 1: (2, 1)}


def test_a_filter_warns_of_near_misses_and_of_codes_that_no_row_has(aggregate):
    doses = "id,given,what\n1,2021-02-01,bnt\n2,2021-02-01,BNT.\n3,2021-02-01,MOD\n"
    unseen, near = aggregate(DOSES % ", where: {what: [BNT, MDO]}", PEOPLE, doses=doses).warnings
    assert "no row has MDO" in unseen and "BNT." in near
    assert aggregate(DOSES % ", where: {what: [MOD]}", PEOPLE).warnings == []


def test_a_code_for_a_blank_is_still_an_id(aggregate):
    assert sizes(aggregate(DOSES % "" + "missing: [3]", PEOPLE, doses="id,given\n3,2021-05-03\n"))[1] == (1, 0)


@pytest.mark.parametrize(
    ("keys", "doses", "message"),
    [
        ("", "id,given\n", "has a header and no rows"),
        ("", "id,day\n1,2021-02-01\n", "lacks the column 'given'"),
        ("", "id,given\n1,2021-02-01\n02,2021-02-01\n", "'02' where the records have '2'"),
        ("", "id,given\nA,2021-02-01\n", "none of its 1 IDs"),
        ("", "id,given\n,2021-02-01\n", "line 2, column id"),
        ("", "id,given\n1,1901-01-01\n", "line 2, column given of the dose table: 1901-01-01 lies before"),
        (", where: {what: [covid]}", "id,given,what\n1,2021-02-01,flu\n", "(?s)keeps none of its 1 rows.*flu"),
        ("", "id,given\n" + "".join(f"1,2021-0{1 + n % 3}-{10 + n // 3}\n" for n in range(51)), "51 doses"),
    ],
)
def test_a_dose_table_that_cannot_be_used(aggregate, keys, doses, message):
    with pytest.raises(kcor.InputError, match=message):
        aggregate(DOSES % keys, PEOPLE, doses=doses)


def test_no_message_repeats_the_first_person_of_a_table_without_a_header(aggregate):
    for people, doses in ((PEOPLE, "1,2021-02-01,Novak\n"), ("1,1950,,Novak\n", "id,given\n1,2021-02-01\n")):
        with pytest.raises(kcor.InputError, match=r"(?s)has no header.*columns") as caught:
            aggregate(DOSES % "", people, doses=doses)
        assert "Novak" not in str(caught.value)


def test_several_linked_rows_need_a_pick(aggregate):
    people, deaths = (
        "id,v1\n1,2021-02-01\n2,\n",
        "id,day,noted\n1,2021-09-01,2021-01-01\n1,,\n1,2021-06-22,2022-01-01\n",
    )
    with pytest.raises(kcor.InputError, match=r"(?s)'1' stands on 3 rows.*pick: first"):
        aggregate(LINKED % "", people, deaths=deaths)
    for keys, dead in ((", pick: first", 1), (", pick: last", 0), (", pick: last, date: noted", 1)):
        written = aggregate(LINKED % keys, people)
        assert sizes(written) == {0: (1, 0), 1: (1, dead)}
        assert ledger(written) == {"kept": 2, "deaths: used": 1, "deaths: not_picked": 2}


def test_a_person_without_a_linked_row_lacks_what_it_must_give(aggregate):
    layout = "id: id\ndeath: died\ncohort: arms.arm\nlinked: {arms: {file: arms.csv}}\n"
    with pytest.raises(kcor.InputError, match=r"line 3, column arms\.arm: it has no value"):
        aggregate(layout, PEOPLE, arms="id,arm\n1,a\n3,b\n")


def test_the_earliest_of_several_dates_counts(aggregate):
    people = "a,b,s,t,v1\n2021-09-01,2021-06-22,,,2021-02-01\n2021-06-22,,,,\n,,2021-12-01,2021-07-01,\n"
    assert sizes(aggregate("death: [a, b]\ndoses: [v1]", people)) == {0: (2, 1), 1: (1, 1)}
    written = aggregate("death: a\noutcomes: {Stroke: [s, t]}\ndoses: [v1]", people)
    assert pl.read_parquet(written.path).filter(Stroke=1)["ISOweekDied"].to_list() == ["2021-26"]


def test_repeated_ids_are_refused_with_the_layout_that_reads_them(aggregate, write, tmp_path):
    rows = "id,given,died,born\n1,2021-02-03,,1940\n1,2021-03-03,,\n2,2021-04-07,2021-07-07,1941\n2,2021-05-05,,1941\n"
    layout = "id: id\nbirth_year: born\ndeath: died\ndoses: [given]\n"
    with pytest.raises(kcor.InputError, match="'1' stands on 2 rows") as caught:
        aggregate(layout, rows)
    with pytest.raises(kcor.InputError, match="'1' stands on 2 rows"):
        kcor.convert(tmp_path / "in.csv", tmp_path / "krf.csv", to="records", layout=tmp_path / "l.yaml")
    written = aggregate(str(caught.value).partition("this layout:\n")[2], rows)
    assert pl.read_parquet(written.path).filter(ISOweekDied="2021-24")["Dose", "Alive"].rows() == [(2, 1), (2, 1)]
    assert ledger(written) == {"kept": 2, "further_row": 2}


def test_separate_files_may_reuse_ids_and_krf_only_warns(write, tmp_path):
    cities = [write(name, "id,died,v1\n1,2021-07-01,2021-02-01\n,,\nNA,,2021-02-01\nNA,,2021-02-01\n") for name in "ab"]
    layout = write("l.yaml", "id: id\ndeath: died\ndoses: [v1]\n")
    assert sizes(kcor.aggregate(cities, tmp_path / "t.parquet", layout=layout, **SPAN)) == {1: (6, 2)}
    report = kcor.validate(cities, layout=layout)
    assert (report.ok, report.faults["kind", "rows"].rows()) == (True, [("id_in_several_files", 1)])
    krf = write("k.csv", "ID,YearOfBirth,DeathDate,V1Date\n1,1950,,2021-02-01\n1,1950,,2021-03-01\n")
    assert "repeats IDs" in " ".join(kcor.aggregate(krf, tmp_path / "t.parquet", **SPAN).warnings)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,2021-02-03,,1940\n1,2,2021-03-03,,1941\n", "line 2, column born: it has another value"),
        ("1,1,2021-02-03,,1940\n2,0,2021-03-03,,1941\n", "line 3, column n: it is 0 or blank"),
        ("1,0,,2021-07-01,1940\n", "has no dose"),
    ],
)
def test_rows_of_doses_that_cannot_be_one_person(aggregate, rows, message):
    with pytest.raises(kcor.InputError, match=message):
        aggregate(ROWS % ", number: n", "id,n,given,died,born\n" + rows)


@pytest.mark.parametrize(("unit", "times"), [("days", (6.9, 7)), ("weeks", (0.86, 1)), ("years", (0.016, 0.019))])
def test_a_duration_counts_from_the_enrollment_or_the_entry(aggregate, unit, times):
    people = "arm,time,s,start\n0,{},2,2021-06-07\n1,{},2,2021-06-14\n1,{},1,2021-06-14\n".format(*times, times[1])
    table = pl.read_parquet(aggregate(SURVIVAL % unit, people).path)
    assert table["Dose", "ISOweekDied", "Alive", "Dead", "Censored"].rows() == [
        (0, "2021-24", 1, 1, 0), (1, "2021-24", 2, 0, 0), (1, "2021-25", 2, 1, 1),
    ]  # fmt: skip
    assert sizes(aggregate(SURVIVAL % unit + "entry: start", people)) == {1: (2, 1)}


def test_survival_data_that_cannot_be_read(aggregate, tmp_path):
    with pytest.raises(kcor.InputError, match=r"(?s)line 2, column s: '0' is not a known status.*status_codes"):
        aggregate(SURVIVAL % "days", "arm,time,s\n0,5,0\n")
    with pytest.raises(kcor.OptionError, match="exactly one"):
        aggregate(SURVIVAL % "days", "arm,time,s\n0,5,1\n", {"enroll": "2021-W24,2021-W25"})
    assert kcor.validate(tmp_path / "in.csv", layout=tmp_path / "l.yaml").ok
    with pytest.raises(kcor.InputError, match="line 3, column last: it is blank or in the future"):
        aggregate(
            "cohort: arm\nexit: last\nstatus: s\nstatus_codes: {death: d, censored: c}", "arm,last,s\n0,,c\n0,,d\n"
        )
