import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

TWO_WINDOWS = {"preset": "likelihood", "quiet_window": "t2:16,t52:148"}
SLOPE = {"normalize": "slope", "slope_anchors": "t53,t108"}


def test_the_default_grid_and_its_ranges():
    result = kcor.sensitivity(events_table(), quiet_window=WINDOW)
    pooled = result.table.filter(birth_band="pooled")
    grid = pooled.filter(varied="grid")
    assert (len(grid), set(grid["anchor_weeks"]), set(grid["window_start"])) == (
        49,
        set(range(2, 9)),
        set(range(-12, 13, 4)),
    )
    assert pooled[49:].select("varied", "skip_weeks", "baseline", "fit", "harmonics").rows() == [
        *(("skip_weeks", weeks, "constant", "least-squares", 0) for weeks in (0, 4, 8, 13)),
        *(("baseline", 2, shape, "least-squares", 0) for shape in ("gompertz", "linear")),
        *(("fit", 2, "constant", "likelihood", harmonics) for harmonics in (0, 1)),
    ]
    assert pooled.filter("is_main").select("anchor_weeks", "window_start", "varied").rows() == [(4, 0, "grid")]
    assert result.ranges.select("lowest", "highest", "cells").rows() == [
        (pooled["kcor"].min(), pooled["kcor"].max(), 57)
    ]
    crossed = kcor.sensitivity(
        events_table(), quiet_window=WINDOW, vary={"anchor_weeks": "2:8", "window_start": "-12:12:4"}
    )
    assert crossed.ranges.select("lowest", "highest", "axis").rows() == [
        (grid["kcor"].min(), grid["kcor"].max(), "anchor_weeks")
    ]


def test_the_national_range_reaches_the_gompertz_baseline(data):
    result = kcor.sensitivity(data / "czech/national.cmr.csv.gz", enroll="2021-W24")
    keys = {"birth_band": "pooled", "numerator": "2", "denominator": "0"}
    grid = result.table.filter(varied="grid", **keys)["kcor"]
    assert [round(value, 3) for value in (grid.min(), grid.max(), one(result.ranges, **keys)["lowest"])] == [
        1.086,
        1.307,
        1.071,
    ]


@pytest.mark.parametrize(
    ("options", "axes"),
    [
        ({"preset": "likelihood"}, {"skip_weeks", "baseline", "frailty", "fit"}),
        ({"preset": "likelihood", "quiet_window": "t2:16,t52:148"}, {"skip_weeks", "baseline", "frailty"}),
        ({"normalize": "none", "anchor_weeks": 12}, {"skip_weeks", "nothing"}),
    ],
)
def test_the_default_varies_what_the_analysis_allows_and_always_holds_the_main_one(options, axes):
    options = {"quiet_window": WINDOW} | options
    table = kcor.sensitivity(events_table(), **options).table
    assert set(table["varied"]) == {"grid", *axes}
    assert table.filter("is_main")["kcor"].equals(kcor.run(events_table(), **options).summary["kcor"])


def test_a_grid_that_lacks_the_main_analysis_still_has_its_curve():
    result = kcor.sensitivity(events_table(), quiet_window=WINDOW, vary="anchor_weeks=2,8")
    assert not result.table["is_main"].any() and set(result.table["anchor_weeks"]) == {2, 8}
    assert result.curves.filter("is_main", t=148)["kcor"].equals(result.main["kcor"])


def test_where_curves_do_not_fit_the_headline_ones_are_kept(monkeypatch):
    monkeypatch.setattr("kcor_engine.checks.sensitivity.CURVE_ROWS", 400)
    result = kcor.sensitivity(events_table(), quiet_window=WINDOW, vary="anchor_weeks=2,4")
    assert set(result.curves["birth_band"]) == {"pooled"} and "leaves out" in result.warnings[0]


@pytest.mark.parametrize(
    ("axis", "levels", "level", "base", "same_as"),
    [
        ("anchor_weeks", "2:8:3", 8, {}, None),
        ("skip_weeks", "0,8", 8, {"interval": "bootstrap", "replicates": 30}, None),
        ("hazard", "midpoint,exact", "exact", {}, None),
        ("clock", "enrollment,aligned", "aligned", {}, None),
        ("baseline", "constant,gompertz", "gompertz", {}, None),
        ("baseline_rate", "0.05,0.2", 0.2, {"baseline": "linear"}, None),
        ("band_years", "10,20", 20, {}, None),
        ("bin_weeks", "1,2,4", 4, {}, None),
        ("window_start", "-8,4", -8, {}, {"quiet_window": "t44:148"}),
        ("window_end", "-8:8:8", 8, {}, {"quiet_window": "t52:156"}),
        ("fit", "least-squares,likelihood", "likelihood", {}, None),
        ("harmonics", "0:2", 2, {"fit": "likelihood"}, None),
        ("weighting", "published,events", "events", {}, None),
        ("anchor_weeks", "2,8", 8, {"bin_weeks": 13}, None),
        ("window_end", "0,8", 8, TWO_WINDOWS, {"quiet_window": "t2:16,t52:156"}),
        ("slope_first", "0,6", 6, SLOPE, {"slope_anchors": "t59,t108"}),
        ("slope_second", "0,6", 6, SLOPE, {"slope_anchors": "t53,t114"}),
    ],
)
def test_a_cell_equals_a_run_with_its_settings(axis, levels, level, base, same_as):
    options = {"quiet_window": WINDOW, "report_week": "t140", **base}
    result = kcor.sensitivity(events_table(), vary=f"{axis}={levels}", **options)
    expected = kcor.run(events_table(), **options | (same_as or {axis: level}))
    columns = ["birth_band", "t", "kcor", "lower", "upper", "status"]
    assert result.table.filter(**{axis: level}).select(columns).equals(expected.summary.select(columns))
    assert result.curves.filter(**{axis: level})["kcor"].equals(expected.kcor["kcor"])
    parameters = ["slope"] if base is SLOPE else ["k", "theta"]
    assert result.fits.filter(**{axis: level}).select(parameters).equals(expected.fits.select(parameters))


