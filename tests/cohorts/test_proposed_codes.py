"""A proposal never guesses what a code means, and finds what would make a person count twice."""

import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import yaml

import kcor_engine as kcor

OMOP = Path(__file__).parents[2] / "docs/examples/omop"
OPEN = {"death": ["CHOOSE"], "censored": ["CHOOSE"]}


@pytest.fixture
def propose(write, tmp_path):
    def layout_for(source):
        path = tmp_path / "proposed.yaml"
        path.unlink(missing_ok=True)
        kcor.validate(write("r.csv", source) if isinstance(source, str) else source, write_layout=path)
        return yaml.safe_load(path.read_text(encoding="utf-8"))

    return layout_for


@pytest.mark.parametrize(
    ("column", "values", "codes"),
    [
        ("vital_status", "01", OPEN),
        ("status", "12", OPEN),
        ("died", "12", OPEN),
        ("status", "DA", OPEN),
        ("died", "01", {"death": [1], "censored": [0]}),
        ("vital_status", ("Dead", "Alive"), {"death": ["Dead"], "censored": ["Alive"]}),
    ],
)
def test_codes_of_a_status(propose, column, values, codes):
    assert propose(f"id,arm,days,{column}\n1,0,30,{values[0]}\n2,1,90,{values[1]}\n")["status_codes"] == codes


@pytest.mark.parametrize(
    ("values", "codes"), [("12", "CHOOSE"), ("HM", "CHOOSE"), ("MF", "None"), (("Man", "Woman"), "'Man': 'M'")]
)
def test_codes_of_sex(propose, values, codes):
    assert codes in str(
        propose(f"id,sex,died,dose\n1,{values[0]},2021-08-02,\n2,{values[1]},,2021-03-01\n").get("sex_codes")
    )


def test_value_labels_give_the_codes_and_may_stand_for_them(propose, small, tmp_path):
    frame = pd.DataFrame({"arm": [1, 0], "days": [21, 100], "status": [1, 2], "sex": [2, 1]})
    labels = {"status": {1: "Dead", 2: "Alive"}, "sex": {1: "Female", 2: "Male"}}
    pyreadstat.write_sav(frame, tmp_path / "r.sav", variable_value_labels=labels)
    layout = propose(tmp_path / "r.sav")
    assert (layout["status_codes"], layout["sex_codes"]) == ({"death": [1], "censored": [2]}, {1: "F", 2: "M"})
    by_words = layout | {"status_codes": {"death": ["Dead"], "censored": ["Alive"]}, "sex_codes": {}}
    for written in (layout, by_words):
        registry = small(yaml.safe_dump(written), "r.sav")
        assert (registry.read(), registry.warnings) == ({1: (1, 1, 4), 0: (1, 0, 10)}, "")
        assert registry.table.filter(Dead=1)["Sex"].to_list() == ["M"]
    registry = small(yaml.safe_dump(layout | {"status_codes": {"death": [2], "censored": [1]}}), "r.sav")
    registry.read()
    assert "say the opposite" in registry.warnings


@pytest.mark.parametrize("name", ["record_id", "Teilnehmer", "rodne_cislo"])
def test_an_id_is_found_by_its_values(propose, small, name):
    header = f"{name},dob,vax_date,death_date\n"
    rows = header + "11,1940-03-17,,2021-07-05\n11,,2021-03-15,\n11,,2021-04-13,\n12,1951-11-23,,\n"
    layout = propose(rows)
    assert (layout["id"], layout["dose_table"]) == (name, {"date": "vax_date"})
    assert small(yaml.safe_dump(layout), rows).read() == {2: (1, 1, 4), 0: (1, 0, 10)}


def test_bands_of_births_empty_brands_and_a_count_of_infections(propose):
    layout = propose(
        "ID,Infection,YearOfBirth,Date_Dose,VaccineCode_Dose,Death\n1,1,1940-1944,2021-14,,2022-30\n2,2,1940-1944,2021-14,,2022-30\n"
    )
    assert {key: layout[key] for key in ("birth_year", "repeat", "doses", "brands")} == {
        "birth_year": "YearOfBirth", "repeat": "Infection", "doses": ["Date_Dose"], "brands": ["VaccineCode_Dose"],
    }  # fmt: skip


def test_a_dose_table_with_statuses_gets_a_filter_to_settle(propose, small, write, tmp_path):
    (tmp_path / "x").mkdir()
    write("x/Patient.csv", "id,birthDate,deceased\na1,1940-01-05,2021-07-05\nb2,1950-02-06,\n")
    write(
        "x/Immunization.csv", "patient,status,given\nPatient/a1,completed,2021-03-01\nPatient/b2,not-done,2021-03-01\n"
    )
    layout = propose(tmp_path / "x")
    assert layout["dose_table"]["where"] == {"status": ["CHOOSE"]}
    assert "still has CHOOSE under dose_table" in small(yaml.safe_dump(layout), "x").refusal()
    assert small(yaml.safe_dump(layout).replace("CHOOSE", "completed"), "x").read() == {1: (1, 1, 4), 0: (1, 0, 10)}


def test_omop_in_an_archive_is_read_as_in_a_folder(propose, small, tmp_path):
    with zipfile.ZipFile(tmp_path / "omop.zip", "w") as archive:
        archive.writestr("cdm/DOSE_ERA.csv", "person_id,dose_era_start_date\n")
        for file in OMOP.iterdir():
            archive.write(file, f"cdm/{file.stem.upper()}.csv")
    layout = yaml.safe_dump(propose(tmp_path / "omop.zip")).replace("- CHOOSE", "- 724906\n    - 724907")
    expected = small((OMOP.parent / "omop.yaml").read_text(encoding="utf-8"), OMOP).read()
    assert small(layout, "omop.zip").read() == expected
