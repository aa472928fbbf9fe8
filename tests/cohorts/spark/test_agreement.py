"""Spark and DuckDB must give identical cohort tables, ledgers and errors."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal
from support import shapes, slow_engine, slow_periods
from support.spark import CLEAN, HEADER, outcome, stored

import kcor_engine as kcor
from kcor_engine.base import limits

pytestmark = pytest.mark.slow


def assert_engines_agree(tmp_path, source, on_spark=None, **options):
    ours = kcor.aggregate(source, tmp_path / "duckdb.parquet", **options)
    theirs = kcor.aggregate(
        source if on_spark is None else on_spark, tmp_path / "spark.parquet", engine="spark", **options
    )
    assert_frame_equal(stored(ours.path)[0], stored(theirs.path)[0])
    assert_frame_equal(ours.ledger, theirs.ledger)
    return theirs


def test_real_czech_records(spark, data, tmp_path):
    written = assert_engines_agree(tmp_path, data / "czech/records_10k.csv", brands="mrna")
    assert not any("driver" in warning for warning in written.warnings)


def test_real_japanese_records(spark, data, tmp_path, pytestconfig):
    assert_engines_agree(tmp_path, data / "japan/makinohara.krf.csv.gz", enroll="2021-W44,2022-W17")
    layout = pytestconfig.rootpath / "docs/examples/makinohara.yaml"
    written = assert_engines_agree(tmp_path, data / "japan/makinohara.csv.xz", layout=layout, enroll="2021-W44")
    assert any("on the driver" in warning for warning in written.warnings)


@pytest.mark.parametrize("design", ["fixed", "censored", "as-treated"])
def test_every_design(spark, tmp_path, design):
    path = slow_engine.write_krf(slow_engine.random_people(design), tmp_path / "people [1].csv")
    by = "brand" if design == "as-treated" else "brand,recency"
    assert_engines_agree(tmp_path, path, design=design, by=by, **slow_engine.OPTIONS)


@pytest.mark.parametrize("form", ["frame", "table", "url", "parquet"])
def test_frames_tables_urls_and_parquet(spark, tmp_path, form):
    path = kcor.simulate(tmp_path / "people.parquet", people=3000, layout="krf").path
    frame = spark.read.parquet(str(path))
    frame.createOrReplaceTempView("people")  # also the name of a step, which must leave it alone
    source = {"frame": frame, "table": "table:people", "url": path.as_uri(), "parquet": path}[form]
    assert_engines_agree(tmp_path, path, source, enroll="2021-W24", end="2024-W41")
    assert spark.table("people").count() == 3000


def test_untidy_text_labels_and_a_dose_table(spark, write, tmp_path):
    rows = '1;Plzeň;14.07.2021;"a;b"\r\n\r\n;;;\r\n"2" ; "Brno, ""jih""";;"two\r\nlines"\r\n'
    rows += '3.0;Plzeň\r\n4;NA;01.08.2021;5" tall\r\n'
    path = write("people.csv", f"Export\r\nid;town;died;note\r\n{rows}".encode("cp1250"))
    write("doses.csv", "who,when\n1,2021-02-01\n1,2021-03-01\n3,2021-04-01\n9,2021-04-01\n")
    layout = write(
        "layout.yaml",
        "id: id\ndeath: died\nstrata: [town]\ndose_table: {file: doses.csv, id: who, date: when}\n",
    )
    written = assert_engines_agree(tmp_path, path, layout=layout, enroll="2021-W24")
    assert set(stored(written.path)[0]["town"]) == {"Plzeň", 'Brno, "jih"', "unknown"}
    assert_engines_agree(tmp_path, path, layout=write("labels.yaml", "death: died\ncohort: id\n"), enroll="2021-W24")


@pytest.mark.parametrize(
    "fault",
    [
        "7,1950,2021-53,,\n",
        "7,1950,,,,extra\n",
        "A footnote\n",
        '7,1950,,,"open\n8,1950,,,\n',
        '7,"19"50,,,\n',
        "7,195",
    ],
)
def test_faults_read_the_same(spark, write, tmp_path, fault):
    path, messages = write("people.csv", HEADER + CLEAN + fault), []
    for engine in ("duckdb", "spark"):
        with pytest.raises(kcor.InputError, match="line 302") as caught:
            kcor.aggregate(path, tmp_path / "t.parquet", enroll="2021-W24", engine=engine)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_dropped_rows_are_counted_the_same(spark, write, tmp_path):
    path = write("people.csv", HEADER + CLEAN + "7,1950.7,2021-53,,\n8,1950,,,,extra\n9,1950\n")
    written = assert_engines_agree(tmp_path, path, enroll="2021-W24", on_bad_rows="drop")
    assert written.ledger.filter(reason="bad_row")["rows"].item() == 2


