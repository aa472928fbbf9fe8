"""The estimates, against cases worked by hand and against numerical derivatives."""

from math import exp, log

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

PLAIN = {"normalize": "none", "skip_weeks": 0, "anchor_weeks": 1, "hazard": "nelson-aalen"}


def by_hand(*rows):
    """Each row is a birth year, a cohort, its people and its weekly events."""
    return pl.DataFrame(
        {
            "birth_year": year,
            "cohort_id": cohort,
            "t": t,
            "n_at_risk": people - sum(events[:t]),
            "n_events": count,
            "outcome": "Dead",
        }
        for year, cohort, people, events in rows
        for t, count in enumerate(events)
    )


@pytest.mark.parametrize(
    ("kind", "hazards"),
    [
        ("nelson-aalen", [0, 0.1, 0.5]),
        ("exact", [0, -log(0.9), -log(0.5)]),
        ("midpoint", [0, -log(0.85 / 0.95), -log(0.25 / 0.75)]),
    ],
)
def test_hazards(kind, hazards):
    curves = kcor.run(by_hand((-1, 0, 120, [20, 10, 45])), **PLAIN | {"hazard": kind, "skip_weeks": 1}).curves
    assert curves["hazard"].to_list() == pytest.approx(hazards)
    assert curves["cum_hazard"].to_list() == pytest.approx(np.cumsum(hazards))


def test_contrasts_and_pooling():
    table = by_hand(
        (1930, 0, 100, [10, 9]), (1930, 1, 100, [20, 40]), (1940, 0, 200, [10, 19]), (1940, 1, 200, [10, 38])
    )
    result = kcor.run(table, **PLAIN)
    old, young, pooled, everyone = (one(result.summary, birth_band=band) for band in ("1930", "1940", "pooled", "all"))
    assert (old["kcor_unanchored"], old["kcor"], old["event_ratio"]) == pytest.approx((0.7 / 0.2, 3.5 / 2, 60 / 19 / 2))
    assert young["kcor"] == pytest.approx(0.25 / 0.15)
    weights = np.array([(0.1 + 0.1 + 0.2 + 0.5) / 4 * 370, (0.05 + 0.1 + 0.05 + 0.2) / 4 * 780])
    assert pooled["kcor"] == pytest.approx(exp(weights @ np.log([1.75, 0.25 / 0.15]) / weights.sum()))
    assert everyone["kcor_unanchored"] == pytest.approx((30 / 300 + 78 / 270) / (20 / 300 + 28 / 280))
    assert (pooled["numerator_people"], pooled["numerator_events"]) == (300, 108)
    assert pooled["numerator_person_years"] == pytest.approx(570 * 7 / 365.25)


def test_a_band_without_anchor_events_is_null_and_leaves_the_pool():
    table = by_hand((1930, 0, 100, [10, 9]), (1930, 1, 100, [20, 40]), (1940, 0, 20, [0, 2]), (1940, 1, 20, [1, 3]))
    summary = kcor.run(table, **PLAIN).summary
    band = one(summary, birth_band="1940")
    assert (band["kcor"], band["status"], band["flags"]) == (None, "not_identified", "no_anchor_events")
    assert band["kcor_unanchored"] is not None
    assert one(summary, birth_band="pooled")["kcor"] == pytest.approx(1.75)


def test_a_band_without_events_takes_the_smallest_risk_for_its_weight():
    table = by_hand((1930, 0, 100, [10]), (1930, 1, 100, [30]), (1940, 0, 50, [0]), (1940, 1, 50, [0]))
    assert one(kcor.run(table, **PLAIN).fits, birth_band="1940", cohort="0")["weight"] == pytest.approx(10 / (40 + 10))


def test_own_weights(write):
    summary = kcor.run(
        events_table(),
        quiet_window=WINDOW,
        weights=write("w.csv", "birth_band;weight\n1930;0,5\n1940;1,5\n1950;0\n"),
    ).summary
    first, second, pooled = (one(summary, birth_band=band)["kcor"] for band in ("1930", "1940", "pooled"))
    assert pooled == pytest.approx(first**0.25 * second**0.75)
    with pytest.raises(kcor.InputError, match="no weight for birth_band 1940"):
        kcor.run(events_table(), quiet_window=WINDOW, weights=write("w.csv", "birth_band,weight\n1930,1\n"))


def test_an_exhausted_series_is_null_from_then_on():
    curves = kcor.run(by_hand((-1, 0, 10, [1, 6, 1]), (-1, 1, 99, [1, 1, 1])), **PLAIN | {"hazard": "midpoint"}).curves
    assert curves.filter(cohort="0")["cum_hazard"].is_null().to_list() == [False, True, True]


