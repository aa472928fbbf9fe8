"""The representations give the same analysis, and files of other producers read."""

import json

import jsonschema
import numpy as np
import openpyxl
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal
from support import slow_engine
from support.tables import WINDOW, assert_same_estimates, events_table

import kcor_engine as kcor
from kcor_engine.model.counts import stratum_name

PLAIN = {"normalize": "none", "skip_weeks": 0, "hazard": "exact"}


def assert_every_form_agrees(source, tmp_path, reading, **options):
    expected = kcor.run(source, **reading, **options)
    for name, to, more in [
        ("a.parquet", "cmr", {}),
        ("b.csv.gz", "events", {}),
        ("c.csv", "hazard", {}),
        ("d.tsv", "hazard", {"with_sizes": True}),
    ]:
        written = kcor.convert(source, tmp_path / name, to=to, **reading, **more, **(options if to == "hazard" else {}))
        assert_same_estimates(kcor.run(written, **options), expected, intervals=name != "c.csv")


@pytest.mark.parametrize("name", ["records_10k.csv", "national.cmr.csv.gz"])
def test_real_data_in_every_form(data, tmp_path, name):
    assert_every_form_agrees(data / "czech" / name, tmp_path, {"enroll": "2021-W24,2022-W06"})


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "v4.4", "band_years": 10},
        {"outcome": "Dead_nonCOVID"},
        {"band_years": 50},
        {"birth_years": "1935:1959"},
    ],
)
def test_a_generated_registry_in_every_form(registry, tmp_path, options):
    assert_every_form_agrees(registry, tmp_path, {"enroll": "2021-W30"}, **options)


@pytest.mark.parametrize("options", [{"by": "sex"}, {"pool_over": "sex"}, {"by": "brand", "pairs": "2:0"}])
@pytest.mark.parametrize("with_sizes", [False, True])
def test_hazards_at_the_studys_strata(registry, tmp_path, options, with_sizes):
    written = kcor.convert(
        registry, tmp_path / "h.csv", to="hazard", enroll="2021-W30", with_sizes=with_sizes, **options
    )
    ours, expected = kcor.run(written, **options), kcor.run(registry, enroll="2021-W30", **options)
    assert_same_estimates(ours, expected, intervals=with_sizes)
    assert (ours.kcor["lower"].count() > 0) == with_sizes == (not any("no intervals" in text for text in ours.warnings))


def foreign_outcomes(nested):
    """Two outcomes over one risk set, with labels and a stratifier that KRF has no column for."""
    table = events_table(people=300, weeks=20, enrollment="2021-W24", region="=A1").with_columns(
        cohort_id="arm " + pl.col("cohort_id")
    )
    part = pl.col("n_events") // 2
    first = table.with_columns(outcome=pl.lit("death"), n_events=pl.col("n_events") - (0 if nested else part))
    return pl.concat([first, table.with_columns(outcome=pl.lit("stroke"), n_events=part)])


@pytest.mark.parametrize("kind", ["czech", "covid only", "censored", "nested", "separate"])
def test_events_to_records_to_events_is_exact(registry, tmp_path, kind):
    source, options = foreign_outcomes(kind == "nested"), {"outcome": "death"}
    if kind == "czech":
        source, options = registry, {"enroll": "2022-W06"}
    elif kind == "covid only":
        source, options = registry, {"enroll": "2022-W06", "outcomes": "Dead_COVID"}
    elif kind == "censored":
        source, options = (
            slow_engine.write_krf(slow_engine.random_people(1), tmp_path / "p.csv"),
            {"enroll": "2021-W24"},
        )
    events = kcor.convert(source, tmp_path / "events.csv", to="events", **options)
    people = kcor.convert(events, tmp_path / "people.csv", to="records")
    assert kcor.convert(people, tmp_path / "again.csv", to="events").path.read_text() == events.path.read_text()
    assert pl.read_csv(people.path, infer_schema=False)["ID"].str.starts_with("SYNTHETIC").all()


def test_records_to_krf_keeps_the_cohort_table(registry, tmp_path):
    copy = kcor.convert(registry, tmp_path / "people.csv.gz", to="records")
    assert_frame_equal(*(kcor.run(source, brands="mrna").cohorts for source in (copy, registry)))


