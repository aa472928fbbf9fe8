"""Pooling weights by events, and weights that one event would change."""

import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor


def test_events_weighting_counts_the_kept_cohorts_over_the_whole_follow_up():
    table = pl.concat([events_table(), series("2", [0.01] * 174, 20_000, birth_year=1950)])
    fits = kcor.run(table, quiet_window=WINDOW, weighting="events", pairs="1:0").fits
    events = events_table().group_by("birth_year").agg(pl.sum("n_events")).sort("birth_year")["n_events"]
    assert fits.filter(cohort="0")["weight"].drop_nulls().to_list() == pytest.approx((events / events.sum()).to_list())


def with_cohort_of(people):
    """Cohort 2 has no early event, but one would set its band's mean risk if it is small."""
    late = [series("2", frailty_hazard(1) * (np.arange(174) > 3), people, birth_year=year) for year in (1930, 1950)]
    return pl.concat([events_table(people=200_000), *late])


@pytest.mark.parametrize(
    ("people", "options", "fragile"),
    [
        (20, {}, True),
        (20, {"normalize": "slope", "slope_anchors": "t53,t108"}, True),
        (20_000, {}, False),
        (20, {"weighting": "events"}, False),
        (20, {"pairs": "1:0"}, False),
    ],
)
def test_fragile_weights(people, options, fragile):
    summary = kcor.run(with_cohort_of(people), quiet_window=WINDOW, min_cohort_share=0, **options).summary
    pooled = one(summary, birth_band="pooled", numerator="1", denominator="0")
    assert ("fragile_weights" in pooled["flags"]) == fragile and not (fragile and pooled["status"] == "ok")
    assert not summary.filter(pl.col("birth_band") != "pooled")["flags"].str.contains("fragile").any()


@pytest.mark.parametrize("people", [40, 80, 160, 320])
def test_the_flag_agrees_with_adding_the_event(people):
    def run(table):
        return kcor.run(table, quiet_window=WINDOW, min_cohort_share=0, normalize="none")

    table = with_cohort_of(people)
    before, moves = run(table), []
    for year in (1930, 1950):
        small = (pl.col("cohort_id") == "2") & (pl.col("birth_year") == year)
        more = table.with_columns(
            pl.col("n_events") + (small & (pl.col("t") == 0)),
            pl.col("n_at_risk") - (small & (pl.col("t") > 0)),
        )
        moves.append((run(more).fits["weight"] - before.fits["weight"]).abs().max())
    assert before.summary["flags"].str.contains("fragile_weights").any() == (max(moves) > 0.1)


def test_one_death_decides_makinoharas_weights(data):
    def flags(**options):
        summary = kcor.run(data / "japan/makinohara.krf.csv.gz", enroll="2021-W44", **options).summary
        return one(summary, birth_band="pooled", numerator="2", denominator="0")["flags"]

    assert "fragile_weights" in flags() and "fragile_weights" not in flags(weighting="events")
