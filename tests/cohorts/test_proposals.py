"""The layouts that validate proposes."""

import polars as pl
import pytest
import yaml
from support import shapes, slow_engine

import kcor_engine as kcor

SPAN = {"enroll": "2021-W24", "end": "2021-W52"}


def proposed(source):
    with pytest.raises(kcor.InputError) as caught:
        kcor.validate(source)
    return yaml.safe_load(str(caught.value).partition("--layout layout.yaml:\n")[2])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "YearOfBirth,Date_COVID_death,Date_FirstDose,DateOfDeath\n1940,2021-08-04,2021-03-03,2021-08-04\n",
            {"death": "DateOfDeath", "causes": {"Dead_COVID": "Date_COVID_death"}, "doses": ["Date_FirstDose"]},
        ),
        ("dob,date_of_death,ons_died,v1\n1940-02-01,2021-08-04,,\n", {"birth_date": "dob", "death": "CHOOSE"}),
        ("born,died_covid,died_other,dose1\n1940,2021-08-04,,\n", {"death": "CHOOSE"}),
        ("born,dead,cause_of_death,death_date,dose1\n1940,1,I21,2021-08-04,\n", {"death": "death_date"}),
        ('"","id","born","died","dose1"\n"1","a",1950,NA,2021-03-02\n', {"id": "id", "death": "died"}),
        (",born,died,dose1,dose2\n0,1950,2021-08-03,2021-03-02,2021-04-02\n", {"doses": "dose{n}"}),
        (
            "mrn,batch_id,dose_number,date_time_of_service,date_of_death,vaccine_name,date_of_birth\n"
            "7,1,1,07-24-2021,,Pfizer,05-23-1950\n7,1,2,09-24-2021,,Pfizer,05-23-1950\n",
            {
                "id": "mrn",
                "dose_table": {"date": "date_time_of_service", "number": "dose_number", "brand": "vaccine_name"},
            },
        ),
        (
            "futime,status,trt\n400,2,a\n59,1,b\n",
            {"duration": "futime", "status_codes": {"death": ["CHOOSE"], "censored": ["CHOOSE"]}, "cohort": "trt"},
        ),
    ],
)
def test_what_is_proposed(write, text, expected):
    layout = proposed(write("in.csv", text))
    assert {key: layout.get(key) for key in expected} == expected


def test_the_proposal_for_makinohara_is_its_layout(data, pytestconfig):
    ours = yaml.safe_load((pytestconfig.rootpath / "docs/examples/makinohara.yaml").read_text("utf-8"))
    assert proposed(data / "japan/makinohara.csv.xz") == {
        key: ours[key] for key in ours.keys() - {"end", "birth_band_years"}
    }


def test_counts_under_other_names_get_the_columns_that_they_need(write):
    with pytest.raises(kcor.InputError, match=r"(?s)table of counts.*ISOweekDied.*n_at_risk") as caught:
        kcor.validate(write("in.csv", "week,doses,population,deaths\n2021-24,0,1000,3\n2021-25,0,997,1\n"))
    assert "layout" not in str(caught.value)


def test_a_written_layout_is_marked_checked_and_never_written_over(write, tmp_path):
    source, path = write("in.csv", "pid,given,died,born\n1,2021-02-03,,1940\n1,2021-03-03,,1940\n"), tmp_path / "l.yaml"
    report = kcor.validate(source, write_layout=path)
    assert (report.ok, report.ledger["rows"].to_list()) == (True, [1, 1])
    assert all("# guess" in line for line in path.read_text().splitlines())
    path.write_text("corrected")
    with pytest.raises(kcor.OutputError, match="already there"):
        kcor.validate(source, write_layout=path)
    assert path.read_text() == "corrected"
    undecided = kcor.validate(write("two.csv", "born,died,dod,v1\n1940,,,\n"), write_layout=tmp_path / "two.yaml")
    assert undecided.faults["kind"].to_list() == ["open_choice"]


@pytest.mark.parametrize("container", ["folder", "sqlite"])
def test_a_set_of_tables_gets_a_layout_that_joins_them(tmp_path, container):
    people = slow_engine.random_people(container, 60)
    for person in people:
        person.entry = person.censor = None
    tables = shapes.tables_of(people, "dose table")[0]
    tables["deaths"] = tables["people"].select("id", day="died").drop_nulls()
    tables["people"] = tables["people"].select("id", "born", "sex")
    source = tmp_path / "registry"
    if container == "sqlite":
        shapes.write_sqlite(tables, source)
    else:
        source.mkdir()
        for name, table in tables.items():
            table.write_csv(source / f"{name}.csv")
    assert proposed(source)["death"] == "deaths.day"
    assert kcor.validate(source, write_layout=tmp_path / "layouts/l.yaml").ok
    written = kcor.aggregate(source, tmp_path / "t.parquet", layout=tmp_path / "layouts/l.yaml", **slow_engine.OPTIONS)
    assert slow_engine.cells_of(pl.read_parquet(written.path)) == slow_engine.aggregate(people)[0]


def test_omop_needs_only_the_concept_ids(tmp_path, pytestconfig):
    omop, path = pytestconfig.rootpath / "docs/examples/omop", tmp_path / "l.yaml"
    assert not kcor.validate(omop, write_layout=path).ok
    path.write_text(path.read_text().replace("CHOOSE", "724906, 724907"))
    tables = [
        pl.read_parquet(kcor.aggregate(source, tmp_path / "t.parquet", layout=layout, **SPAN).path)
        for source, layout in ((omop, path), (omop / "person.csv", path), (omop, omop.with_suffix(".yaml")))
    ]
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])
