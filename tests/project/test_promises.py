"""What a release offered keeps working, and what it stored keeps opening. Add to these lists; never take from them."""

import inspect
import json
import shutil
from itertools import takewhile
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import kcor_engine as kcor
from kcor_engine.study.commands import settings_of

STORED = sorted((Path(__file__).parents[1] / "stored").glob("v*"))
EXPORTS = ["cohorts.parquet", "cohorts.xlsx", "events.csv", "hazard.csv", "people.csv.gz"]


@pytest.fixture(params=STORED, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_functions_arguments_and_options_remain(stored):
    offered = json.loads((stored / "interface.json").read_text())
    assert set(offered["names"]) <= set(kcor.__all__)
    for name, arguments in offered["arguments"].items():
        ours = list(inspect.signature(getattr(kcor, name)).parameters)
        by_place = list(takewhile(lambda argument: argument != "study", arguments))  # from there on, only by name
        assert ours[: len(by_place)] == by_place and set(arguments) <= set(ours)
    for command, options in offered["options"].items():
        assert set(options) <= set(settings_of(command))


def test_results_load_whole_and_their_study_repeats_them(stored):
    saved = kcor.load(stored / "results")
    again = kcor.run(stored / "results/cohorts.parquet", study=stored / "results/study.toml")
    for name in ("summary", "kcor", "fits", "curves", "ledger"):
        earlier = getattr(saved, name)
        assert_frame_equal(getattr(again, name).select(earlier.columns), earlier, rel_tol=1e-6)
    checks = {path.stem for path in (stored / "results").glob("*.json")} - {"run"}
    assert {"sensitivity", "crosscheck"} <= checks
    assert {path.stem for path in kcor.report(stored / "results")} == {"report", *checks}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_give_the_stored_result(stored, name):
    again = kcor.run(stored / name, study=stored / "results/study.toml")
    assert again.summary["kcor"].to_list() == pytest.approx(kcor.load(stored / "results").summary["kcor"].to_list())


def test_a_protected_release_is_still_known_as_one(stored):
    result = kcor.run(stored / "release.csv", study=stored / "results/study.toml")
    assert result.summary["kcor"].count() and "no disclosure control" not in str(result)