def test_the_workbook_has_a_sheet_an_enrollment_and_reads_back(registry, tmp_path, monkeypatch):
    monkeypatch.setattr("kcor_engine.store.sheets.SHEET_ROWS", 4000)
    written = kcor.convert(registry, tmp_path / "t.xlsx", to="cmr", enroll="2021-W24,2022-W06", band_years=10)
    book = openpyxl.load_workbook(written.path, read_only=True)
    assert book.sheetnames[:3] == ["2021_24", "2021_24 (2)", "2022_06"]
    assert next(book["2021_24"].values)[:6] == (
        "ISOweekDied",
        "DateDied",
        "YearOfBirth",
        "Sex",
        "DCCI",
        "Dose",
    )
    assert_same_estimates(kcor.run(written), kcor.run(registry, enroll="2021-W24,2022-W06"))


@pytest.mark.parametrize("suffix", ["csv.xz", "csv.zst", "csv.zip", "csv.bz2", "xlsx", "parquet"])
def test_the_extension_picks_the_container(tmp_path, suffix):
    table = events_table(enrollment="2021-W24")
    assert_same_estimates(
        kcor.run(kcor.convert(table, tmp_path / f"h.{suffix}", to="hazard")), kcor.run(table), intervals=False
    )


@pytest.mark.parametrize("to", ["cmr", "events", "hazard"])
def test_what_is_written_follows_the_schemas(tmp_path, pytestconfig, to):
    kcor.convert(events_table(weeks=3, enrollment="2021-W24"), tmp_path / "x.csv", to=to)
    for name, items in (
        (to, pl.read_csv(tmp_path / "x.csv").to_dicts()),
        ("sidecar", [yaml.safe_load((tmp_path / "x.sidecar.yaml").read_text())]),
    ):
        schema = json.loads((pytestconfig.rootpath / f"schemas/{name}.schema.json").read_text())
        assert all(jsonschema.Draft202012Validator(schema).is_valid(item) for item in items)


def test_directions_that_lack_information_say_what_is_missing(registry, tmp_path):
    hazards = kcor.convert(events_table(), tmp_path / "h.csv", to="hazard")
    for source, options, missing in [
        (hazards, {"to": "events"}, "cohort sizes"),
        (events_table(), {"to": "cmr"}, "no calendar"),
        (events_table(), {"to": "records"}, "no calendar"),
        (kcor.aggregate(registry, tmp_path / "t.parquet"), {"to": "records"}, "Choose one with --enroll"),
        (hazards, {"to": "hazard", "band_years": 20}, "cannot be summed"),
    ]:
        with pytest.raises(kcor.KcorError, match=missing):
            kcor.convert(source, tmp_path / "out.csv", **options)
    assert not (tmp_path / "out.csv").exists()


EVENTS = "t,cohort_id,n_at_risk,outcome,n_events\n0,0,100,d,10\n1,0,90,d,45\n4,0,45,d,9\n"


def test_a_gap_is_ambiguous_until_it_is_explained(write):
    path = write("e.csv", EVENTS)
    with pytest.raises(kcor.InputError, match=r"(?s)line 4.*t = 2.*--gaps merged"):
        kcor.run(path, **PLAIN)
    assert kcor.run(path, gaps="empty", **PLAIN).curves.select("at_risk", "events").rows()[1:] == [
        (90, 45),
        (45, 0),
        (45, 0),
        (45, 9),
    ]
    merged = kcor.run(path, gaps="merged", **PLAIN).curves
    assert merged["hazard"][1:4].to_list() == pytest.approx([np.log(2) / 3] * 3)
    assert merged["events"][1:4].sum() == pytest.approx(45)
    hazards = write(
        "h.csv",
        f"t,t_end,cohort_id,outcome,hazard\n0,,0,d,{-np.log(0.9)}\n1,3,0,d,{np.log(2)}\n4,4,0,d,{-np.log(0.8)}\n",
    )
    assert kcor.run(hazards, **PLAIN).curves["cum_hazard"].to_list() == pytest.approx(merged["cum_hazard"].to_list())
    assert kcor.run(hazards, end="t2", **PLAIN).curves["hazard"].to_list() == pytest.approx(
        merged["hazard"][:3].to_list()
    )


