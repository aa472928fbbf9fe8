import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import kcor_engine as kcor
from kcor_engine.cli.main import run_command

# The tests run side by side, so a further pool of threads in each would only be in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting a browser and drawing in it takes seconds."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    """Printed text wraps to the terminal, so the tests must not depend on the one that they run in."""
    monkeypatch.setenv("COLUMNS", "120")


@pytest.fixture(autouse=True)
def errors_as_written(request, monkeypatch):
    """Messages are written with options, and tests match them so, unless they are marked `keywords`."""
    if not request.node.get_closest_marker("keywords"):
        monkeypatch.setattr("kcor_engine.api.wording.with_keywords", str)


@pytest.fixture(scope="session")
def data():
    """The real Czech and Japanese files, which may not be redistributed."""
    folder = Path(os.environ.get("KCOR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "czech").is_dir():
        pytest.skip("the real data is not here; set KCOR_TEST_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def national(data):
    return kcor.run(data / "czech/national.cmr.csv.gz")


@pytest.fixture(scope="session")
def registry(tmp_path_factory):
    """A simulated registry in the Czech layout."""
    return kcor.simulate(tmp_path_factory.mktemp("registry") / "registry.csv", people=150_000, seed=5).path


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        status = run_command([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, out=printed.out, err=printed.err)

    return call


@pytest.fixture
def write(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def small(tmp_path):
    from support.records import Registry

    return Registry(tmp_path).save
