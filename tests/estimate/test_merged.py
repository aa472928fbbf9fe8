"""Merged intervals: where they start, what crossing the anchor costs, and their variance."""

import numpy as np
import polars as pl
import pytest
from support.tables import WINDOW, events_table, frailty_hazard, one, series

import kcor_engine as kcor

METHODS = [{}, {"preset": "likelihood"}, {"normalize": "slope", "slope_anchors": "t53,t108"}, {"normalize": "none"}]


def run(source, **options):
    return kcor.run(source, **{"quiet_window": WINDOW} | options)


def merged_at(table, starts):
    """The events table with an interval from each of these weeks."""
    interval = pl.Series(np.searchsorted(starts, table["t"], side="right"))
    keys = [name for name in table.columns if name not in ("t", "n_at_risk", "n_events")]
    grouped = table.with_columns(interval=interval).group_by(*keys, "interval", maintain_order=True)
    return grouped.agg(pl.min("t"), pl.max("n_at_risk"), pl.sum("n_events"), t_end=pl.max("t")).drop("interval")


def test_bins_start_at_both_edges_of_the_anchor():
    weekly, binned = (run(events_table(), bin_weeks=weeks, skip_weeks=3, anchor_weeks=5) for weeks in (1, 13))
    totals = [
        found.curves.filter(birth_band="1930", cohort="0")["events"].cum_sum().gather([2, 7, 20, 33]).to_list()
        for found in (weekly, binned)
    ]
    assert totals[1] == pytest.approx(totals[0])
    assert not binned.fits["flags"].str.contains("merged_anchor").any()


def test_the_national_curve_keeps_its_level_in_bins_and_releases(data, tmp_path):
    national, options = data / "czech/national.cmr.csv.gz", {"enroll": "2021-W24", "pairs": "2:0"}
    release = kcor.convert(national, tmp_path / "release.csv", to="events", min_count=10, outcomes="Dead", **options)
    for result, expected in (
        (kcor.run(national, bin_weeks=13, **options), 1.228),
        (kcor.run(release, **options), 1.235),
    ):
        assert one(result.summary, birth_band="1940")["kcor"] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("starts", "flagged", "status"),
    [([0, 2, 6], False, "caution"), ([0, 6], True, "caution"), ([0, 13], True, "not_identified")],
)
def test_an_interval_across_the_anchor_is_flagged_by_its_blur(starts, flagged, status):
    table = merged_at(pl.concat(series(label, frailty_hazard(1)) for label in "01"), [*starts, *range(14, 174)])
    row = one(run(table, preset="aligned").summary)
    assert ("merged_anchor" in row["flags"], row["status"]) == (flagged, status)
    assert "merged_anchor" not in one(run(table, anchor_weeks=0).summary)["flags"]


def test_the_variance_by_hand():
    """Unanchored and unadjusted, the log cumulative hazard has the variance D / (N (N - D)) / H²."""
    table = pl.DataFrame({"cohort_id": ["0", "1"], "n_events": [100, 300]})
    table = table.with_columns(t=0, t_end=9, n_at_risk=1000, outcome=pl.lit("Dead"))
    row = one(run(table, normalize="none", hazard="exact", skip_weeks=0, anchor_weeks=0, report_week="t4").summary)
    variance = sum(events / (1000 * (1000 - events)) / np.log1p(-events / 1000) ** 2 for events in (100, 300))
    assert np.log(row["upper"] / row["kcor"]) == pytest.approx(1.959964 * np.sqrt(variance))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["bins", "uneven parts with other exits"])
def test_delta_agrees_with_the_bootstrap(method, shape):
    if shape == "bins":
        table, options = events_table(people=500_000, bands=(1930,)), {"bin_weeks": 13}
    else:
        parts = []
        for seed, (sex, length) in enumerate((("F", 5), ("M", 12))):
            part = events_table(seed, people=500_000, bands=(1930,), sex=sex)
            parts.append(merged_at(part.with_columns(pl.col("n_events") // 2), range(0, 174, length)))
        table, options = pl.concat(parts), {}
    delta, drawn = (
        run(table, **method, **options, interval=kind, replicates=2000).kcor.filter(pl.col("t").is_in([30, 148]))
        for kind in ("delta", "bootstrap")
    )
    for lower, upper in (("lower", "upper"), ("unanchored_lower", "unanchored_upper")):
        widths = [np.log(found[upper] / found[lower]).to_list() for found in (delta, drawn)]
        assert widths[0] == pytest.approx(widths[1], rel=0.08)
