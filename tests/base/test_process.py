"""Interrupts, forks, Python warnings and the cache of compiled kernels."""

import multiprocessing
import os
import subprocess
import sys
import warnings

import pytest
from support.tables import events_table

import kcor_engine as kcor
from kcor_engine.base.calls import public_call
from kcor_engine.base.reporter import Reporter
from kcor_engine.kernels.jit import kernel

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and fork")
INTERRUPTED = """
import signal, sys, time
import kcor_engine.cli.app, kcor_engine.cli.main

def dispatch(arguments):
    try:
        try:
            signal.raise_signal(signal.{name})
        except KeyboardInterrupt:
            {answer}
        for _ in range(6000):
            time.sleep(0.01)
        print("went on")
    finally:
        time.sleep(0.25)
        print("cleared up")

kcor_engine.cli.app.dispatch = dispatch
kcor_engine.cli.main.main()
"""


@posix
@pytest.mark.parametrize(
    ("name", "answer"), [("SIGHUP", "raise"), ("SIGINT", "pass"), ("SIGTERM", "raise RuntimeError('interrupted')")]
)
def test_a_signal_ends_in_130_whatever_a_library_makes_of_it(name, answer):
    defaults = "import signal\nfor number in (signal.SIGINT, signal.SIGHUP): signal.signal(number, signal.SIG_DFL)\n"
    script = defaults + INTERRUPTED.format(name=name, answer=answer)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "cleared up\n", "")


def test_a_library_error_that_answers_ctrl_c_is_an_interrupt_in_python_too():
    with pytest.raises(KeyboardInterrupt), public_call(Reporter()):
        raise RuntimeError("Query interrupted") from KeyboardInterrupt()


def run_without_a_fit():
    return kcor.run(events_table(weeks=20), normalize="none")


@posix
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_worker_is_refused_at_once():
    run_without_a_fit()

    def work():
        with pytest.raises(kcor.KcorError, match="spawn"):
            kcor.run("registry.csv")

    worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    worker.start()
    worker.join(60)
    assert worker.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows this")
def test_a_fork_is_refused_only_if_the_program_had_used_polars():
    script = """
import os, polars as pl
for _ in range(2):
    if not os.fork():
        from kcor_engine.base.calls import refuse_forked_worker
        try:
            refuse_forked_worker()
            print("allowed", flush=True)
        except Exception as error:
            print(type(error).__name__, flush=True)
        os._exit(0)
    os.wait()
    pl.DataFrame({"a": range(100_000)}).group_by("a").len()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["allowed", "KcorError"]


def test_each_warning_is_raised_once_at_the_callers_line_and_not_on_the_command_line(tmp_path, cli):
    events_table(bands=(1930,), enrollment="2021-W24").write_csv(tmp_path / "events.csv")
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", kcor.KcorWarning)
        result = kcor.run(tmp_path / "events.csv")
        printed = cli("run", tmp_path / "events.csv", "--no-report", "-o", tmp_path / "out")
    assert [str(warning.message) for warning in raised] == result.warnings != []
    assert {(warning.category, warning.filename) for warning in raised} == {(kcor.KcorWarning, __file__)}
    assert printed.err.count("warning: ") == len(result.warnings)


def doubled(value):
    return 2 * value


def flipped(data):
    return data[:1000] + bytes([data[1000] ^ 1]) + data[1001:]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", lambda data: b""), ("nbi", lambda data: data[:40]), ("nbc", flipped)]
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert kernel(doubled)(2) == 4
    (entry,) = tmp_path.rglob(f"*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))
    for hits in (0, 1):
        compiled = kernel(doubled)
        assert compiled(3) == 6 and sum(compiled.stats.cache_hits.values()) == hits


def test_another_release_of_numba_keeps_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.__version__", "9.0.0")
    for hits in (0, 1):
        compiled = kernel(doubled)
        assert compiled(3) == 6 and sum(compiled.stats.cache_hits.values()) == hits
        assert type(compiled._cache).__module__.startswith("numba.")
