"""Cohorts split by the time since their dose, and registers that hold only the dosed."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import slow_engine as slow
from support.records import cohorts
from support.tables import one

import kcor_engine as kcor

GROUPS = {"13+": 13, "4-12": 4, "0-3": 0}


@pytest.mark.parametrize("design", ["fixed", "censored"])
@pytest.mark.parametrize(
    ("options", "groups"),
    [({"by": "recency"}, GROUPS), ({"by": "brand,recency", "recency_weeks": "1,2"}, {"2+": 2, "1": 1, "0": 0})],
)
def test_the_groups_equal_a_count_person_by_person(tmp_path, design, options, groups):
    people = slow.random_people(7)
    table = cohorts(slow.write_krf(people, tmp_path / "people.csv"), design=design, **options, **slow.OPTIONS)
    expected, _ = slow.aggregate(people, design, by_brand="brand" in options["by"], recency=groups)
    assert slow.cells_of(table) == expected


def test_dose_0_stands_beside_every_group_also_from_a_saved_table(registry, tmp_path):
    options = {"by": "recency", "enroll": "2021-W24", "pairs": "2:0"}
    result = kcor.run(registry, tmp_path / "out", **options)
    pooled = result.summary.filter(birth_band="pooled")
    whole = one(kcor.run(registry, enroll="2021-W24", pairs="2:0").summary, birth_band="pooled")
    assert pooled["recency"].to_list() == ["0-3", "4-12", "13+"]
    assert set(pooled["denominator_people"]) == {whole["denominator_people"]}
    assert pooled["numerator_people"].sum() == whole["numerator_people"]
    saved = tmp_path / "out/cohorts.parquet"
    assert_frame_equal(kcor.run(saved, **options).summary, result.summary)
    recent = one(kcor.run(saved, where="recency=0-3", pairs="2:0").summary, birth_band="pooled")
    assert recent["kcor"] == pytest.approx(pooled[0, "kcor"])
    with pytest.raises(kcor.OptionError, match="cannot change the groups"):
        kcor.run(saved, recency_weeks="8", **options)
    with pytest.raises(kcor.OptionError, match="--by recency"):
        kcor.run(saved, pool_over="recency")


def test_recency_needs_dose_dates_and_fixed_cohorts(registry, tmp_path):
    with pytest.raises(kcor.OptionError, match="set at enrollment"):
        kcor.run(registry, by="recency", design="as-treated")
    table = kcor.aggregate(registry, tmp_path / "table.parquet").path
    with pytest.raises(kcor.OptionError, match="aggregate --by recency"):
        kcor.run(table, by="recency")


@pytest.mark.slow
def test_a_healthy_start_shows_in_the_recent_group_and_not_in_the_oldest(tmp_path):
    path = kcor.simulate(tmp_path / "registry.parquet", people=8_000_000, healthy_start=0.8, healthy_weeks=6).path
    result = kcor.run(path, by="recency", enroll="2021-W24", merge="any=1+2", pairs="any:0", preset="likelihood")
    recent, oldest = (one(result.summary, birth_band="pooled", recency=name) for name in ("0-3", "13+"))
    assert recent["drift_lower"] > 1.1
    assert "moving_anchor" in recent["flags"]
    assert oldest["drift_lower"] < 1 < oldest["drift_upper"]


def register(people=20_000, undated=0, keeps_the_undosed=False):
    """Everyone is due two doses, and has the same hazard. Whoever dies before the first is in no register."""
    random = np.random.default_rng(4)
    first = random.integers(0, 250, people)
    death = random.exponential(20_000, people).astype(int)

    def dates(days, has):
        return pl.Series(np.datetime64("2021-03-01") + days).scatter(np.flatnonzero(~has), None)

    has_first = (first <= death) & (np.arange(people) >= undated)
    columns = {"ID": np.arange(people), "YearOfBirth": 1940, "DeathDate": dates(death, death < 1000)}
    columns |= {"V1Date": dates(first, has_first), "V2Date": dates(first + 60, has_first & (first + 60 <= death))}
    return pl.DataFrame(columns).filter((first <= death) | keeps_the_undosed)


ENROLLED = {"enroll": "2021-W24", "normalize": "none"}


@pytest.mark.parametrize("undated", [0, 3, 200])
def test_contrasts_with_cohort_0_of_a_register_of_the_dosed_are_not_identified(tmp_path, undated):
    table = register(undated=undated)
    result = kcor.run(table, **ENROLLED)
    assert any("--pairs 2:1" in warning for warning in result.warnings)
    assert "everyone_dosed" in kcor.validate(table).faults["kind"]
    saved = [kcor.aggregate(table, tmp_path / name, enroll="2021-W24").path for name in ("a.parquet", "b.csv")]
    for summary in (result.summary, *(kcor.run(path, **ENROLLED).summary for path in saved)):
        for row in summary.iter_rows(named=True):
            assert ("only_later_dosed" in row["flags"]) == (row["denominator"] == "0")
        assert set(summary.filter(denominator="0")["status"]) == {"not_identified"}
    assert "not_identified" not in kcor.run(table, pairs="2:1", **ENROLLED).summary["status"]


def test_a_whole_population_with_full_uptake_is_no_such_register():
    table = register(keeps_the_undosed=True)
    assert table["V1Date"].null_count() < len(table) / 100
    assert not any("only_later_dosed" in flags for flags in kcor.run(table, **ENROLLED).summary["flags"])
