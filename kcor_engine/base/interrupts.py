"""Ctrl-C, a polite kill and a closed terminal. Libraries turn these into errors of their own, or swallow them."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

STATUS = 130
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT_SECONDS = 0.1
_MOST_REPEATS = 200
# Set once the `kcor` command has been told to stop.
requested = threading.Event()


def caused(error: BaseException | None) -> bool:
    """Whether an error is an interrupt, or a library's answer to one."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


def _insist() -> None:
    """An interrupt that lands in a finalizer or a callback from C is lost, so it is sent until the process ends."""
    for _ in range(_MOST_REPEATS):
        time.sleep(_REPEAT_SECONDS)
        signal.raise_signal(signal.SIGTERM)
    os._exit(STATUS)


def _stop(number: int, _: object) -> None:
    if not requested.is_set():
        requested.set()
        threading.Thread(target=_insist, daemon=True).start()
    elif sys.exc_info()[1] is not None:  # files are being cleared away
        return
    raise KeyboardInterrupt


def _unless_stopping(unraisable: Any) -> None:
    if not requested.is_set():
        sys.__unraisablehook__(unraisable)


def take_over() -> None:
    """Make each of the signals unwind the program, so that partial files are cleared away. For `kcor` alone."""
    sys.unraisablehook = _unless_stopping
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN or number == signal.SIGTERM:  # nohup ignores SIGHUP
            signal.signal(number, _stop)


def ignore() -> None:
    """From here on the program is ending anyway."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the signals back for the moment that files change places."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    if requested.is_set():
        raise KeyboardInterrupt
    held: list[int] = []
    # A handler that was set from C shows as None, and could not be put back.
    numbers = [number for number in _SIGNALS if signal.getsignal(number) is not None]
    before = {number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
