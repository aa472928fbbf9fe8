"""Options, study files, exit statuses and messages."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest
from support import shapes, slow_engine

import kcor_engine as kcor
from kcor_engine.cli.options import keywords
from kcor_engine.study.commands import COMMANDS, settings_of
from kcor_engine.study.files import resolve


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--skip-week", "3"], "No such option"),
        (["--skip-weeks", "-1"], "--skip-weeks: '-1' should be greater than or equal to 0"),
        (["--enroll", "2021-W53"], "2021 has no ISO week 53"),
        (["--hazard", "rough"], "'midpoint', 'exact' or 'nelson-aalen'"),
        (["--quiet-window", "2024-W01:2023-W01"], "must end after it starts"),
        (["--quiet-window", "2030-W01:2031-W01"], "--quiet-window"),
        (["--level", "0.9", "--level", "0.8"], "given 2 times"),
        (["--by", "region"], "has no 'region'"),
        (["--where", "sex=X"], "Its values are: F, M, O"),
        (["--outcome", "Stroke"], "Dead, Dead_COVID, Dead_nonCOVID"),
        (["--layout", "krf"], "lacks the columns YearOfBirth, V1Date"),
        (["--study", "absent.toml"], "cannot read this study file"),
        (["--memory-limit", "1MB"], "under the 500MB"),
        (["absent.csv"], "no such file"),
    ],
)
def test_bad_options_give_status_2_a_plain_message_and_no_output(cli, registry, tmp_path, options, message):
    done = cli("run", registry, "-o", tmp_path / "new/out", *options)
    assert (done.status, done.out, os.listdir(tmp_path)) == (2, "", [])
    assert message in done.err and done.err.startswith("error: ") and 2 <= len(done.err.splitlines()) <= 4


def test_results_go_to_standard_output_and_warnings_to_standard_error(cli, registry, tmp_path):
    done = cli(
        "run",
        registry,
        "-o",
        tmp_path,
        "--enroll",
        "2021-W24",
        "--enroll",
        "2022-W47",
        "--where",
        "sex=F",
        "--no-report",
    )
    assert done.status == 0 and "2022-W47" in done.out and "descriptive, not causal" in done.out
    assert {line.split()[0] for line in done.err.splitlines()} == {"warning:"} and "warning:" not in done.out


def test_options_override_the_file_and_the_file_the_preset(write):
    study = resolve(
        "run",
        write("s.toml", 'preset = "v4.4"\nskip_weeks = 3\nband_years = 5\n'.encode("utf-8-sig")),
        {"band_years": "2"},
    )
    assert (study.anchor_weeks, study.skip_weeks, study.band_years) == (5, 3, 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('hazard = "midpoint"', {"preset": "aligned"}, "set hazard differently"),
        ('preset = "v6"', {"preset": "aligned"}, "set preset differently"),
        ("skip_week = 3", {}, "Did you mean skip_weeks"),
        ("[diagnostics]\nhigh_teta = 3", {}, "Did you mean diagnostics.high_theta"),
        ("skip_weeks = ", {}, "not valid TOML"),
        ("", {"skipweeks": 3}, "Did you mean skip_weeks"),
    ],
)
def test_bad_study_files_and_keywords(write, text, options, message):
    with pytest.raises(kcor.OptionError, match=message):
        kcor.run("never read", study=write("s.toml", text), **options)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_a_function_and_help_with_its_options_and_examples(cli, monkeypatch, name):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    monkeypatch.setenv("COLUMNS", "200")
    text = cli(name, "--help-all").out
    assert name in kcor.__all__ and COMMANDS[name].examples[0] in text
    assert all(f"--{setting.replace('_', '-')}" in text for setting in settings_of(name) if setting != "diagnostics")
    assert not re.search(r"<(bool|str|list)|dcci", text)


def test_options_that_hold_lists_add_up_when_repeated():
    given = {"enroll": ["2021-W24", "2022-W06"], "window_weeks": ["52", "78"], "vary": ["hazard=exact,midpoint", "a=1"]}
    study = resolve("windows", None, keywords({name: given[name] for name in ("enroll", "window_weeks")}))
    assert (study.enroll, study.window_weeks) == (("2021-W24", "2022-W06"), ("52", "78"))
    assert keywords(given)["vary"] == given["vary"]


def test_the_command_leaves_scipy_importable(registry, tmp_path):
    script = (
        "from kcor_engine.cli.main import main\n"
        "try:\n    main()\n"
        "finally:\n    import scipy.linalg.cython_blas, scipy.stats\n    print(scipy.stats.chi2.sf(0, 1))"
    )
    command = [sys.executable, "-c", script, "run", registry, "--enroll", "2021-W30", "--no-report", "-o", tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("1.0\n")


def libraries_imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "kcor_engine", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_no_heavy_library(arguments):
    imported = libraries_imported(*arguments)
    assert "typer" in imported
    assert not imported & {"numba", "duckdb", "polars", "scipy", "altair", "numpy", "pyarrow"}


def test_a_join_imports_no_pandas(tmp_path):
    """Several of Arrow's conversions do so, wherever it is installed."""
    source, layout = shapes.write(slow_engine.random_people(3, 60), tmp_path / "registry", "linked")
    options = ["--layout", layout, "--enroll", "2021-W24", "-o", tmp_path / "t.parquet"]
    imported = libraries_imported("aggregate", source, *options)
    assert "duckdb" in imported
    assert "pandas" not in imported


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_only(registry, tmp_path):
    command = [sys.executable, "-m", "kcor_engine", "aggregate", registry, "-o", tmp_path / "t.parquet"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = os.openpty()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    # Read to the end: a terminal that is not drained fills up, and blocks the command.
    with open(screen, "rb", buffering=0) as file, suppress(OSError):  # Linux tells the end with an error
        while more := file.read(4096):
            shown += more
    assert b"read records" in shown and process.wait() == 0


def test_the_thread_limit_reaches_polars_and_duckdb(registry):
    script = (
        "import kcor_engine as kcor, duckdb\n"
        "connect = duckdb.connect\n"
        "duckdb.connect = lambda config: print(config['threads'], config['memory_limit']) or connect(config=config)\n"
        f"kcor.run({str(registry)!r}, threads=1, memory_limit='1GB')\n"
        "import polars; print(polars.thread_pool_size())"
    )
    threads, memory, pool = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert (threads, pool) == ("1", "1") and int(memory[:-1]) < 1e9