def mondays(hour):
    """Instants whose week depends on the zone."""
    return [datetime(2021, 6, 13, hour, tzinfo=UTC) + timedelta(weeks=week) for week in range(6)]


def with_deaths(deaths):
    return pl.DataFrame({"YearOfBirth": 1950, "DeathDate": deaths, "V1Date": None})


@pytest.mark.parametrize(
    ("unit", "stored_zone", "zone"),
    [("us", "Europe/Prague", None), ("ns", "UTC", "Europe/Prague"), ("int96", None, "Europe/Prague")],
)
def test_typed_timestamps(spark, tmp_path, unit, stored_zone, zone):
    stamps = pl.Series([*mondays(22), None]).dt.cast_time_unit("ns" if unit == "int96" else unit)
    stamps = stamps.dt.convert_time_zone(stored_zone) if stored_zone else stamps.dt.replace_time_zone(None)
    path = tmp_path / "people.parquet"
    pq.write_table(with_deaths(stamps).to_arrow(), path, use_deprecated_int96_timestamps=unit == "int96")
    expected = outcome(path, tmp_path, time_zone=zone)
    assert not isinstance(expected, str)
    assert outcome(path, tmp_path, time_zone=zone, engine="spark") == expected
    if not zone and stored_zone:
        assert outcome(path.as_uri(), tmp_path, engine="spark") == expected


@pytest.mark.parametrize("zone", [None, "Europe/Prague"])
def test_timestamps_in_text(spark, write, tmp_path, zone):
    forms = ["%Y-%m-%dT%H:%M:%SZ", '"%m/%d/%Y %I:%M:%S %p +00:00"', "%Y-%m-%d 19:00-03", "%d%b%Y:%H:%M:%S.5 UTC"]
    cells = [f"{moment:{forms[place % 4]}}" for place, moment in enumerate(mondays(22))] + ["44400.95"]
    rows = "".join(f"{place},1950,{cell},2021-03-01 23:{place}0 CET,\n" for place, cell in enumerate(cells[:6]))
    path = write("people.csv", f"{HEADER}{rows}9,1950,{cells[6]},,\n")
    assert outcome(path, tmp_path, time_zone=zone, engine="spark") == outcome(path, tmp_path, time_zone=zone)


def test_local_midnights_are_refused(spark, tmp_path):
    with_deaths(mondays(22)).write_parquet(path := tmp_path / "people.parquet")
    assert "--time-zone" in outcome(path, tmp_path, engine="spark") == outcome(path, tmp_path)


