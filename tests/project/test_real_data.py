"""Parity with the reference's published outputs."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import one

import kcor_engine as kcor

CONTRAST = ["enrollment", "birth_band", "numerator", "denominator", "iso_week"]
SERIES = ["enrollment", "birth_band", "cohort"]
JAPAN = {"enroll": "2021-W44,2022-W17"}


def beside(ours, path, keys):
    """The expected rows, each with ours beside it."""
    text = dict.fromkeys({*CONTRAST, *SERIES} & set(pl.read_csv(path, n_rows=1).columns), pl.String)
    expected = pl.read_csv(path, schema_overrides=text).rename(lambda name: name if name in keys else f"want_{name}")
    joined = expected.join(ours, on=keys)
    assert len(joined) == len(expected) > 0
    return joined


def assert_close(joined, ours, wanted, tolerance):
    np.testing.assert_allclose(joined[ours], joined[f"want_{wanted}"], rtol=tolerance, equal_nan=False)


def assert_fits_match(joined):
    assert_close(joined, "k", "k", 1e-3)
    assert ((joined["theta"] - joined["want_theta"]).abs() <= 1e-3 * joined["want_theta"].clip(1)).all()
    assert (joined["rmse"] <= joined["want_rmse"] * (1 + 1e-6)).all()
    assert (joined["n_obs"] == joined["want_n_obs"]).all()


def assert_same_table(ours, path):
    expected = pl.read_csv(path, try_parse_dates=False)
    values = [name for name in ("Alive", "Dead", "Dead_COVID") if name in expected]
    keys = [name for name in expected.columns if name not in values]
    ours = ours.with_columns(pl.col("DateDied").cast(pl.String)).group_by(keys).agg(pl.sum(*values))
    assert_frame_equal(ours.sort(keys), expected.select(*keys, *values).sort(keys), check_dtypes=False)


def test_czech_cohort_table_cell_for_cell(data, tmp_path):
    expected = data / "czech/records_10k.expected.csv.gz"
    weeks = pl.read_csv(expected)["Enrollment"].unique().to_list()
    written = kcor.aggregate(
        data / "czech/records_10k.csv", tmp_path / "t.parquet", brands="mrna", end="2024-W33", enroll=weeks
    )
    ours = pl.read_parquet(written.path).filter(
        pl.col("YearOfBirth").is_between(1920, 2005) | (pl.col("YearOfBirth") == -1)
    )
    assert_same_table(ours.with_columns(pl.col("DCCI").replace([2, 4], 3), pl.col("Dose").clip(0, 4)), expected)
    rows = dict(written.ledger.filter(pl.col("enrollment").is_null()).select("reason", "rows").rows())
    assert (rows["repeat_row"], rows["other_brand"], sum(rows.values())) == (383, 684, 9999)


def test_japanese_cohort_table_cell_for_cell(data, tmp_path):
    ours = pl.read_parquet(kcor.aggregate(data / "japan/makinohara.krf.csv.gz", tmp_path / "t.parquet", **JAPAN).path)
    ours = ours.with_columns(pl.col("YearOfBirth") // 5 * 5).filter(pl.col("YearOfBirth").is_between(1920, 2005))
    assert_same_table(ours, data / "japan/makinohara.expected.csv.gz")


def test_the_manuals_layout_reads_the_japanese_original_as_its_krf_copy(data, tmp_path, pytestconfig):
    layout = pytestconfig.rootpath / "docs/examples/makinohara.yaml"
    original = kcor.aggregate(data / "japan/makinohara.csv.xz", tmp_path / "a.parquet", layout=layout, **JAPAN)
    copy = kcor.aggregate(data / "japan/makinohara.krf.csv.gz", tmp_path / "b.parquet", **JAPAN)
    assert_frame_equal(pl.read_parquet(original.path), pl.read_parquet(copy.path).drop("Censored"))
    assert one(original.ledger, reason="kept_short_row")["rows"] == 40_870


def test_straddling_bands_are_reported_with_their_true_range(data):
    result = kcor.run(data / "japan/makinohara.krf.csv.gz", **JAPAN)
    assert any("straddle" in warning for warning in result.warnings)
    assert result.fits.filter(birth_band="1940")["birth_range"].unique().to_list() == ["1945–1954"]


def test_national_fits(data, national):
    assert_fits_match(beside(national.fits, data / "czech/national.expected_fits.csv", SERIES))


def test_national_kcor_and_delta_errors(data, national):
    joined = beside(national.kcor, data / "czech/national.expected_kcor.csv", CONTRAST)
    assert_close(joined, "kcor", "kcor", 1e-4)
    defined = joined.drop_nulls("lower").with_columns(se=(pl.col("upper") / pl.col("lower")).log() / 2 / 1.959964)
    assert len(defined) > 0.85 * len(joined)
    assert_close(defined, "se", "se_log", 0.01)
    row = one(joined, birth_band="pooled", numerator="2", denominator="0", iso_week="2023-W01")
    assert (round(row["kcor"], 4), round(row["lower"], 3), round(row["upper"], 3)) == (1.1440, 1.077, 1.215)


def test_national_reference_interval(data):
    result = kcor.run(data / "czech/national.cmr.csv.gz", interval="reference", enroll="2021-W24")
    joined = beside(result.kcor, data / "czech/national.expected_kcor.csv", CONTRAST)
    assert_close(joined, "lower", "reference_lower", 1e-4)
    assert_close(joined, "upper", "reference_upper", 1e-4)
    assert any("too narrow" in warning for warning in result.warnings)


def test_late_reporting_is_noticed(national):
    assert any("late reporting" in warning for warning in national.warnings)


def test_age_shift_workbook_fits_and_the_papers_example(data):
    fits = kcor.run(data / "controls/age_shift.xlsx").fits
    assert_fits_match(beside(fits, data / "controls/age_shift.expected_fits.csv", SERIES))
    row = one(fits, enrollment="2021-W24", birth_band="1950", cohort="0")
    assert [f"{row[name]:.4g}" for name in ("k", "theta", "rmse", "n_obs")] == [
        "0.004292",
        "0.8022",
        "0.003371",
        "97",
    ]


def test_age_shift_control_of_the_national_table(data):
    control = kcor.controls(data / "czech/national.cmr.csv.gz", enroll="2021-W24")
    ours = control.fits.filter(real_cohort="0").sort("cohort")
    expected = pl.read_csv(data / "controls/age_shift.expected_fits.csv", schema_overrides={"birth_band": pl.String})
    expected = expected.filter(enrollment="2021-W24", birth_band="1950").sort("cohort")
    assert_fits_match(ours.hstack(expected.rename(lambda name: f"want_{name}")))
    assert set(control.table["real_cohort"]) == {"0", "1", "2", "everyone"}
    assert control.ok


def test_slope_method(data):
    result = kcor.run(data / "controls/age_shift.xlsx", preset="v4.4")
    assert_close(
        beside(result.fits, data / "controls/age_shift.expected_v44_slopes.csv", SERIES),
        "slope",
        "slope",
        1e-6,
    )
    assert_close(beside(result.kcor, data / "controls/age_shift.expected_v44_kcor.csv", CONTRAST), "kcor", "kcor", 1e-6)


def test_ds_cmrr(data):
    table = kcor.crosscheck(data / "controls/age_shift.xlsx", replicates=20).table.filter(method="ds_cmrr")
    joined = beside(table, data / "controls/age_shift.expected_dscmrr.csv", CONTRAST)
    assert_close(joined, "estimate", "ratio", 1e-6)  # the reference's interval is too narrow: see test_crosscheck


@pytest.mark.parametrize("measure", ["rr", "rr_relative"])
def test_glm(data, measure):
    table = kcor.crosscheck(data / "controls/age_shift.xlsx", enroll="2021-W24", end="2024-W26", replicates=20).table
    joined = beside(table.filter(measure=measure), data / "controls/age_shift.expected_glm.csv", ["iso_week"])
    assert_close(joined, "estimate", measure, 1e-4)


@pytest.mark.parametrize(
    ("week", "anchors", "published"),
    [
        ("2021-W24", "2022-W25,2023-W34", [1.0097, 1.0213, 1.0115]),
        ("2022-W06", "2022-W25,2024-W13", [0.9858, 1.0756, 1.0911]),
    ],
)
def test_table_4(data, week, anchors, published):
    options = {"preset": "v4.4", "enroll": week, "slope_anchors": anchors, "report_week": "2022-W52"}
    summary = kcor.run(data / "controls/age_shift_2025-09.xlsx", **options).summary
    assert summary.filter(birth_band="pooled")["kcor"].round(4).to_list() == published


@pytest.mark.parametrize(
    ("sheet", "published", "under_v6"), [("2021_24_harm", 1.107, 1.234), ("2021_24_benefit", 0.825, 0.799)]
)
def test_table_5(data, sheet, published, under_v6):
    plain = {"normalize": "none", "hazard": "exact", "skip_weeks": 0, "anchor_weeks": 5}
    for options, expected in ((plain, published), ({}, under_v6)):
        summary = kcor.run(data / "controls/injected.xlsx", sheet=sheet, report_week="t80", **options).summary
        assert round(one(summary, birth_band="pooled")["kcor"], 3) == expected
