"""A first run fills the caches of its later stages in other processes."""

import json
import os
import subprocess
import sys
import time

import pytest
from support.tables import events_table

import kcor_engine as kcor
from kcor_engine.base.parallel import cores
from kcor_engine.commands import first_run
from kcor_engine.kernels import frailty, likelihood
from kcor_engine.study.context import Job
from kcor_engine.study.files import resolve

several_cores = pytest.mark.skipif(cores() < 2, reason="needs a second core")
FIRST_RUN = """
import json, sys
import kcor_engine as kcor
from kcor_engine.kernels import frailty, likelihood

result = kcor.run(sys.argv[1], sys.argv[2], quiet_window="t10:50")
compiled = [sum(module.fit_rows.stats.cache_misses.values()) for module in (frailty, likelihood)]
print(json.dumps([compiled, "vl_convert" in sys.modules, result.summary["kcor"].to_list()]))
"""


def job(**options):
    return Job(resolve("run", None, options))


def test_the_types_compiled_ahead_are_those_that_a_run_uses():
    kcor.run(events_table(weeks=60), quiet_window="t10:50")
    for module in (frailty, likelihood):
        used = set(module.fit_rows.signatures)
        module.fit_no_rows()
        assert set(module.fit_rows.signatures) == used
        assert len(used) == 1


@several_cores
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by its XDG variable")
def test_a_first_run_leaves_the_fits_and_the_script_to_others(tmp_path):
    events_table(weeks=60).write_parquet(source := tmp_path / "events.parquet")
    caches = {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "XDG_CACHE_HOME": str(tmp_path / "user")}
    command = [sys.executable, "-c", FIRST_RUN, source, tmp_path / "out"]
    printed = subprocess.run(command, env=os.environ | caches, capture_output=True, check=True).stdout
    expected = kcor.run(source, quiet_window="t10:50").summary["kcor"].to_list()
    assert json.loads(printed) == [[0, 0], False, expected]
    assert "vega" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def started(monkeypatch):
    """The processes that were started, each of which would sleep for ten minutes."""
    processes = []

    def start(_):
        processes.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]))
        return processes[-1]

    monkeypatch.setattr(first_run, "_start", start)
    return processes


@several_cores
def test_an_error_ends_the_other_process(started):
    with pytest.raises(kcor.InputError), first_run._done_by_the_end([time.time], job()):
        raise kcor.InputError("Bad input.", "Mend it.")
    assert [process.poll() is not None for process in started] == [True]


@pytest.mark.parametrize("options", [{"threads": 1}, {"memory_limit": "1GB"}])
def test_none_is_started_beyond_the_users_limits(started, options):
    with first_run._done_by_the_end([time.time], job(**options)):
        assert started == []
