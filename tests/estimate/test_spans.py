"""Periods, the drift, the anchor profile and overdispersion."""

import numpy as np
import polars as pl
import pytest
from support.pages import sentences
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

Z = 1.959964
LIKELIHOOD = {"preset": "likelihood", "quiet_window": WINDOW}
POOLED = {"birth_band": "pooled"}
T = np.arange(174)


def error_of(row, prefix=""):
    return np.log(row[f"{prefix}upper"] / row[f"{prefix}lower"]) / (2 * Z)


def two_cohorts(factor=1.0, people=1_000_000, weeks=174):
    """Expected counts, where the first cohort's hazard is the second's times `factor`."""
    hazard = frailty_hazard(0, weeks=weeks)
    return pl.concat([series("0", hazard, people), series("1", hazard * factor, people)])


@pytest.fixture(scope="module")
def unwidened(data):
    source = data / "czech/national.cmr.csv.gz"
    options = {"enroll": "2021-W24", "preset": "likelihood", "no_overdispersion": True}
    return kcor.run(source, **options), kcor.run(source, frailty="inverse-gaussian", **options)


def test_the_national_values_equal_those_of_a_separate_calculation(data, unwidened):
    gamma, inverse_gaussian = unwidened
    expected = pl.read_csv(data / "czech/national.expected_robustness.csv")
    assert expected["what"].n_unique() == 5
    for row in expected.iter_rows(named=True):
        keys = {"numerator": str(row["numerator"]), "denominator": str(row["denominator"]), **POOLED}
        table, more, value, prefix = {
            "dispersion": (gamma.summary, {}, "dispersion", ""),
            "drift": (gamma.summary, {}, "drift", "drift_"),
            "period": (gamma.periods, {"first_t": row["first_t"], "last_t": row["last_t"]}, "ratio", ""),
            "anchor": (gamma.anchors, {"anchor_t": row["first_t"]}, "kcor", ""),
            "inverse-gaussian": (inverse_gaussian.summary, {}, "kcor", ""),
        }[row["what"]]
        found = one(table, **keys, **more)
        assert found[value] == pytest.approx(row["value"], abs=1e-5), row
        if row["se_log"]:
            assert error_of(found, prefix) == pytest.approx(row["se_log"], rel=0.01), row


def test_the_national_headlines_say_what_they_hinge_on(data, national):
    result = kcor.run(data / "czech/national.cmr.csv.gz", preset="likelihood", enroll="2021-W24")
    row = one(result.summary, numerator="2", denominator="0", **POOLED)
    assert [row[name] for name in ("kcor", "lower", "upper")] == pytest.approx([1.235, 1.132, 1.348], abs=5e-4)
    assert "moving_anchor" in row["flags"]
    words = sentences(result)
    assert "hinges on the anchor (0.984 if 12 weeks later) and on the shape of frailty (1.092 if inverse-G" in words
    third = one(national.summary, enrollment="2022-W06", numerator="3", denominator="0", **POOLED)
    assert third["alternative_low"] == pytest.approx(1.024, abs=5e-4)


def test_ratios_by_period_and_the_drift_of_a_known_step():
    result = kcor.run(two_cohorts(np.where(T < 6, 0.5, 0.8)), normalize="none", hazard="exact", report_week="t148")
    assert result.periods.select("first_t", "last_t").rows() == [
        (2, 5),
        (6, 17),
        (18, 25),
        (26, 51),
        (52, 103),
        (104, 148),
    ]
    assert result.periods["ratio"].to_list() == pytest.approx([0.5, 0.8, 0.8, 0.8, 0.8, 0.8])
    row = result.summary.row(0, named=True)
    assert row["drift"] == pytest.approx(1.6)
    assert (row["status"], row["flags"]) == ("caution", "moving_anchor")
    assert result.anchors["anchor_t"].to_list() == list(range(2, 29))
    assert result.anchors["kcor"][4:].to_list() == pytest.approx([1] * 23)
    first = result.anchors.row(0, named=True)
    assert [first[name] for name in ("kcor", "lower", "upper")] == pytest.approx(
        [row["kcor"], row["lower"], row["upper"]]
    )


@pytest.mark.parametrize(
    ("step", "people", "is_raised"), [(1.09, 10**7, False), (1.11, 10**7, True), (1.3, 20_000, False)]
)
def test_the_flag_needs_a_drift_that_is_both_large_and_clear(step, people, is_raised):
    result = kcor.run(two_cohorts(np.where(T < 6, 1, step), people), normalize="none", hazard="exact")
    assert ("moving_anchor" in result.summary[0, "flags"]) is is_raised


@pytest.mark.parametrize(
    ("options", "spans"),
    [
        ({"report_week": "t19"}, [(2, 5), (6, 19)]),
        ({"report_week": "t53"}, [(2, 5), (6, 17), (18, 25), (26, 53)]),
        ({"report_week": "t3"}, [(2, 3)]),
        ({"report_week": "t60", "skip_weeks": 8}, [(8, 11), (12, 23), (24, 51), (52, 60)]),
        ({"report_week": "t30", "skip_weeks": 0, "anchor_weeks": 0}, [(0, 11), (12, 25), (26, 30)]),
    ],
)
def test_a_short_span_joins_its_neighbour(options, spans):
    periods = kcor.run(two_cohorts(0.7), normalize="none", hazard="exact", **options).periods
    assert periods.select("first_t", "last_t").rows() == spans
    assert periods["ratio"].to_list() == pytest.approx([0.7] * len(spans))


