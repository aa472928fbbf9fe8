"""What editors, `help()` and type checkers see of the public functions."""

import inspect
import pydoc
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import kcor_engine as kcor
from kcor_engine.study.commands import COMMANDS, settings_of
from kcor_engine.study.settings import Study

SCRIPT = """
from datetime import date
from pathlib import Path

import kcor_engine as kcor

weeks = ["2021-W24", "2022-W06"]
result = kcor.run(Path("in.csv"), "out", enroll=weeks, pairs=[("2", "0")], where={"sex": "F"}, level=0.9)
kcor.run("in.csv", end=date(2024, 1, 1), weights=Path("w.csv"), diagnostics={"high_theta": 10}, seed=None)
kcor.run("in.csv", **result.settings)
kcor.sensitivity("in.csv", vary={"skip_weeks": range(9)})
kcor.load("out").summary
kcor.load("out", "sensitivity").ranges
kcor.run("in.csv", skip_week=3)  # wrong: call-arg
kcor.run("in.csv", skip_weeks="three")  # wrong: arg-type
kcor.run("in.csv", hazard="rough")  # wrong: arg-type
kcor.validate("in.csv", level=0.9)  # wrong: call-arg
kcor.load("out", "crosscheck").ranges  # wrong: attr-defined
kcor.runn("in.csv")  # wrong: attr-defined
"""


@pytest.mark.parametrize("name", COMMANDS)
def test_every_keyword_has_a_type_and_a_meaning(name):
    function = getattr(kcor, name)
    parameters = inspect.signature(function).parameters
    hints = typing.get_type_hints(function)
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert set(hints) == {*parameters, "return"} and hints["return"] is not typing.Any
    for setting in settings_of(name):
        assert parameters[setting].kind == inspect.Parameter.KEYWORD_ONLY
        assert f"{setting}: {Study.model_fields[setting].description}" in shown


def test_hints_are_real_types():
    hints = typing.get_type_hints(kcor.run)
    assert (hints["return"], hints["skip_weeks"], hints["xlsx"]) == (kcor.Result, int | None, bool | None)
    assert issubclass(kcor.Result, typing.get_type_hints(kcor.load)["return"])


def test_mypy_accepts_what_runs_and_refuses_what_would_not(tmp_path):
    pytest.importorskip("mypy")
    root = Path(kcor.__file__).parents[1]
    (tmp_path / "script.py").write_text(SCRIPT)
    # The libraries' own types are not at issue, and reading them takes a minute.
    command = [sys.executable, "-m", "mypy", "--no-site-packages", "--follow-imports", "silent"]
    command += ["--cache-dir", tmp_path / "cache", tmp_path / "script.py"]
    printed = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout
    found = re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]$", printed, re.MULTILINE)
    lines = enumerate(SCRIPT.splitlines(), start=1)
    assert found == [(str(number), line.partition("# wrong: ")[2]) for number, line in lines if "# wrong" in line]


def test_importing_the_package_and_reading_its_help_loads_no_heavy_library():
    script = "import sys, kcor_engine as kcor; kcor.run.__doc__, kcor.__all__; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pydantic" in loaded and not set(loaded) & {"numba", "duckdb", "polars", "numpy", "pyarrow", "altair"}