def test_outcomes_with_risk_sets_of_their_own():
    table = pl.concat(
        [
            events_table(1).with_columns(outcome=pl.lit("stroke")),
            events_table(2).with_columns(outcome=pl.lit("fall")),
        ]
    )
    with pytest.raises(kcor.OptionError, match="several outcomes: fall, stroke"):
        kcor.run(table, quiet_window=WINDOW)
    assert_same_estimates(
        kcor.run(table, quiet_window=WINDOW, outcome="fall"), kcor.run(events_table(2), quiet_window=WINDOW)
    )


@pytest.mark.parametrize("name", ["status", "^.*$", "my stratum", "_people", "unanchored_lower"])
def test_any_column_can_be_a_stratifier(tmp_path, name):
    table = pl.concat([events_table(1, sex="F"), events_table(2, sex="M")]).rename({"sex": name})
    summary = kcor.run(table, tmp_path / "out", quiet_window=WINDOW, by=[name]).summary
    assert summary.filter(summary.to_series(2) == "M")["kcor"].equals(
        kcor.run(events_table(2), quiet_window=WINDOW).summary["kcor"]
    )


def test_total_rows_are_not_counted_twice():
    table = pl.concat([events_table(1, sex="F"), events_table(2, sex="all")])
    with pytest.raises(kcor.InputError, match="count twice"):
        kcor.run(table, quiet_window=WINDOW)


def test_the_references_tables_read_as_they_are(write):
    rows = (
        "2021-23,1950,0,99.0,1\n2021-24,1950,0,60.0,1\n2021-24,1950,0,40.0,2\n2021-24,-2,0,100,3\n"
        "2021-24,-60,0,100,3\n2021-24,1950,1,0,0\n"
    )
    result = kcor.run(write("t.csv", f"ISOweekDied,YearOfBirth,Dose,Alive,Dead\n{rows}"), enroll="2021-W24", **PLAIN)
    assert result.curves.select("birth_band", "at_risk", "events").rows() == [
        ("1950", 100, 3),
        ("all", 100, 3),
    ]
    assert result.ledger["rows"].to_list() == [2, 1, 2, 1, 100]


def test_no_stratifier_can_shadow_a_column_of_the_results():
    result, table = kcor.run(events_table(), quiet_window=WINDOW), events_table()
    grid = kcor.sensitivity(table, quiet_window=WINDOW)
    checks = (grid.table, grid.ranges, kcor.crosscheck(table, quiet_window=WINDOW, replicates=2).table)
    columns = {name for own in (result.summary, result.fits, result.curves, *checks) for name in own.columns}
    assert [name for name in columns if stratum_name(name) == name] == []


def years_with_other_exits():
    """Both cohorts have a weekly risk of 0.0002, and the second loses 1% a week besides."""
    rows = [
        (t, t + 51, cohort, 1e6 * stay**t, "d", 1e6 * 0.0002 * stay**t * (1 - stay**52) / (1 - stay))
        for cohort, stay in ((0, 0.9998), (1, 0.9898))
        for t in (0, 52, 104)
    ]
    return pl.DataFrame(rows, ["t", "t_end", "cohort_id", "n_at_risk", "outcome", "n_events"], orient="row")


@pytest.mark.parametrize("when", [{"report_week": "t103"}, {"end": "t103"}, {"end": "t80"}, {"end": "t52"}])
def test_other_exits_do_not_bias_merged_intervals(when):
    result = kcor.run(years_with_other_exits(), interval="bootstrap", **when, **PLAIN)
    row = result.summary.row(0, named=True)
    assert row["kcor_unanchored"] == pytest.approx(1) and row["unanchored_lower"] < 1 < row["unanchored_upper"]
    hazards = result.curves.filter(pl.col("t") <= row["t"])["hazard"].to_numpy()
    assert hazards == pytest.approx(-np.log1p(-0.0002))


