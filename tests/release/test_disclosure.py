import tempfile
from itertools import combinations, product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import assert_same_estimates

import kcor_engine as kcor

# For each week: COVID deaths, other deaths and the censored. Then the survivors.
COURSES = st.tuples(
    st.lists(st.tuples(*[st.sampled_from([0, 0, 0, 1, 2, 4, 9])] * 3), min_size=10, max_size=10),
    st.integers(0, 12),
)


def cohort_table(courses, show_censored=True):
    rows = []
    for (dose, year), (weeks, survivors) in zip(product((0, 1), (1930, 1940, 1950)), courses, strict=False):
        alive = survivors + sum(map(sum, weeks))
        for t, (covid, other, censored) in enumerate(weeks):
            rows.append(("2021-24", f"2021-{24 + t}", year, dose, alive, covid + other, covid, censored))
            alive -= covid + other + censored
    table = pl.DataFrame(
        rows,
        ["Enrollment", "ISOweekDied", "YearOfBirth", "Dose", "Alive", "Dead", "Dead_COVID", "Censored"],
        orient="row",
    )
    return table if show_censored else table.drop("Censored")


def released(table, folder, **options):
    written = kcor.convert(table, Path(folder) / "release.csv", to="events", **options)
    return pl.read_csv(written.path), yaml.safe_load((Path(folder) / "release.sidecar.yaml").read_text())


def deaths_only(events, survivors=50):
    return cohort_table([([(0, count, 0) for count in events], survivors)]).drop("Dead_COVID", "Censored")


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(COURSES, min_size=1, max_size=6),
    st.integers(2, 7),
    st.booleans(),
    st.sampled_from([None, "midpoint6"]),
)
def test_no_small_count_is_released_or_can_be_recovered(courses, threshold, show_censored, rounding):
    table = cohort_table([([(10, 10, 10)] * 10, 100), *courses], show_censored)
    with tempfile.TemporaryDirectory() as folder:
        release, sidecar = released(table, folder, min_count=threshold, round=rounding)
        assert kcor.validate(Path(folder) / "release.csv").ok
    withheld = {(int(entry["birth_year"]), int(entry["cohort"])) for entry in sidecar["disclosure"].get("withheld", [])}
    shown = release.partition_by("birth_year", "cohort_id", as_dict=True)
    assert set(shown) | withheld == set(table.filter(pl.col("Alive") > 0).select("YearOfBirth", "Dose").rows())
    assert not set(shown) & withheld and "ledger" not in sidecar
    for (year, dose), rows in shown.items():
        dead, covid = (rows.filter(outcome=name) for name in ("Dead", "Dead_COVID"))
        assert dead.select("t", "t_end", "n_at_risk").equals(covid.select("t", "t_end", "n_at_risk"))
        assert dead["n_events"].sum() >= threshold
        censored = dead.get_column("n_admin_censored", default=0)
        # These groups of people are disjoint, and every sum or difference of released numbers is made of them.
        rest = dead["n_at_risk"] - dead["n_events"] - censored - dead["n_at_risk"].shift(-1, fill_value=0)
        groups = np.concatenate(
            [covid["n_events"], dead["n_events"] - covid["n_events"], np.atleast_1d(censored), rest]
        )
        assert ((groups == 0) | (groups >= threshold)).all()
        assert all(a == b or a - b >= threshold for a, b in combinations(dead["n_at_risk"], 2))
        if not rounding:
            true = table.filter(YearOfBirth=year, Dose=dose)
            assert [
                (true["Alive"][t], true["Dead"][t : end + 1].sum()) for t, end in dead.select("t", "t_end").rows()
            ] == dead.select("n_at_risk", "n_events").rows()


def test_merging_by_hand(tmp_path):
    release, _ = released(deaths_only([0, 3, 4, 6, 0, 1, 0]), tmp_path, min_count=5)
    assert release.select("t", "t_end", "n_at_risk", "n_events").rows() == [
        (0, 2, 64, 7),
        (3, 5, 57, 7),
        (6, 6, 50, 0),
    ]  # the anchor ends at 5


def test_a_handful_of_survivors_is_not_shown(tmp_path):
    release, _ = released(deaths_only([6, 6, 6], survivors=2), tmp_path, min_count=5)
    assert release.select("n_at_risk", "n_events").rows() == [(20, 6), (14, 6)]


def test_rounding_by_hand(tmp_path):
    release, _ = released(deaths_only([0, 1, 5, 1, 12]), tmp_path, round="midpoint6")
    assert release.select("n_at_risk", "n_events").rows() == [(69, 0), (69, 3), (66, 0), (66, 6), (60, 12)]


def test_nothing_to_release_is_an_error(tmp_path):
    with pytest.raises(kcor.OptionError, match="No series"):
        released(deaths_only([1, 1]), tmp_path, min_count=5)


