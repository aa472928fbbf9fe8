"""Cohort tables, events and hazards: their columns' meanings, and the fast ways of reading them."""

import random
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, assert_same_estimates, events_table

import kcor_engine as kcor
from kcor_engine.commands.inputs import read_summary
from kcor_engine.commands.opening import open_source
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.containers import arrow_table, blocks
from kcor_engine.read.summaries import columns as fields
from kcor_engine.read.summaries import long_arrays
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

PLAIN = {"normalize": "none", "anchor_weeks": 0, "no_alternatives": True}


def counts_of(source, mode="error", **options):
    job, log = Job(resolve("run", None, options)), FaultLog(mode)
    return read_summary(open_source(source, job), job, log), log


def outcome_of(source, mode="error"):
    """All that reading gives: the counts and the faults, or the message."""
    try:
        counts, log = counts_of(source, mode)
    except kcor.KcorError as error:
        return str(error)
    arrays = (counts.row_series, counts.t, counts.at_risk, *counts.events.values())
    return counts.series.rows(), [(array.dtype, array.tolist()) for array in arrays], log.faults


def constant_risk(cohort, people, risk, weeks=12, **strata):
    at_risk = people * (1 - risk) ** np.arange(weeks)
    counts = {"n_at_risk": at_risk, "n_events": at_risk * risk}
    return pl.DataFrame({"t": range(weeks), "cohort_id": cohort, "outcome": "death", **counts, **strata})


@pytest.fixture
def two_ages():
    """Both cohorts have the risks of their ages, but cohort 1 is much the older."""
    young = [constant_risk(cohort, people, 2e-4, age_band="60-69") for cohort, people in enumerate((9e4, 1e4))]
    old = [constant_risk(cohort, people, 2e-3, age_band="80-89") for cohort, people in enumerate((1e4, 9e4))]
    return pl.concat(young + old)


def cohort_table(weeks=8, **columns):
    mondays = pl.date_range(pl.date(2021, 12, 6), pl.date(2023, 1, 1), "1w", eager=True)[:weeks]
    counts = {"Alive": 1000 - 5 * np.arange(weeks), "Dead": 5}
    keys = {"Enrollment": "2021-49", "ISOweekDied": mondays.dt.strftime("%G-%V"), "DateDied": mondays}
    return pl.concat(pl.DataFrame(keys | {"Dose": dose} | counts | columns) for dose in (0, 1))


def test_age_bands_are_fitted_apart_and_pooled(two_ages, tmp_path):
    summary = kcor.run(two_ages, **PLAIN).summary
    ratios = dict(summary.select("age_band", "kcor").rows())
    assert [ratios[band] for band in ("60-69", "80-89", "pooled")] == pytest.approx([1, 1, 1])
    assert ratios["all"] > 4
    assert set(kcor.run(two_ages, by="age_band", **PLAIN).summary["age_band"]) == {"60-69", "80-89"}
    for with_sizes in (False, True):
        path = kcor.convert(two_ages, tmp_path / f"{with_sizes}.csv", to="hazard", with_sizes=with_sizes).path
        again = kcor.run(path, **PLAIN).summary
        assert dict(again.select("age_band", "kcor").rows()) == pytest.approx(ratios)


@pytest.mark.parametrize("table", [cohort_table, lambda **strata: constant_risk(0, 2000, 0.01, **strata)])
def test_replicates_are_not_people(table):
    replicates = pl.concat(table(mc_id=number) for number in range(3))
    for options in ({}, {"where": "mc_id=0+1"}, {"pool_over": "mc_id"}):
        with pytest.raises(kcor.KcorError, match=r"(?s)replicates.*--by mc_id.*--where mc_id="):
            kcor.run(replicates, **PLAIN | options)
    for options, people in (({"where": "mc_id=1"}, 2000), ({"by": "mc_id"}, 6000)):
        assert kcor.run(replicates, **PLAIN | options).curves.filter(t=0)["at_risk"].sum() == people


def test_a_run_says_which_stratifiers_it_summed_over():
    regions = pl.concat(constant_risk(cohort, 500, 0.01, region=name) for name in "ab" for cohort in (0, 1))
    assert re.search(r"(?i)summed over[^.]*region", " ".join(str(kcor.run(regions, **PLAIN)).split()))
    assert "summed over" not in str(kcor.run(regions, by="region", **PLAIN)).lower()


def test_a_cohort_table_says_which_further_columns_it_was_summed_over():
    regions = pl.concat(cohort_table(Region=region) for region in ("north", "south"))
    assert any("summed over its other columns: Region" in text for text in kcor.run(regions, **PLAIN).warnings)
    assert not any("Region" in text for text in kcor.run(regions, by="Region", **PLAIN).warnings)


