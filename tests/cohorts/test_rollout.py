"""`kcor rollout` against a count of each person, a case worked by hand, and registries whose truth is known."""

import csv
import math
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import poisson
from support import slow_engine, slow_rollout
from support.slow_engine import Person, monday
from support.tables import one

import kcor_engine as kcor

TABLES = ("uptake", "crossover", "since_dose", "ledger")
# Weeks 23 to 26 of 2021. The second person dies in week 25, and has a dose dated after that.
BY_HAND = """YearOfBirth,DeathDate,V1Date,V2Date
1950,,2021-06-08,2021-06-29
1951,2021-06-23,2021-06-15,2021-06-28
1952,2021-06-16,,
1953,,,
1960,2021-06-22,,
"""


def assert_agrees(result, people, end, enrollments, **settings):
    events = [person.death for person in people if person.death and person.death <= (person.censor or date.max)]
    first = result.uptake["iso_week"].min()
    start = date.fromisocalendar(int(first[:4]), int(first[6:]), 1)
    assert start >= monday(min(*events, *enrollments, *(day for person in people for day in person.doses if day)))
    uptake, crossover, since_dose = slow_rollout.count(people, start, end, enrollments, **settings)

    def found(table, keys, values):
        return dict(zip(table.select(keys).rows(), map(list, table.select(values).rows()), strict=True))

    assert found(result.uptake, ["birth_band", "dose", "iso_week"], "alive") == {key: [n] for key, n in uptake.items()}
    assert found(result.crossover, ["enrollment", "cohort", "t"], ["survivors", "later_dosed"]) == crossover
    ours = found(result.since_dose, ["dose", "birth_band", "week"], ["at_risk", "events", "expected"])
    assert ours == {key: pytest.approx(counts, rel=1e-12) for key, counts in since_dose.items()}
    assert result.since_dose["events"].sum() > 20


@pytest.mark.parametrize(("seed", "band_years"), [(1, 10), (2, 1), (3, 50)])
def test_equals_a_count_of_each_person(tmp_path, seed, band_years):
    people = slow_engine.random_people(seed, 500)
    path = slow_engine.write_krf(people, tmp_path / "people.csv")
    result = kcor.rollout(path, birth_years="1940:2030", band_years=band_years, **slow_engine.OPTIONS)
    assert_agrees(result, people, slow_engine.END, slow_engine.ENROLLMENTS, births=(1940, 2030), band_years=band_years)
    assert result.ledger["rows"].sum() == 500


