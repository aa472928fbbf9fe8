import shutil

import pytest
from support.tables import events_table

import kcor_engine as kcor


@pytest.fixture(scope="session")
def two_runs():
    """Two small results that differ in every number."""
    tables = [events_table(seed, bands=(1930, 1940), weeks=70, enrollment="2021-W24") for seed in (1, 2)]
    return [kcor.run(table, quiet_window="t10:60", no_report=True) for table in tables]


@pytest.fixture(scope="session")
def saved_once(two_runs, tmp_path_factory):
    return two_runs[0].save(tmp_path_factory.mktemp("saved") / "out")


@pytest.fixture
def folder(saved_once, tmp_path):
    """A folder that holds the first of the two runs."""
    return shutil.copytree(saved_once, tmp_path / "out")


@pytest.fixture
def snapshot(tmp_path):
    """Takes everything under the test's directory, with the content of each file."""
    return lambda: {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
