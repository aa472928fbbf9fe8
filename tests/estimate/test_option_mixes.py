"""Options that are each right alone, used together or on converted files."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, assert_same_estimates, events_table, series

import kcor_engine as kcor

BY_SEX = pl.concat(events_table(seed, sex=sex) for seed, sex in enumerate("FM"))


def run(source, **options):
    return kcor.run(source, **{"quiet_window": WINDOW} | options)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture
def converted(tmp_path):
    return lambda source, **options: kcor.convert(source, tmp_path / "converted.csv", **options).path


@pytest.mark.parametrize("weeks", [4, 13])
def test_bins_leave_a_constant_hazard_alone_where_a_series_ends_early(weeks):
    table = pl.concat([series("0", [0.001] * 80), series("1", [0.001] * 50)])
    result = run(table, normalize="none", hazard="exact", skip_weeks=0, bin_weeks=weeks)
    assert result.curves["hazard"].drop_nulls().to_list() == pytest.approx([0.001] * 130)
    assert not warned(result, "too wide")


def test_bins_cannot_hold_entrants(registry):
    with pytest.raises(kcor.OptionError, match="--bin-weeks"):
        kcor.run(registry, enroll="2021-W24", design="as-treated", bin_weeks=4)


def test_the_slopes_error_includes_skipped_weeks():
    options = {"normalize": "slope", "slope_anchors": "t3,t70"}
    errors = [run(events_table(), skip_weeks=weeks, **options).fits["slope_se"].to_list() for weeks in (0, 8)]
    assert errors[1] == pytest.approx(errors[0]) and np.all(errors)


@pytest.mark.parametrize(
    "options", [{"bin_weeks": 13}, {"pairs": "1:0"}, {"normalize": "slope", "slope_anchors": "t30,t90"}]
)
def test_a_hazard_files_weights_follow_the_study_that_wrote_it(converted, options):
    hazards = converted(events_table(), to="hazard", **options)
    again = run(hazards, **options)
    assert_same_estimates(again, run(events_table(), **options), intervals=False)
    assert not warned(again, "pooling weights") and warned(run(hazards), "pooling weights")


def test_hazards_pooled_over_a_stratifier_can_be_split_but_not_the_reverse(converted, write):
    def pooled(source, **options):
        return run(source, **options).summary.filter(birth_band="pooled").select("sex", "kcor")

    assert_frame_equal(pooled(converted(BY_SEX, to="hazard", pool_over="sex"), by="sex"), pooled(BY_SEX, by="sex"))
    apart = converted(BY_SEX, to="hazard", by="sex")
    with pytest.raises(kcor.OptionError, match="only within each sex"):
        run(apart, pool_over="sex")
    own = {"pool_over": "sex", "weights": write("w.csv", "birth_band,weight\n1930,1\n1940,2\n1950,3\n")}
    assert_frame_equal(pooled(apart, **own), pooled(BY_SEX, **own))


def test_hazards_with_sizes_keep_small_cohorts(converted):
    table = pl.concat([events_table(), series("2", [0.01] * 174, 50, birth_year=1930)])
    sources = (table, converted(table, to="hazard", with_sizes=True))
    assert_same_estimates(*(run(source, pairs="2:0") for source in sources))


def test_settings_finer_than_the_sources_bands_are_warned_of(converted):
    for years, held in (("1935:1959", "1940–1959"), ("1930:1944", "1930–1949")):
        assert warned(run(events_table(), birth_years=years), f"those of {held}")
    assert not warned(run(events_table(), birth_years="1930:1949"), "cuts through")
    hazards = converted(events_table(), to="hazard")
    assert warned(run(hazards, band_years=5), "straddle") and not warned(run(hazards), "straddle")