def test_equals_a_count_of_each_person_in_the_czech_records(data, tmp_path):
    def day(week):
        return date.fromisocalendar(int(week[:4]), int(week[5:]), 1) if week else None

    with open(data / "czech/records_10k.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if int(row["Infekce"] or 0) <= 1]
    people = [
        Person(
            int(row["RokNarozeni"][:4]) if row["RokNarozeni"][:4].isdigit() else None,
            "",
            day(row["DatumUmrtiLPZ"]),
            None,
            None,
            [day(row[name]) for name in row if name.startswith("Datum_")],
            [],
        )
        for row in rows
    ]
    end, enrollment = date(2023, 1, 2), date(2021, 6, 14)
    result = kcor.rollout(data / "czech/records_10k.csv", enroll=enrollment, end=end, birth_years="1920:1949")
    assert_agrees(result, people, end, [enrollment], births=(1920, 1949))


def test_a_case_worked_by_hand(write):
    result = kcor.rollout(write("p.csv", BY_HAND), enroll="2021-W24", end="2021-W26", hazard="exact")
    first = result.since_dose.filter(dose=1)
    assert first.select("birth_band", "week", "at_risk", "events").rows() == [
        ("1950", 0, 2, 0), ("1950", 1, 2, 1), ("1950", 2, 1, 0), ("1950", 3, 1, 0),
    ]  # fmt: skip
    # The band's risk is 1/4 in week 24 and 1/3 in week 25. The death in another band has no part in it.
    assert first["expected"].to_list() == pytest.approx([1 / 4, 1 / 4 + 1 / 3, 1 / 3, 0])
    assert first["hazard"].to_list() == pytest.approx([0, math.log(2), 0, 0])
    week = one(first, week=1)
    assert week["ratio"] == pytest.approx(12 / 7) and one(first, week=3)["ratio"] is None
    assert poisson.sf(0, week["lower"] * 7 / 12) == pytest.approx(0.025)
    assert poisson.cdf(1, week["upper"] * 7 / 12) == pytest.approx(0.025)
    assert result.since_dose.filter(dose=2).select("week", "at_risk").rows() == [(0, 1)]
    assert result.crossover.filter(cohort="0")["share"].to_list() == pytest.approx([1 / 4, 1 / 3, 0])
    living = result.uptake.filter(birth_band="1950", iso_week="2021-W25")
    assert living.select("dose", "alive", "share").rows() == [(0, 1, 1 / 3), (1, 2, 2 / 3)]


def test_it_needs_no_enrollment(write):
    result = kcor.rollout(write("p.csv", BY_HAND))
    assert result.crossover.is_empty() and result.since_dose["events"].sum() == 1
    assert "--enroll" in str(result)


def observed_over_expected(result, first, last):
    weeks = result.since_dose.filter(pl.col("week").is_between(first, last), dose=1)
    return weeks["events"].sum() / weeks["expected"].sum(), weeks["expected"].sum() ** -0.5


@pytest.mark.parametrize("healthy_start", [0, 0.6])
def test_seasons_and_waves_cancel_and_a_healthy_start_shows(tmp_path, healthy_start):
    world = {"seasons": 0.3, "waves": 3, "ageing": 0.085, "selection": 0, "healthy_start": healthy_start}
    path = kcor.simulate(tmp_path / "r.parquet", people=600_000, layout="krf", seed=3, **world)
    result = kcor.rollout(path, band_years=5)
    for weeks in [(13, 25), (26, 51), (52, 200)] if not healthy_start else [(52, 200)]:
        ratio, error = observed_over_expected(result, *weeks)
        assert abs(ratio - 1) < 3 * error < 0.15
    ratio, error = observed_over_expected(result, 0, 3)
    assert ratio < 1 - 5 * error if healthy_start else abs(ratio - 1) < 3 * error
    # The waves are there: the crude risk is far higher in the first one than in the summer after it.
    crude = result.uptake.group_by("iso_week").agg(risk=pl.sum("events") / pl.sum("alive"))
    assert one(crude, iso_week="2021-W03")["risk"] > 3 * one(crude, iso_week="2021-W29")["risk"]


def test_strata_subgroups_and_causes_add_up(registry):
    def totals(result, *keys):
        return result.since_dose.group_by(*keys, "dose", "week").agg(pl.sum("at_risk", "events")).sort(pl.all())

    whole, by_sex = kcor.rollout(registry), kcor.rollout(registry, by="Sex")
    assert_frame_equal(totals(by_sex), totals(whole))
    women = kcor.rollout(registry, where={"sex": "f"})
    assert_frame_equal(women.since_dose, by_sex.since_dose.filter(sex="F").drop("sex"))
    causes = [kcor.rollout(registry, outcome=name).since_dose for name in ("Dead_COVID", "dead_noncovid")]
    assert (causes[0]["events"] + causes[1]["events"]).equals(whole.since_dose["events"]) and causes[0]["events"].sum()


def test_survivors_are_the_risk_sets_of_a_run(registry):
    cohorts = kcor.run(registry, enroll="2021-W30").cohorts.filter(pl.col("YearOfBirth").is_between(1920, 2009))
    alive = cohorts.group_by("Dose", "ISOweekDied").agg(pl.sum("Alive")).sort("Dose", "ISOweekDied")
    assert kcor.rollout(registry, enroll="2021-W30").crossover["survivors"].to_list() == alive["Alive"].to_list()


def test_it_is_saved_beside_a_run_and_opened_again(registry, tmp_path):
    kcor.run(registry, tmp_path, enroll="2021-W30", no_report=True)
    result = kcor.rollout(registry, tmp_path, enroll="2021-W30", threads=1, no_report=True)
    saved, again = kcor.load(tmp_path, "rollout"), kcor.rollout(registry, **result.settings | {"threads": None})
    for name in TABLES:
        assert_frame_equal(getattr(saved, name), getattr(result, name))
        assert_frame_equal(getattr(again, name), getattr(result, name), check_exact=True)
    assert str(saved) == str(result) and isinstance(kcor.load(tmp_path), kcor.Result)
    assert tmp_path / "rollout.html" in kcor.report(tmp_path)


def test_it_warns_of_a_late_stratifier_and_of_a_default_enrollment_outside_the_data(registry):
    result = kcor.rollout(registry, end="2022-W01", where={"DCCI": 0})
    assert any("DCCI is taken at a positive test" in text for text in result.warnings)
    assert result.crossover["enrollment"].n_unique() == 4 and any("2022-W47" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,cohort_id,n_at_risk,outcome,n_events\n0,0,10,Dead,1\n", {}, "(?s)not records.*date of each person's doses"),
        ("YearOfBirth,DeathDate,V1Date\n1950,2021-06-01,\n", {}, "Nobody .* has a dose"),
        (BY_HAND, {"end": "2020-W01"}, "no dose or event up to 2020-W01"),
        (BY_HAND, {"end": "t20"}, "needs a calendar week"),
        (BY_HAND, {"enroll": "2015-W01"}, "outside the data"),
        (BY_HAND, {"birth_years": "1990:1999"}, "Nobody .* is born in 1990:1999"),
        (BY_HAND, {"by": "region"}, "has no 'region'"),
        (BY_HAND, {"outcome": "Stroke"}, "has no 'Stroke'"),
    ],
)
def test_input_that_cannot_support_it_gets_a_plain_error(write, tmp_path, text, options, message):
    with pytest.raises(kcor.KcorError, match=message):
        kcor.rollout(write("input.csv", text), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_cohort_labels_are_refused(write):
    layout = write("layout.yaml", "birth_year: born\ndeath: died\ncohort: arm\n")
    with pytest.raises(kcor.InputError, match="cohort labels and no dose dates"):
        kcor.rollout(write("p.csv", "born,died,arm\n1950,2021-06-01,a\n"), layout=layout)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"end": "2022-W30", "where": {"sex": "F"}, "birth_years": "1930:1969"},
        {"report_week": "t30", "by": "sex"},
        {"preset": "v4.4", "band_years": 10, "birth_years": "1920:2009"},
    ],
)
def test_a_run_has_the_same_share_at_its_report_week(registry, options):
    enroll = ["2021-W20", "2022-W06"]
    run = kcor.run(registry, enroll=enroll, no_alternatives=True, **options)
    shared = {name: options[name] for name in ("end", "where", "birth_years") if name in options}
    exact = kcor.rollout(registry, enroll=enroll, **shared).crossover
    assert_frame_equal(run.later_doses, exact.join(run.later_doses, on=["enrollment", "cohort", "t"], how="semi"))
    assert run.summary.join(run.later_doses, on=["enrollment", "t"], how="anti").is_empty()
    assert run.later_doses["share"].max() > 0.5