def test_bare_week_numbers_take_their_weeks_from_the_dates(write):
    bare = cohort_table().with_columns(ISOweekDied=pl.col("DateDied").dt.week())
    for source in (bare, write("bare.csv", bare.write_csv())):
        assert_frame_equal(kcor.run(source, **PLAIN).curves, kcor.run(cohort_table(), **PLAIN).curves)
    with pytest.raises(kcor.InputError, match=r"(?s)row 1, column ISOweekDied: a bare week number.*DateDied"):
        kcor.run(bare.drop("DateDied"))


@pytest.mark.parametrize("label", ["north\u00a0east", "a:\u00a0b,\u00a0c"])
def test_a_label_with_a_no_break_space_is_read_back(tmp_path, label):
    events = events_table(region=label)
    hazards = kcor.convert(events, tmp_path / "h.csv", to="hazard", by="region").path
    first = kcor.run(hazards, tmp_path / "out", where={"region": [label]}, quiet_window=WINDOW)
    assert set(first.summary["region"]) == {label} and "pooled" in first.summary["birth_band"]
    assert_same_estimates(kcor.run(hazards, study=tmp_path / "out" / "study.toml"), first, intervals=False)


def test_counts_are_narrow_only_where_that_is_exact():
    table = cohort_table()
    assert counts_of(table)[0].at_risk.dtype == np.int32
    for alive in (pl.col("Alive") + 0.5, pl.col("Alive") + 2**31):
        counts = counts_of(changed := table.with_columns(alive))[0]
        assert counts.at_risk.tolist() == changed["Alive"].to_list() and counts.events["Dead"].dtype == np.float64
    large = table.with_columns(pl.col("Alive") + 2**28)
    assert counts_of(pl.concat([large] * 9))[0].at_risk[0] == 9 * (2**28 + 1000)


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_rows_and_the_size_of_blocks_change_nothing(monkeypatch, seed):
    events = pl.concat(events_table(seed, weeks=9, region=name) for name in ("b", "10", "9"))
    events = pl.concat([events, events.with_columns(outcome=pl.lit("other"), n_events=pl.col("n_events") // 2)])
    expected = outcome_of(events.with_columns(pl.col("outcome").replace_strict({"other": "other"}, default="Dead")))
    monkeypatch.setattr(long_arrays, "BLOCK_ROWS", 1 + 3 * seed)
    monkeypatch.setattr("kcor_engine.read.containers.objects.BATCH_ROWS", 11)
    shuffled = events.sample(fraction=1, shuffle=True, seed=seed) if seed else events.sort("t")
    shuffled = shuffled.with_columns(pl.col("outcome").replace_strict({"other": "other"}, default="Dead"))
    assert not isinstance(expected, str) and outcome_of([shuffled[:50], shuffled[50:]]) == expected


ODD_TEXTS = ["", "NA", "-1", "007", "+7", "0x10", "1e2", "7.0", "7.", ".5", "1.234", " 7", '"7"', "1" * 20, "inf", "41"]
ODD_NUMBERS = [None, -1.0, -0.0, 0.5, float("nan"), float("inf"), 1e15, 35.0, 41.0, 1e-320]


@pytest.mark.parametrize("column", ["n_at_risk", "n_events", "hazard"])
def test_plain_numbers_give_the_values_and_messages_of_the_parsers(monkeypatch, write, column):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 256)
    monkeypatch.setattr(arrow_table, "BATCH_ROWS", 8)
    table, chance = events_table(weeks=6), random.Random(column)
    if column == "hazard":
        table = table.with_columns(hazard=pl.col("n_events") / pl.col("n_at_risk") / 300).drop("n_events")
    sources = [table, write("whole.csv", table.write_csv())]
    for number, odd in enumerate([*ODD_TEXTS, *ODD_NUMBERS]):
        cells = table[column].cast(pl.String if isinstance(odd, str) else pl.Float64).clone()
        changed = table.with_columns(cells.scatter(chance.randrange(len(table)), odd))
        sources.append(changed.to_arrow())
        if isinstance(odd, str):
            sources.append(write(f"{number}.csv", changed.write_csv(quote_style="never")))
    fast = [outcome_of(source, mode) for source in sources for mode in ("error", "report")]
    monkeypatch.setattr(fields, "_PLAIN", {})
    assert fast == [outcome_of(source, mode) for source in sources for mode in ("error", "report")]
    assert {type(outcome) for outcome in fast} == {str, tuple}