@pytest.mark.parametrize("baseline", ["constant", "gompertz", "linear"])
def test_each_baseline_recovers_its_own_model(baseline):
    u, g = np.arange(175), 0.3 / (365.25 / 7)
    x = {"constant": u, "gompertz": np.expm1(g * u) / g, "linear": u + g * u**2 / 2}[baseline]
    table = series("0", np.diff(np.log1p(1.5 * 0.002 * x) / 1.5))
    result = kcor.run(table, preset="aligned", skip_weeks=0, baseline=baseline, baseline_rate=0.3, quiet_window=WINDOW)
    assert result.fits.select("k", "theta").row(0) == pytest.approx((0.002, 1.5))
    np.testing.assert_allclose(result.curves["adjusted_cum_hazard"], 0.002 * x[1:])


@pytest.mark.parametrize(
    "options",
    [
        {"quiet_window": "t8:25", "hazard": "exact", "clock": "aligned"},
        {"normalize": "slope", "slope_anchors": "t9,t22", "hazard": "exact"},
        {"normalize": "slope", "slope_anchors": "t5,t27", "hazard": "midpoint", "skip_weeks": 0},
        {"normalize": "none", "hazard": "exact"},
    ],
)
def test_delta_variance_equals_that_of_numerical_derivatives(options):
    hazard, step, weeks = frailty_hazard(3, 0.02, 30), 1e-6, [12, 29]
    table = pl.concat([series("1", hazard, 5000), series("0", hazard, 1e12)])  # the denominator adds no noise
    nudged = [
        pl.concat(
            [
                series("1", hazard + step * (np.arange(30) == week), 5000, nudge=week),
                series("0", hazard, 1e12, nudge=week),
            ]
        )
        for week in range(30)
    ]
    options = options | {"pairs": "1:0"}
    base = kcor.run(table, **options).kcor.filter(pl.col("t").is_in(weeks))
    moved = kcor.run(pl.concat(nudged), by="nudge", **options).kcor.filter(pl.col("t").is_in(weeks))
    at_risk, events = table.filter(cohort_id="1").select("n_at_risk", "n_events").to_numpy().T
    noise = events / (at_risk * (at_risk - events)) * (np.arange(30) >= options.get("skip_weeks", 2))
    if options["hazard"] == "midpoint":  # the same variance is put on the midpoint hazard, which moves faster
        noise *= ((1 - 1.5 * events / at_risk) * (1 - 0.5 * events / at_risk) / (1 - events / at_risk)) ** 2
    for value, upper in (("kcor", "upper"), ("kcor_unanchored", "unanchored_upper")):
        slopes = (np.log(moved[value].to_numpy().reshape(30, 2)) - np.log(base[value].to_numpy())) / step
        np.testing.assert_allclose(np.log(base[upper] / base[value]) / 1.959964, np.sqrt(noise @ slopes**2), rtol=1e-3)


def test_an_anchored_interval_waits_for_five_events():
    rows = kcor.run(by_hand((-1, 0, 500, [9, 4, 1]), (-1, 1, 500, [9, 9, 9])), **PLAIN).kcor
    assert rows["lower"].is_null().to_list() == [True, True, False]
    assert not rows["unanchored_lower"].has_nulls()


def test_no_anchor_gives_the_plain_ratio():
    rows = kcor.run(events_table(), quiet_window=WINDOW, anchor_weeks=0).kcor
    assert rows["kcor"].equals(rows["kcor_unanchored"]) and rows["lower"].equals(rows["unanchored_lower"])


def test_where_by_merge_and_pool_over():
    table = pl.concat([events_table(1, sex="F"), events_table(2, sex="M")])
    women = kcor.run(events_table(1), quiet_window=WINDOW).summary["kcor"]
    assert kcor.run(table, quiet_window=WINDOW, where="sex=f").summary["kcor"].equals(women)
    assert kcor.run(table, quiet_window=WINDOW, by="Sex").summary.filter(sex="F")["kcor"].equals(women)

    result = kcor.run(table, quiet_window=WINDOW, pool_over="sex")
    weights, bands = result.fits.filter(cohort="0")["weight"].drop_nulls(), result.summary["kcor"][:6]
    assert one(result.summary, birth_band="pooled", sex="pooled")["kcor"] == pytest.approx(
        exp(weights.dot(bands.log()))
    )

    split = table.with_columns(cohort_id=pl.when(sex="M", cohort_id="1").then(pl.lit("2")).otherwise("cohort_id"))
    merged = kcor.run(split, quiet_window=WINDOW, merge="any=1+2").summary
    assert merged["kcor"].equals(kcor.run(table, quiet_window=WINDOW).summary["kcor"])
    assert set(merged["numerator"]) == {"any"}