def test_a_run_gives_no_share_that_would_describe_other_people(registry):
    for options in ({"design": "censored"}, {"where": {"brand": "Pfizer"}}):
        assert kcor.run(registry, enroll="2021-W30", no_alternatives=True, **options).later_doses is None


def test_a_campaign_does_not_seem_to_go_on_as_the_undosed_die(write):
    rows = "1950,,2021-03-01\n" + "".join(f"1950,2021-{month:02d}-15,\n" for month in range(4, 13))
    printed = str(kcor.rollout(write("p.csv", f"YearOfBirth,DeathDate,V1Date\n{rows}")))
    assert printed.count("2021-W10") == 3


@pytest.mark.parametrize(("wanted", "people"), [("north", 30), ("North", 10), ("NORTH+south", 60)])
def test_where_takes_the_same_people_in_a_run_and_in_a_rollout(write, wanted, people):
    regions = ["North"] * 10 + ["NORTH"] * 20 + ["South"] * 40
    rows = "".join(f"1950,{region},,2021-0{1 + number % 8}-04\n" for number, region in enumerate(regions))
    layout = write("layout.yaml", "birth_year: born\nstrata: [region]\ndeath: died\ndoses: [dosed]\nend: 2021-W50")
    source = write("people.csv", "born,region,died,dosed\n" + rows)
    options = {"layout": layout, "enroll": "2021-W24", "where": f"region={wanted}"}
    for result in (kcor.run(source, normalize="none", **options), kcor.rollout(source, **options)):
        assert result.ledger.filter(reason="analysed")["rows"].item() == people
