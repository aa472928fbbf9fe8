"""Several inputs are joined by one rule for each key of their sidecars, whatever their order."""

from itertools import permutations
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.tables import WINDOW, events_table

import kcor_engine as kcor
from kcor_engine.read.sidecar import Disclosure, Sidecar, shared_sidecar
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

ENROLLED = {"enroll": "2021-W24"}


def joined(*documents, **options):
    sidecars = [Sidecar.model_validate(document) for document in documents]
    tables = [SimpleNamespace(path=number + 1) for number in range(len(sidecars))]
    return shared_sidecar(sidecars, tables, Job(resolve("run", None, options)))


def test_the_order_of_two_cohort_tables_does_not_change_who_is_analysed(tmp_path):
    whole = events_table(bands=(1930, 1940, 1950, 1960))
    files = [
        kcor.convert(whole, tmp_path / f"{births[:4]}.parquet", to="cmr", birth_years=births, **ENROLLED).path
        for births in ("1920:1949", "1950:2009")
    ]
    options = {"birth_years": "1950:1969", "quiet_window": WINDOW}
    expected = kcor.run(whole, **options, **ENROLLED).summary
    for order in permutations(files):
        assert_frame_equal(kcor.run(list(order), **options).summary, expected)


@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("birth_years", ["1920:1949", "1950:2009", "1930:1939"], "1920:2009"),
        ("birth_years", ["1920:1949", None], None),
        ("synthetic", [True, False], False),
        ("synthetic", [True, True], True),
        ("czech", [True, False], False),
        ("weights_are_own", [True, False], True),
        ("enrollment_week", ["2022-W06", "2021-W24"], ("2021-W24", "2022-W06")),
        ("observation_start_date", ["2021-W01", "2020-W10", None], "2021-W01"),
        ("after_enrollment", ["b", "a,b"], ("a", "b")),
        ("stratifiers", [None, "sex"], ("sex",)),
        ("birth_band_years", [None, 5], 5),
        ("representation", ["cmr", "events"], None),
        ("weight_settings", [None, "weights by events"], "the default settings, and weights by events"),
        ("ledger", [[{"reason": "kept", "rows": 3}], []], []),
        ("disclosure", [{"min_count": 10}, {"min_count": 5}], Disclosure(min_count=5)),
        ("disclosure", [{"min_count": 10}, None], None),
        ("disclosure", [{"min_count": 10}, {"round": "midpoint6"}], None),
        ("disclosure", [{"min_count": 5, "withheld": [{"cohort": "1"}]}, None], Disclosure(withheld=[{"cohort": "1"}])),
    ],
)
def test_each_rule_gives_one_answer_in_every_order(key, values, expected):
    for order in permutations(values):
        assert getattr(joined(*({key: value} for value in order)), key) == expected


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("birthBandYears", [5, 10]),
        ("observationEndDate", ["2023-W01", "2024-W01"]),
        ("poolOver", ["sex", "region"]),
        ("layout", [{"death": "a"}, {"death": "b"}]),
        ("rules", [{"design": "fixed"}, {"design": "censored"}]),
    ],
)
def test_what_must_hold_for_all_is_refused_where_they_disagree(key, values):
    with pytest.raises(kcor.InputError, match=f"disagree on {key}"):
        joined(*({key: value} for value in values))


def test_the_option_settles_a_disagreement_on_the_end():
    for order in permutations(["2023-W01", "2024-W01"]):
        assert (
            joined(*({"observationEndDate": end} for end in order), end="2022-W50").observation_end_date == "2024-W01"
        )


def test_a_protected_file_joined_with_an_unprotected_one_is_not_protected(tmp_path):
    old, young = (events_table(bands=(band,)) for band in (1930, 1940))
    protected = kcor.convert(old, tmp_path / "old.csv", to="events", min_count=10, **ENROLLED).path
    exact = kcor.convert(young, tmp_path / "young.csv", to="events", **ENROLLED).path
    pl.read_csv(exact).with_columns(t_end="t").write_csv(exact)
    assert "no disclosure control" not in str(kcor.run(protected, quiet_window=WINDOW))
    for number, order in enumerate(permutations([protected, exact])):
        assert "no disclosure control" in " ".join(str(kcor.run(list(order), quiet_window=WINDOW)).split())
        again = kcor.convert(list(order), tmp_path / f"again-{number}.csv", to="events")
        assert "minCount" not in again.path.with_suffix(".sidecar.yaml").read_text()


def test_a_mix_of_synthetic_and_other_inputs_says_so_in_either_order(write):
    files = []
    for band, sidecar in ((1930, "synthetic: true"), (1940, "synthetic: false")):
        files.append(write(f"{band}.csv", events_table(bands=(band,)).write_csv()))
        write(f"{band}.sidecar.yaml", sidecar)
    for order in permutations(files):
        result = kcor.run(list(order), quiet_window=WINDOW)
        assert not result._findings.facts.synthetic
        assert any("marked as synthetic, and others are not" in warning for warning in result.warnings)


def test_each_cohort_table_takes_the_enrollment_of_its_own_sidecar(write):
    files = []
    for week in (24, 26):
        rows = "".join(f"2021-{t},1950,{dose},{1000 - t},1\n" for dose in (0, 1) for t in range(week, 40))
        files.append(write(f"{week}.csv", "ISOweekDied,YearOfBirth,Dose,Alive,Dead\n" + rows))
        write(f"{week}.sidecar.yaml", f"enrollmentWeek: 2021-W{week}")
    for order in permutations(files):
        first = kcor.run(list(order), normalize="none").curves.filter(t=0, birth_band="all", cohort="0")
        assert first.select("enrollment", "at_risk").rows() == [("2021-W24", 976), ("2021-W26", 974)]


def test_weights_that_pool_over_different_stratifiers_are_refused():
    weights = {"weights": [{"birth_band": "1930", "weight": "1"}]}
    for order in permutations([weights, weights | {"poolOver": "sex"}]):
        with pytest.raises(kcor.InputError, match="disagree on poolOver"):
            joined(*order)
    assert joined({}, weights | {"poolOver": "sex"}).pool_over == ("sex",)


def test_the_end_option_settles_where_the_last_merged_intervals_stop(write):
    files = []
    for cohort, end in ((0, 50), (1, 52)):
        rows = "".join(f"{cohort},{t},Dead,{1000 - 5 * t},40\n" for t in (0, 8, 16))
        files.append(write(f"{cohort}.csv", "cohort_id,t,outcome,n_at_risk,n_events\n" + rows))
        write(f"{cohort}.sidecar.yaml", f"enrollmentWeek: 2021-W24\nobservationEndDate: 2021-W{end}")
    for order in permutations(files):
        result = kcor.run(list(order), gaps="merged", end="2021-W50", normalize="none")
        assert result.summary["t"].to_list() == [26]
        assert not any("does not say" in warning for warning in result.warnings)


def test_a_command_that_pools_nothing_needs_no_file_of_weights(tmp_path):
    options = {"weights": str(tmp_path / "absent.csv"), **ENROLLED}
    assert kcor.convert(events_table(), tmp_path / "table.csv", to="cmr", **options).rows > 0
    assert len(kcor.windows(events_table(), **options).table) > 0
    with pytest.raises(kcor.InputError, match="absent"):
        kcor.convert(events_table(), tmp_path / "hazards.csv", to="hazard", **options)