def test_cohorts_sort_as_numbers_and_small_ones_are_left_out():
    table = by_hand((-1, 2, 9000, [9]), (-1, 10, 9000, [9]), (-1, 1, 9, [1]))
    result = kcor.run(table, **PLAIN)
    assert result.summary.select("numerator", "denominator").rows() == [("10", "2")]
    assert one(result.ledger, reason="cohort_too_small")["rows"] == 9
    assert kcor.run(table, pairs="1:2", **PLAIN).summary["kcor_unanchored"].item() == pytest.approx(1000 / 9)


def test_labels_that_are_not_numbers_need_an_order():
    table = by_hand((-1, "treated", 100, [2]), (-1, "control", 100, [1]))
    with pytest.raises(kcor.OptionError, match="could invert"):
        kcor.run(table, **PLAIN)
    with pytest.raises(kcor.OptionError, match="no cohort 'controll'"):
        kcor.run(table, pairs="treated:controll", **PLAIN)
    assert kcor.run(table, reference="control", **PLAIN).summary["kcor_unanchored"].item() == pytest.approx(2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interval": "bootstrap", "replicates": 20},
        {"interval": "reference"},
        {"normalize": "slope"},
        {"bin_weeks": 4},
    ],
)
def test_empty_and_tiny_cohorts_get_a_status_and_nulls(registry, options):
    few = pl.read_csv(registry, infer_schema=False, n_rows=300)
    result = kcor.run(few, enroll="2021-W24", end="2024-W41", pairs="7:0,1:0", **options)
    assert set(result.summary["status"]) == {"not_identified"}
    assert result.kcor.filter(numerator="7")["kcor"].count() == 0
    for table in (result.kcor, result.fits, result.curves, result.summary):
        assert all(column.is_finite().all() for column in table.iter_columns() if column.dtype == pl.Float64)


def test_other_exits_only_leave_the_risk_set(registry):
    every, covid, other = (
        kcor.run(registry, enroll="2021-W24", outcome=name).curves for name in ("Dead", "Dead_COVID", "dead_noncovid")
    )
    assert every["at_risk"].equals(covid["at_risk"]) and (covid["events"] + other["events"]).equals(every["events"])
    assert 0 < covid["events"].sum() < other["events"].sum()


def test_final_min_forces_bands_and_not_the_pool():
    plain, forced = (
        kcor.run(events_table(), quiet_window=WINDOW, **more) for more in ({}, {"final_min": 9, "final_week": "t148"})
    )
    assert forced.summary["kcor"].to_list() == pytest.approx([1, 1, 1, 1, plain.summary["kcor"][-1]])
    assert any("forces the answer" in warning for warning in forced.warnings)


def test_bins_keep_the_counts_and_hold_the_hazard_constant():
    plain, binned = (
        kcor.run(events_table(), quiet_window=WINDOW, bin_weeks=weeks, skip_weeks=0).curves for weeks in (1, 4)
    )
    assert_frame_equal(*(curves.filter(pl.col("t") % 4 == 0).select("at_risk") for curves in (plain, binned)))
    assert binned["hazard"][:4].to_list() == pytest.approx([binned["hazard"][0]] * 4)


def test_windows_and_weeks_outside_the_data():
    table = events_table(weeks=40, enrollment="2021-W24")
    with pytest.raises(kcor.OptionError, match=r"(?s)2021-W24 to 2022-W11.*--quiet-window"):
        kcor.run(table)
    with pytest.raises(kcor.OptionError, match="--report-week 2023-W01 is outside"):
        kcor.run(table, quiet_window="t5:30", report_week="2023-W01")
    with pytest.raises(kcor.OptionError, match="no calendar"):
        kcor.run(events_table())
    result = kcor.run(table, quiet_window="2021-W40:2022-W40")
    assert set(result.summary["iso_week"]) == {"2022-W11"}
    assert ["only part" in warning for warning in result.warnings] == [True]


def test_a_presets_window_is_questioned_unless_the_data_is_czech(registry):
    assert any("not known to be Czech" in text for text in kcor.run(events_table(enrollment="2021-W24")).warnings)
    assert not any("Czech" in text for text in kcor.run(registry, enroll="2021-W24").warnings)