def test_a_cell_whose_window_is_empty_is_not_identified():
    table = kcor.sensitivity(events_table(), quiet_window=WINDOW, vary={"window_start": [0, 200]}).table
    cell = one(table, birth_band="pooled", window_start=200)
    assert (cell["kcor"], cell["status"]) == (None, "not_identified")


@pytest.mark.parametrize(
    "axis",
    ["colour=1,2", "slope_first=1", "hazard=rough", "window_start=soon", "skip_weeks=5:1", "skip_weeks"],
)
def test_bad_axes(axis):
    with pytest.raises(kcor.OptionError):
        kcor.sensitivity(events_table(), quiet_window=WINDOW, vary=axis)


@pytest.mark.parametrize("fit", ["least-squares", "likelihood"])
def test_windows_avoid_a_wave_and_never_look_at_kcor(monkeypatch, fit):
    monkeypatch.delattr("kcor_engine.estimate.analysis.compare")
    wave, random = np.where(np.abs(np.arange(174) - 60) < 8, 2, 1), np.random.default_rng(1)
    table = pl.concat(series(cohort, frailty_hazard(0.5) * wave, 100_000, random) for cohort in ("some", "other"))
    result = kcor.windows(table, window_weeks=[40, 60], fit=fit)
    for window in result.table["quiet_window"][:5]:
        first, last = map(int, window[1:].split(":"))
        assert last < 53 or first > 67
    assert result.table[0, "not_identified"] == 0 and result.table[-1, "not_identified"] == 2
    assert "Fix the window" in str(result) and "No window passes" not in str(result)
    assert result.table[0, "passes"] and not result.table[-1, "passes"]


def test_windows_says_so_when_none_passes():
    waves, random = np.where(np.arange(174) % 30 < 10, 3, 1), np.random.default_rng(1)
    table = pl.concat(series(cohort, frailty_hazard(0.5) * waves, 100_000, random) for cohort in "01")
    result = kcor.windows(table)
    assert not result.table["passes"].any() and str(result).startswith("No window passes")


def test_tiny_series_do_not_rank_a_window_with_a_wave_above_a_quiet_one():
    wave, random = np.where(np.abs(np.arange(174) - 40) < 8, 2, 1), np.random.default_rng(1)
    large = [series(cohort, frailty_hazard(0.5) * wave, 100_000, random, birth_year=1930) for cohort in "01"]
    # These have enough events only in the early weeks, which hold the wave.
    early = np.where(np.arange(174) < 80, 0.001, 0)
    tiny = [series(cohort, early, 1000, birth_year=year) for cohort in "01" for year in (1950, 1960, 1970)]
    table = kcor.windows(pl.concat([*large, *tiny]), window_weeks=78, window_step=88, fit="likelihood").table
    assert table.select("quiet_window", "not_identified", "passes").rows() == [
        ("t90:167", 6, True),
        ("t2:79", 2, False),
    ]


def test_axis_change_is_the_gap_between_the_mean_levels_of_the_identified_cells():
    table = events_table(people=1500)
    options = {"quiet_window": WINDOW, "vary": ["skip_weeks=0,2,6", "window_start=-40,0,84"]}
    result = kcor.sensitivity(table, **options)
    pooled = result.table.filter(birth_band="pooled")
    identified = pooled.filter(pl.col("status") != "not_identified")
    assert 0 < len(identified) < pooled["kcor"].count()

    def gaps(cells):
        means = {
            axis: [np.log(level["kcor"].to_numpy()).mean() for level in cells.partition_by(axis)]
            for axis in ("skip_weeks", "window_start")
        }
        return {axis: np.expm1(np.ptp(values)) for axis, values in means.items()}

    expected = gaps(identified)
    axis, change = result.ranges.select("axis", "axis_change").row(0)
    assert axis == max(expected, key=expected.get) and change == pytest.approx(expected[axis], rel=1e-9)
    assert change != pytest.approx(max(gaps(pooled).values()), rel=1e-3)


def test_bands_of_other_widths_go_by_the_births_that_they_hold():
    table = events_table(bands=(1940, 1945, 1950, 1955))
    result = kcor.sensitivity(table, quiet_window=WINDOW, vary="band_years=5,20")
    held = {5: "1940–1944", 20: "1940–1959"}
    for rows in (result.table, result.fits, result.curves):
        named = rows.filter(pl.col("band_years") != 10, birth_band="1940").select("band_years", "birth_range")
        assert dict(named.unique().rows()) == held
    explorer = result._explorer()
    widths = {view.labels["birth_band"]: set(explorer.rows(view, "spread")["band_years"]) for view in explorer.views}
    assert widths["born 1940–1944"] == {"5"} and widths["born 1940–1959"] == {"20"}
    assert widths["birth bands pooled"] == {"5", "20"} and "born 1940–1949" not in widths
