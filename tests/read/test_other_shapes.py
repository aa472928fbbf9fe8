"""Tables that cannot be read as they are get their true cause, and a recipe that works."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from support.tables import events_table

import kcor_engine as kcor

DOCS = Path(__file__).parents[2] / "docs"
ENROLLED = {"enroll": "2021-W24", "normalize": "none"}


def refusal(source, **options):
    with pytest.raises(kcor.InputError) as caught:
        kcor.run(source, **ENROLLED | options)
    return str(caught.value)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs the recipe that the refusal of an example names."""
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run_recipe(name):
        heading = re.search("docs/reshaping.md, under “(.*)”", refusal(name))[1]
        section = (DOCS / "reshaping.md").read_text(encoding="utf-8").partition(f"## {heading}\n")[2]
        exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], {})

    return run_recipe


def counts_of(name, **options):
    curves = kcor.run(name, **ENROLLED, **options).curves
    return curves.select("cohort", "t", "at_risk", "events")


def test_wide_counts(follow):
    follow("wide.csv")
    assert counts_of("stacked.csv").rows() == [("0", 0, 400, 4), ("0", 1, 396, 5), ("1", 0, 800, 3), ("1", 1, 797, 2)]


def test_daily_counts(follow):
    follow("daily.csv")
    assert counts_of("weekly.csv").rows() == [("0", 0, 500, 3), ("0", 1, 497, 4)]


def test_start_stop_rows(follow, write):
    follow("start-stop.csv")
    assert counts_of("people-of-rows.csv", layout="survival.yaml").filter(events=1).rows() == [("0", 12, 1, 1)]
    codes = "status_codes: {death: [1], censored: [0]}"
    layout = f"{{id: id, cohort: treated, duration: tstop, duration_unit: days, status: status, {codes}}}"
    assert "start/stop rows" in refusal("start-stop.csv", layout=write("l.yaml", layout))


def test_json(follow):
    follow("Patient.ndjson")
    assert pl.read_csv("patients.csv").row(1) == ("p2", "female", "1938-11-20", "2022-02-01")


@pytest.mark.parametrize(
    "text",
    ['{"id": "secret"}\n', '[\n {"id": "secret"}]', '\ufeff{\n"id": "secret"}', "<?xml version='1.0'?><secret/>"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_document_is_refused_and_never_repeated(write, tmp_path, text, encoding):
    path = write("people.csv", text.encode(encoding))
    with pytest.raises(kcor.InputError, match="not a table") as caught:
        kcor.validate(path, write_layout=tmp_path / "layout.yaml")
    assert "secret" not in str(caught.value)
    assert not (tmp_path / "layout.yaml").exists()


@pytest.mark.parametrize(
    "text",
    [
        "Month,Vaccination status,Count of deaths,Person-years\nMay,None,<3,2000\nMay,One dose,41,3000\n",
        "week,vaccinated_deaths,vaccinated_population,unvaccinated_deaths,unvaccinated_population\n1,4,900,6,800\n",
    ],
)
def test_counts_by_current_status_are_not_fixed_cohorts(write, tmp_path, text):
    with pytest.raises(kcor.InputError, match="are not fixed cohorts: people move"):
        kcor.validate(write("office.csv", text), write_layout=tmp_path / "layout.yaml")


def test_people_counted_at_the_end_of_each_week():
    table = pl.DataFrame(
        {"ISOweekDied": ["2021-24", "2021-25", "2021-26"], "Dose": 0, "Alive": [91, 88, 80], "Dead": [9, 3, 8]}
    )
    assert "seems to be taken at the end of each week" in refusal(table)
    assert counts_of(table.with_columns(pl.col("Alive") + pl.col("Dead")))["at_risk"].to_list() == [100, 91, 88]
    assert "not fixed cohorts" in refusal(table.with_columns(Alive=pl.Series([91, 120, 150])))


@pytest.mark.parametrize(("name", "extra"), [("everyone", 3), ("All ages", 9000)])
def test_a_total_that_is_only_nearly_the_sum(name, extra):
    parts = pl.concat(events_table(seed, bands=(1940,), group=str(seed)) for seed in (1, 2))
    total = parts.group_by("cohort_id", "t", "outcome", "birth_year").agg(
        pl.sum("n_at_risk") + extra, pl.sum("n_events")
    )
    assert "looks like a total" in refusal(pl.concat([parts, total.with_columns(group=pl.lit(name))], how="diagonal"))


def test_a_stratum_that_is_as_large_as_the_others_together_is_no_total():
    table = pl.concat(
        events_table(seed, people, (1940,), group=str(seed)) for seed, people in enumerate([10**5, 10**5, 2 * 10**5])
    )
    assert kcor.run(table, **ENROLLED).summary[0, "numerator_people"] == 400_000