@pytest.mark.parametrize(
    ("table", "options", "reason"),
    [
        (two_cohorts(weeks=15), {}, "too short"),
        (two_cohorts(people=300), {}, "too few events"),
        (two_cohorts(), {"anchor_weeks": 0}, "no anchor"),
    ],
)
def test_a_drift_that_the_data_cannot_give_is_null_with_its_reason(table, options, reason):
    row = kcor.run(table, normalize="none", **options).summary.row(0, named=True)
    assert (row["drift"], row["drift_lower"], row["drift_upper"]) == (None, None, None)
    assert reason in row["drift_reason"]


def test_anchors_inside_a_long_merged_interval_or_past_the_report_week_are_null():
    anchors = kcor.run(two_cohorts(), normalize="none", bin_weeks=13, report_week="t28").anchors
    assert one(anchors, anchor_t=2)["kcor"] == pytest.approx(1)
    assert (one(anchors, anchor_t=10)["kcor"], one(anchors, anchor_t=10)["reasons"]) == (
        None,
        "These weeks are merged with others.",
    )
    assert "too short" in one(anchors, anchor_t=26)["reasons"]


def test_without_counts_there_are_ratios_but_no_intervals(tmp_path):
    hazards = kcor.convert(two_cohorts(0.7), tmp_path / "hazards.csv", to="hazard").path
    result = kcor.run(hazards, quiet_window=WINDOW, preset="aligned")
    assert result.periods["ratio"].to_list() == pytest.approx([0.7] * 6, rel=1e-4)
    assert result.periods["lower"].count() == 0
    assert set(result.periods["reasons"]) == {"There is no interval without counts."}


def test_a_band_without_events_in_one_span_is_left_out_of_both():
    empty = pl.when((pl.col("birth_year") == 1950) & pl.col("t").is_between(6, 17)).then(0.0).otherwise("n_events")
    table = events_table().with_columns(n_events=empty)
    weights = {"normalize": "none", "weighting": "events"}
    kept = kcor.run(table, birth_years="1930:1949", **weights).summary
    assert one(kcor.run(table, **weights).summary, **POOLED)["drift"] == pytest.approx(one(kept, **POOLED)["drift"])


def scattered(size=0.1):
    random = np.random.default_rng(3)
    hazards = frailty_hazard(1) * np.exp(random.normal(0, size, (2, 174)))
    return pl.concat(series(str(cohort), hazard, 500_000, random) for cohort, hazard in enumerate(hazards))


@pytest.mark.parametrize("interval", ["delta", "bootstrap"])
def test_every_interval_is_widened_by_the_root_of_the_dispersion(interval):
    options = {"interval": interval, "replicates": 50, **LIKELIHOOD}
    wide, narrow = (kcor.run(scattered(), no_overdispersion=off, **options) for off in (False, True))
    root = np.sqrt(wide.summary[0, "dispersion"])
    assert root > 2
    assert narrow.summary[0, "dispersion"] == wide.summary[0, "dispersion"]
    for table, value, bounds in [
        ("summary", "kcor", ""),
        ("summary", "kcor_unanchored", "unanchored_"),
        ("summary", "drift", "drift_"),
        ("periods", "ratio", ""),
        ("anchors", "kcor", ""),
    ]:
        for side in ("lower", "upper"):
            reaches = [
                getattr(result, table).select((pl.col(bounds + side) / pl.col(value)).log())
                for result in (wide, narrow)
            ]
            assert reaches[0].to_numpy() == pytest.approx(root * reaches[1].to_numpy())


def test_less_scatter_than_chance_narrows_nothing():
    results = [kcor.run(two_cohorts(), no_overdispersion=off, **LIKELIHOOD).summary for off in (False, True)]
    assert results[0][0, "dispersion"] < 0.01
    assert results[0][0, "lower"] == results[1][0, "lower"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"quiet_window": "t52:86"}, "degrees of freedom"),
        ({"bin_weeks": 4}, "Merged weeks"),
        ({"preset": "v6"}, "Only the likelihood fit"),
    ],
)
def test_a_dispersion_that_cannot_be_measured_is_null_and_widens_nothing(options, reason):
    wide, narrow = (
        kcor.run(scattered(), no_overdispersion=off, **LIKELIHOOD | options).summary for off in (False, True)
    )
    assert wide[0, "dispersion"] is None
    assert reason in wide[0, "dispersion_reason"]
    assert wide[0, "lower"] == narrow[0, "lower"]


def test_nine_blocks_are_enough_under_one_harmonic():
    assert kcor.run(scattered(), **LIKELIHOOD | {"quiet_window": "t52:87"}).summary[0, "dispersion"] > 1


@pytest.mark.parametrize("name", ["ratio", "frailty", "last_t"])
def test_a_stratifier_keeps_a_name_that_a_new_column_has(name, tmp_path):
    table = events_table(bands=(1940,), **{name: "a"})
    result = kcor.run(table, tmp_path / "out", by=name, **LIKELIHOOD)
    assert set(result.summary[name]) == {"a"}
    assert result.periods["ratio"].dtype == pl.Float64
    assert kcor.load(tmp_path / "out").plot("periods").to_dict()["datasets"]
    assert set(kcor.sensitivity(table, by=name, **LIKELIHOOD).table[name]) == {"a"}
