"""A run in blocks, its alternatives, and what it says of its strata."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table, one, series

import kcor_engine as kcor
from kcor_engine.estimate import alternatives, whole_run
from kcor_engine.store import long_tables as blocks

TABLES = ("summary", "kcor", "fits", "curves", "alternatives")
STRATA = pl.concat(
    events_table(seed, bands=(1930, 1940, 1950)[: 3 - seed % 2], weeks=174 - seed, region=seed, sex="FM"[seed % 2])
    for seed in (1, 2, 10, 11)
)


def run(source, **options):
    return kcor.run(source, **{"quiet_window": WINDOW} | options)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "options", [{}, {"preset": "likelihood", "bin_weeks": 4}, {"interval": "bootstrap", "replicates": 20}]
)
def test_neither_blocks_nor_threads_change_a_result(monkeypatch, options):
    whole = run(STRATA, by="region", threads=1, **options)
    monkeypatch.setattr(whole_run, "BLOCK_BYTES", 1)
    apart = run(STRATA, by="region", threads=2, **options)
    for name in TABLES:
        assert_frame_equal(getattr(apart, name), getattr(whole, name), check_exact=True)
    assert apart.warnings == [warning for warning in whole.warnings if "Polars" not in warning]


@pytest.mark.parametrize("calendar", [{}, {"enroll": "2021-W24"}])
def test_a_large_run_streams_the_same_rows_family_by_family(monkeypatch, tmp_path, calendar):
    whole = run(STRATA, by="region", **calendar)
    monkeypatch.setattr(whole_run, "MOST_SERIES_SORTED", 1)
    monkeypatch.setattr(blocks, "MOST_BYTES_HELD", 1)
    in_one_block = run(STRATA, by="region", **calendar)
    monkeypatch.setattr(whole_run, "BLOCK_BYTES", 1)
    run(STRATA, by="region", output=tmp_path, **calendar)
    for name in TABLES:
        streamed = getattr(kcor.load(tmp_path), name)
        assert_frame_equal(streamed, getattr(in_one_block, name), check_dtypes=name != "summary")
        assert_frame_equal(getattr(in_one_block, name), getattr(whole, name), check_row_order=False, check_exact=True)
        assert streamed["region"].rle().len() == 4


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["likelihood fit", "least squares with an ageing baseline"]),
        ({"baseline": "gompertz", "bin_weeks": 4}, ["likelihood fit", "least squares with a constant baseline"]),
        (
            {"preset": "likelihood", "quiet_window": "t2:16,t52:148"},
            ["least-squares fit", "least squares with an ageing baseline"],
        ),
        ({"normalize": "none"}, []),
    ],
)
def test_each_alternative_is_the_run_that_its_options_give(options, names):
    result = run(events_table(), **options)
    pooled = result.alternatives.filter(birth_band="pooled")
    assert pooled["alternative"].to_list() == [
        *names,
        "six more skipped weeks",
        "inverse-Gaussian frailty",
        "the anchor 12 weeks later",
    ]
    for row in pooled.iter_rows(named=True):
        words = row["alternative_options"].split()
        changes = {name[2:].replace("-", "_"): value for name, value in zip(words[::2], words[1::2], strict=True)}
        again = one(run(events_table(), **options | changes).summary, birth_band="pooled")
        assert [row[name] for name in ("kcor", "lower", "status")] == [
            again[name] for name in ("kcor", "lower", "status")
        ]
    main = one(result.summary, birth_band="pooled")
    values = [main["kcor"], *pooled.filter(pl.col("status") != "not_identified")["kcor"]]
    assert (main["alternative_low"], main["alternative_high"]) == (min(values), max(values))


def test_an_alternative_that_is_not_identified_is_outside_the_range():
    table = pl.concat(
        series(label, np.where(np.isin(np.arange(174), range(8, 12)), 0, k))
        for label, k in (("0", 0.001), ("1", 0.002))
    )
    result = run(table, normalize="none")
    assert result.alternatives["status"].to_list() == ["not_identified", "ok", "ok"]
    values = [result.summary[0, "kcor"], *result.alternatives["kcor"][1:]]
    assert result.summary.select("alternative_low", "alternative_high").row(0) == (min(values), max(values))
    shocked = pl.concat(
        series(label, np.where(np.isin(np.arange(174), range(90, 106)), factor * 0.001, 0.001))
        for label, factor in (("0", 1), ("1", 3))
    )
    result = run(shocked, normalize="none")
    assert result.alternatives["status"].to_list() == ["ok", "not_identified", "not_identified"]
    values = [result.summary[0, "kcor"], result.alternatives[0, "kcor"]]
    assert result.summary.select("alternative_low", "alternative_high").row(0) == (min(values), max(values))
    assert not min(values) <= result.alternatives[2, "kcor"] <= max(values)


def test_alternatives_can_be_skipped(monkeypatch):
    skipped = [run(events_table(), no_alternatives=True)]
    monkeypatch.setattr(alternatives, "MOST_SERIES", 7)
    for result in (*skipped, run(events_table())):
        assert result.alternatives is None and result.summary["alternative_low"].count() == 0


def test_the_national_headlines(national):
    row = one(national.summary, enrollment="2021-W24", birth_band="pooled", numerator="2", denominator="0")
    assert row["alternative_low"] <= 1.0715 and row["alternative_high"] >= 1.2352
    row = one(national.summary, enrollment="2022-W06", birth_band="pooled", numerator="3", denominator="0")
    assert [row[name] for name in ("ratio_at_anchor", "ratio_at_report", "kcor")] == pytest.approx(
        [0.280, 0.465, 1.661], abs=5e-4
    )
    defined = national.summary.drop_nulls("kcor")
    assert (defined["ratio_at_report"] / defined["ratio_at_anchor"]).to_list() == pytest.approx(
        defined["kcor"].to_list()
    )


@pytest.mark.parametrize("options", [{"by": "dcci"}, {"pool_over": "DCCI"}, {"where": "dcci=0"}])
def test_a_dcci_that_may_be_czech_is_warned_of(options):
    table = pl.concat(events_table(level, dcci=level) for level in (0, 1))
    assert warned(run(table, **options), "taken at a positive test") and not warned(run(table), "positive test")


def test_a_run_says_what_it_summed_over():
    result = run(STRATA.filter(pl.col("region").is_in([1, 2])))
    assert "summed over region, sex" in " ".join(str(result).split()) and warned(result, "summed over region.")
    assert "summed over" not in repr(run(STRATA, by="region,sex"))
