"""The slope method's settings, against a plain calculation."""

import numpy as np
import polars as pl
import pytest
from support.tables import events_table, one

import kcor_engine as kcor

TABLE = events_table(people=200_000, bands=(1930,))


@pytest.mark.parametrize(
    ("length", "smoothing", "window", "before"), [(8, "centred", 2, 4), (5, "centred", 0, 2), (12, "trailing", 6, 11)]
)
def test_smoothing_and_window(length, smoothing, window, before):
    options = {"smooth_weeks": length, "smoothing": smoothing, "slope_window": window}
    result = kcor.run(TABLE, normalize="slope", slope_anchors="t8,t170", **options)
    curves = result.curves.filter(birth_band="1930", cohort="0")
    risk = (curves["events"] / curves["at_risk"]).to_numpy()
    smooth = np.array([risk[max(t - before, 0) : t - before + length].mean() for t in range(len(risk))])
    first, second = (np.log(smooth[anchor - window : anchor + window + 1]).mean() for anchor in (8, 170))
    assert one(result.fits, birth_band="1930", cohort="0")["slope"] == pytest.approx((second - first) / 162)
    np.testing.assert_allclose(curves["smoothed_risk"], smooth)
    drawn = kcor.run(TABLE, **result.settings | {"interval": "bootstrap"})
    for side in ("lower", "upper"):
        assert drawn.summary[side].to_list() == pytest.approx(result.summary[side].to_list(), rel=0.015)


@pytest.mark.parametrize(
    ("gaps", "anchors"),
    [({}, "2022-W01,2023-W01"), ({"slope_first_gap": 5, "slope_second_gap": 30}, "2021-W40,2022-W26")],
)
def test_the_anchors_are_chosen_among_the_candidates(gaps, anchors):
    options = {"normalize": "slope", "enroll": "2021-W24"}
    chosen = kcor.run(TABLE, slope_candidates="2021-W40,2022-W01,2022-W26,2023-W01", **gaps, **options)
    assert chosen.fits["slope"].equals(kcor.run(TABLE, slope_anchors=anchors, **options).fits["slope"])


def test_final_min_reports_its_factor():
    plain = kcor.run(TABLE, quiet_window="t52:148").summary
    forced = kcor.run(TABLE, quiet_window="t52:148", final_min=5, final_week="t148").summary
    assert plain["final_scale"].count() == 0
    expected = plain.select(pl.when(pl.col("birth_band") == "pooled").then(1).otherwise(1 / pl.col("kcor")))
    assert forced["final_scale"].to_list() == pytest.approx(expected.to_series().to_list())