def test_hazards_alone_can_be_binned_but_their_total_cannot_be_narrowed(tmp_path, write):
    weights = write("w.csv", "birth_band,weight\n1930,3\n1940,2\n1950,1\n")
    hazards = kcor.convert(events_table(), tmp_path / "h.csv", to="hazard")
    assert_same_estimates(
        *(kcor.run(source, quiet_window=WINDOW, bin_weeks=4, weights=weights) for source in (hazards, events_table())),
        intervals=False,
    )
    assert set(kcor.run(hazards, quiet_window=WINDOW, birth_years="1940:1959").summary["birth_band"]) == {
        "1940",
        "1950",
        "pooled",
    }


@pytest.mark.parametrize("with_sizes", [False, True])
def test_own_weights_travel_with_hazards(tmp_path, write, with_sizes):
    weights = write("w.csv", "birth_band,weight\n1930,0\n1940,0\n1950,1\n")
    hazards = kcor.convert(events_table(), tmp_path / "h.csv", to="hazard", with_sizes=with_sizes, weights=weights)
    band, _, pooled = kcor.run(hazards, quiet_window=WINDOW).summary["kcor"][-3:]
    assert pooled == pytest.approx(band)


@pytest.mark.parametrize("options", [{"to": "events"}, {"to": "hazard", "with_sizes": True}])
def test_as_treated_counts_read_back(registry, tmp_path, options):
    design = {"enroll": "2021-W24", "design": "as-treated"}
    assert_same_estimates(
        kcor.run(kcor.convert(registry, tmp_path / "x.csv", **design, **options)), kcor.run(registry, **design)
    )


def test_a_total_is_known_by_its_counts_too():
    parts = [events_table(1, sex="F"), events_table(2, sex="M")]
    total = parts[0].with_columns(
        *(parts[0][name] + parts[1][name] for name in ("n_at_risk", "n_events")), sex=pl.lit("T")
    )
    with pytest.raises(kcor.InputError, match="'T', which looks like a total"):
        kcor.run(pl.concat([*parts, total]), quiet_window=WINDOW)


def test_labels_may_end_in_a_plus():
    table = pl.concat([events_table(1, age="80+"), events_table(2, age="70-79"), events_table(3, age="60-69")])
    assert set(kcor.run(table, quiet_window=WINDOW, by="age", where="age=80++70-79").fits["age"]) == {"80+", "70-79"}


OUTCOMES = (
    "birth_year: born\ndeath: died\ncauses: {Dead_COVID: covid}\noutcomes: {stroke: s, infarct: [i1, i2]}\ndoses: [v]"
)


@pytest.fixture
def three_outcomes(write):
    rows = [
        "1950,2021-09-06,1,2021-07-05,,,2021-01-04",
        "1950,,0,,2021-08-02,2021-07-12,",
        "1950,2021-10-04,0,,,2021-08-09,2021-01-04",
        "1950,,0,2021-11-01,,,",
    ]
    source = write("people.csv", "\n".join(["born,died,covid,s,i1,i2,v", *rows, ""]))
    return source, {"layout": write("layout.yaml", OUTCOMES), "enroll": "2021-W24"}


@pytest.mark.parametrize(("outcome", "events"), [(None, 2), ("infarct", 2), ("Dead", 2), ("Dead_COVID", 1)])
def test_records_keep_every_outcome_and_cause(three_outcomes, tmp_path, outcome, events):
    source, options = three_outcomes
    copy = kcor.convert(source, tmp_path / "copy.csv", to="records", **options)
    before = kcor.run(source, normalize="none", outcome=outcome, **options)
    after = kcor.run(copy, normalize="none", outcome=outcome)
    assert_frame_equal(after.curves, before.curves)
    assert after.curves.filter(birth_band="all")["events"].sum() == events and not copy.warnings


@pytest.mark.parametrize(
    ("more", "message"),
    [({"to": "records", "outcome": "Dead"}, "only deaths, and not stroke, infarct"), ({"to": "events"}, "infarct has")],
)
def test_a_conversion_names_the_outcomes_that_it_leaves_out(three_outcomes, tmp_path, more, message):
    source, options = three_outcomes
    assert message in " ".join(kcor.convert(source, tmp_path / "out.csv", **options, **more).warnings)
