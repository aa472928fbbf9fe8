"""What --show-sql prints is what runs."""

from datetime import date

import duckdb
import polars as pl
import pytest

import kcor_engine as kcor

RECORDS = "born,died,v1,town\n1950,2021-06-22,2021-03-01,Secretville\n1950,,,Secretville\n"
LAYOUT = "birth_year: born\ndeath: died\ndoses: [v1]\nstrata: [town]\n"
SPAN = {"enroll": "2021-W24", "end": "2021-W30"}


def day(*parts):
    return date(*parts).toordinal() - 1


def test_the_printed_steps_run_as_they_stand(write, tmp_path):
    shown = kcor.aggregate(
        write("p.csv", RECORDS), tmp_path / "t.csv", layout=write("l.yaml", LAYOUT), show_sql=True, **SPAN
    )
    assert not (tmp_path / "t.csv").exists()
    assert "Secretville" not in str(shown)
    rows = pl.DataFrame(
        {"death_1_day": [day(2021, 6, 22), 99_999_999], "dose_1_day": [day(2021, 3, 1), 99_999_999], "place": [0, 1]}
    )
    connection = duckdb.connect()
    connection.register("person_rows", rows.with_columns(birth_year=1950, stratum_0=1, is_short=0))
    flows = connection.sql(str(shown)).pl()
    assert sorted(flows["code_of_cohort", "last_t", "people"].rows()) == [(0, 6, 1), (1, 1, 1)]


def test_only_showing_needs_no_output(write, cli):
    arguments = ["aggregate", write("p.csv", RECORDS), "--layout", write("l.yaml", LAYOUT), "--enroll", "2021-W24"]
    assert "-- sql/designs/censored.sql" in cli(*arguments, "--design", "censored", "--show-sql").out
    with pytest.raises(kcor.OptionError, match="-o"):
        kcor.aggregate(arguments[1], None, layout=arguments[3])