def test_more_distinct_timestamps_than_the_driver_would_take(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LABELS", 300)
    moments = [datetime(2021, 7, 1) + timedelta(seconds=1009 * step) for step in range(2000)]
    with_deaths([str(moment) for moment in moments]).write_parquet(path := tmp_path / "people.parquet")
    assert outcome(path, tmp_path, engine="spark") == outcome(path, tmp_path)


def test_numbers_stored_as_doubles_and_ids_with_exponents(spark, write, tmp_path):
    people = {"id": [9_999_999.0, 1e7, 12_345_678.0, 1e5], "died": [20210701.0, None, None, None]}
    pl.DataFrame(people).write_parquet(path := tmp_path / "people.parquet")
    write("doses.csv", "who,when\n" + "".join(f"{who},2021-03-01\n" for who in ("9999999.0", 10**7, 12345678, "1e+05")))
    layout = write("layout.yaml", "id: id\ndeath: died\ndose_table: {file: doses.csv, id: who, date: when}\n")
    written = assert_engines_agree(tmp_path, path, layout=layout, enroll="2021-W24")
    assert stored(written.path)[0].filter(Dose=1)["Alive"].max() == 4


def test_partition_folders(spark, tmp_path):
    for sex in "FM":
        (folder := tmp_path / "data" / f"Sex={sex}").mkdir(parents=True)
        with_deaths(["2021-07-01", None]).write_parquet(folder / "part.parquet")
    expected = outcome(tmp_path / "data", tmp_path)
    assert {"F", "M"} <= {cell for row in expected[0] for cell in row}
    for source in (tmp_path / "data", (tmp_path / "data").as_uri()):
        assert outcome(source, tmp_path, engine="spark") == expected


def test_a_placeholder_is_told_from_a_slip(spark, write, tmp_path):
    path = write("people.csv", HEADER + CLEAN + "301,1950,2021-02-30,,\n302,1950,1900-01-01,,\n")
    assert "`missing`" in outcome(path, tmp_path, engine="spark") == outcome(path, tmp_path)


@pytest.mark.parametrize(("shape", "container"), [("linked", "parquet"), ("filtered row a dose", "csv")])
def test_joined_shapes(spark, tmp_path, shape, container):
    people = shapes.numbered_by_date(slow_engine.random_people(3, 60))
    source, layout = shapes.write(people, tmp_path / "registry", shape, container)
    written = assert_engines_agree(tmp_path, source, layout=layout, by="brand", **slow_engine.OPTIONS)
    assert not any("driver" in warning for warning in written.warnings)


@pytest.mark.parametrize("on_bad_rows", ["error", "drop"])
def test_alike_rows_are_counted_and_placed_as_single_ones(spark, data, tmp_path, on_bad_rows):
    """Weekly records are grouped before they are decoded."""
    rows = pl.read_csv(data / "czech/records_10k.csv", infer_schema=False).head(3000)
    odd = rows[[7] * 3].with_columns(Datum_Prvni_davka=pl.Series(["soon", "1901-05", "soon"]))
    pl.concat([rows, odd, rows, odd]).write_csv(source := tmp_path / "records.csv")

    def found(**options):
        try:
            written = kcor.aggregate(source, tmp_path / "out.parquet", on_bad_rows=on_bad_rows, **options)
        except kcor.InputError as error:
            return str(error)
        return pl.read_parquet(written.path).rows(), written.ledger.rows()

    on_duckdb = found()
    assert "line 3,002" in on_duckdb if on_bad_rows == "error" else (None, "bad_row", 6) in on_duckdb[1]
    assert found(engine="spark") == on_duckdb


def test_rollout_and_later_doses_are_those_of_duckdb(spark, tmp_path):
    path = slow_engine.write_krf(slow_engine.random_people("rollout", 500), tmp_path / "people.csv")
    options = {"birth_years": "1940:2030", "where": {"sex": ["F", "M"]}, **slow_engine.OPTIONS}
    ours, theirs = (kcor.rollout(path, by="sex", engine=engine, **options) for engine in ("duckdb", "spark"))
    for name in ("uptake", "crossover", "since_dose", "ledger"):
        assert_frame_equal(getattr(theirs, name), getattr(ours, name), check_exact=True)
    run = kcor.run(path, engine="spark", normalize="none", report_week="t10", no_alternatives=True, **options)
    assert_frame_equal(run.later_doses.filter(t=10), ours.crossover.filter(t=10))


def test_periods_of_observation(spark, tmp_path):
    people, periods = slow_periods.random_registry(5)
    source, layout = slow_periods.write(people, periods, tmp_path, gap=1)
    written = assert_engines_agree(tmp_path, source, layout=layout, **slow_engine.OPTIONS)
    assert slow_engine.cells_of(pl.read_parquet(written.path)) == slow_periods.aggregate(people, periods, 1, "fixed")[0]


def test_prefixes_causes_ages_and_ids_that_are_nearly_alike(spark, write, tmp_path):
    rows = "id,age,given,died\nÁ-1,70,2021-03-01,\nA1,80,2021-03-02,2021-09-20\nA1,81,2022-01-03,\nb2,60,2021-04-05,\n"
    write("causes.csv", "id,code\nPatient/A1,J18\nPatient/A1,I10; U07.1\n")
    layout = (
        "{id: id, age: age, age_date: given, death: died, dose_table: {date: given}, causes: {Dead_COVID: c.code},"
        " cause_codes: {Dead_COVID: [U07]}, linked: {c: {file: causes.csv, id_prefix: Patient/}}}"
    )
    written = assert_engines_agree(tmp_path, write("r.csv", rows), layout=write("l.yaml", layout), enroll="2021-W24")
    assert pl.read_parquet(written.path).filter(Dead_COVID=1)["YearOfBirth"].to_list() == [1941]
    assert any("'A1' and 'Á-1'" in warning for warning in written.warnings)


def test_ids_in_floats_that_are_too_large(spark, write, tmp_path):
    pl.DataFrame({"id": pl.Series([2e7, 3], dtype=pl.Float32), "died": "2021-09-20", "arm": 1}).write_parquet(
        tmp_path / "r.parquet"
    )
    with pytest.raises(kcor.InputError, match="32-bit floats"):
        kcor.aggregate(
            tmp_path / "r.parquet",
            tmp_path / "o.csv",
            layout=write("l.yaml", "{id: id, death: died, cohort: arm}"),
            enroll="2021-W24",
            engine="spark",
        )