@pytest.mark.parametrize("with_sizes", [False, True])
def test_hazards_come_from_the_protected_counts(registry, tmp_path, with_sizes):
    options = {"enroll": "2021-W30", "min_count": 5, "outcomes": "Dead"}
    events = kcor.convert(registry, tmp_path / "e.csv", to="events", **options)
    hazards = kcor.convert(registry, tmp_path / "h.csv", to="hazard", with_sizes=with_sizes, **options)
    assert_same_estimates(kcor.run(hazards), kcor.run(events), intervals=with_sizes)


def test_it_says_how_far_kcor_moved_and_which_outputs_are_unprotected(registry, tmp_path):
    written = kcor.convert(registry, tmp_path / "e.csv", to="events", enroll="2021-W30", min_count=5, outcomes="Dead")
    exact, protected = kcor.run(registry, enroll="2021-W30"), kcor.run(written)
    before, after = (result.summary.filter(birth_band="pooled")["kcor"] for result in (exact, protected))
    assert written.movement["change"].to_list() == pytest.approx((after / before - 1).to_list())
    assert "one enrollment" in str(written) and "moved KCOR" in str(written)
    assert ("no disclosure control" in str(exact), "no disclosure control" in str(protected)) == (True, False)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(COURSES, min_size=1, max_size=4), st.integers(2, 7), st.booleans(), st.sampled_from(["events", "hazard"])
)
def test_nothing_is_recovered_across_two_outcomes_of_any_relation(courses, threshold, under_one_whole, to):
    """Three kinds of exit, of which two are named; they are released side by side, or as parts of their sum."""
    rows = []
    for cohort, (weeks, survivors) in enumerate([([(10, 10, 10)] * 10, 100), *courses]):
        alive = survivors + sum(map(sum, weeks))
        for t, kinds in enumerate(weeks):
            named = {"a": kinds[0], "b": kinds[1]} | ({"every": sum(kinds)} if under_one_whole else {})
            rows += [(t, cohort, alive, name, count) for name, count in named.items()]
            alive -= sum(kinds)
    table = pl.DataFrame(rows, ["t", "cohort_id", "n_at_risk", "outcome", "n_events"], orient="row")
    with tempfile.TemporaryDirectory() as folder:
        options = {"to": to, "with_sizes": to == "hazard", "min_count": threshold, "outcome": "a"}
        release = pl.read_csv(kcor.convert(table, Path(folder) / "release.csv", **options).path)
    if to == "hazard":
        release = release.with_columns(n_events=(pl.col("n_at_risk") * (1 - (-pl.col("hazard")).exp())).round(6))
    wide = release.pivot("outcome", index=["cohort_id", "t", "n_at_risk"], values="n_events")
    leaving = pl.col("n_at_risk") - pl.col("n_at_risk").shift(-1, fill_value=0).over("cohort_id")
    whole = pl.col("every") if under_one_whole else leaving
    groups = wide.select("a", "b", third=whole - pl.col("a") - pl.col("b"), rest=leaving - whole).to_numpy()
    assert ((groups == 0) | (groups >= threshold)).all()


def test_empty_weeks_do_not_mark_where_a_small_count_is(tmp_path):
    first, _ = released(deaths_only([0, 1, 7, 0]), tmp_path, min_count=2)
    second, _ = released(deaths_only([1, 0, 7, 0]), tmp_path, min_count=2)
    assert first.equals(second)
    assert len(released(deaths_only([0, 9, 0, 9]), tmp_path, min_count=2)[0]) == 4


def test_rounded_parts_never_exceed_their_whole(tmp_path):
    table = deaths_only([4, 0, 9]).with_columns(Dead_COVID=pl.Series([1, 0, 3]), Dead_cancer=pl.Series([1, 0, 4]))
    weekly = released(table, tmp_path, round="midpoint6")[0].pivot("outcome", index="t", values="n_events")
    assert (weekly["Dead_COVID"] + weekly["Dead_cancer"] <= weekly["Dead"]).all() and weekly["Dead"].sum() == 15


def test_a_series_that_dies_out_reads_back_as_hazards(tmp_path):
    table = cohort_table([([(1, 3, 0), (1, 2, 0), (1, 2, 0)], 0)])
    written = kcor.convert(table, tmp_path / "h.csv", to="hazard", min_count=3)
    assert kcor.validate(written).ok and not pl.read_csv(written.path)["hazard"].is_nan().any()


def test_a_total_that_lacks_a_withheld_band_is_not_identified(tmp_path):
    plenty, few = ([(0, 40, 0)] * 10, 900), ([(0, 1, 0)] + [(0, 0, 0)] * 9, 900)
    released(cohort_table([plenty, plenty, plenty, plenty, few, plenty]), tmp_path, min_count=5)
    result = kcor.run(tmp_path / "release.csv", normalize="none")
    assert result.fits.filter(pl.col("flags").str.contains("withheld_part")).select("birth_band", "cohort").rows() == [
        ("all", "1")
    ]
    assert any("withheld 1 series" in text for text in result.warnings)
    assert "withheld_part" not in "".join(
        kcor.run(tmp_path / "release.csv", normalize="none", birth_years="1950:1959").fits["flags"]
    )
