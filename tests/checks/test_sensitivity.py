import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

SLOPE = {"normalize": "slope", "slope_anchors": "t53,t108"}


def test_the_default_grid_and_its_ranges():
    result = kcor.sensitivity(events_table(), quiet_window=WINDOW)
    pooled = result.table.filter(birth_band="pooled")
    assert (len(pooled), set(pooled["anchor_weeks"]), set(pooled["window_start"])) == (
        49,
        set(range(2, 9)),
        set(range(-12, 13, 4)),
    )
    assert result.ranges.select("lowest", "highest", "axis").rows() == [
        (pooled["kcor"].min(), pooled["kcor"].max(), "anchor_weeks")
    ]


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
        ("slope_first", "0,6", 6, SLOPE, {"slope_anchors": "t59,t108"}),
        ("slope_second", "0,6", 6, SLOPE, {"slope_anchors": "t53,t114"}),
    ],
)
def test_a_cell_equals_a_run_with_its_settings(axis, levels, level, base, same_as):
    options = {"quiet_window": WINDOW, "report_week": "t140", **base}
    cells = kcor.sensitivity(events_table(), vary=f"{axis}={levels}", **options).table.filter(**{axis: level})
    expected = kcor.run(events_table(), **options | (same_as or {axis: level})).summary
    columns = ["birth_band", "t", "kcor", "lower", "upper", "status"]
    assert cells.select(columns).equals(expected.select(columns))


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


def test_windows_avoid_a_wave_and_never_look_at_kcor(monkeypatch):
    monkeypatch.delattr("kcor_engine.estimate.analysis.compare")
    wave, random = np.where(np.abs(np.arange(174) - 60) < 8, 2, 1), np.random.default_rng(1)
    table = pl.concat(series(cohort, frailty_hazard(0.5) * wave, 100_000, random) for cohort in ("some", "other"))
    result = kcor.windows(table, window_weeks=[40, 60])
    for window in result.table["quiet_window"][:5]:
        first, last = map(int, window[1:].split(":"))
        assert last < 53 or first > 67
    assert result.table[0, "not_identified"] == 0 and result.table[-1, "not_identified"] == 2
    assert "Fix the window" in str(result)
