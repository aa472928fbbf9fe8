"""The package works away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *arguments, *options], check=True, capture_output=True)


def assert_demo_runs(site, folder, **environment):
    script = "import kcor_engine; print(kcor_engine.__file__); from kcor_engine.cli.main import main; main()"
    environment = os.environ | {"PYTHONPATH": str(site)} | environment
    done = subprocess.run(
        [sys.executable, "-c", script, "demo", "-o", "out"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site)) and (folder / "out/report.html").exists() and (site / "bin/kcor").exists()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses POSIX paths")
def test_the_demo_runs_from_a_wheel_where_nothing_can_be_cached(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", next(tmp_path.glob("*.whl")), "--target", tmp_path / "site", "--no-compile")
    # Permissions do not bind root, so a file stands wherever a cache folder would be made.
    for package in (tmp_path / "site/kcor_engine").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    assert_demo_runs(tmp_path / "site", tmp_path, HOME=os.devnull, XDG_CACHE_HOME=os.devnull, NUMBA_CACHE_DIR="")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix" or not (ROOT / ".git").exists(), reason="needs a git clone")
def test_the_demo_runs_from_a_git_url(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path / "site")
    assert_demo_runs(tmp_path / "site", tmp_path)
