"""What surrounds every call of a public function."""

import inspect
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kcor_engine.base import interrupts
from kcor_engine.base.errors import KcorWarning
from kcor_engine.runtime import forks
from kcor_engine.runtime.reporter import Reporter

# The command line prints the warnings itself, and turns this off.
raises_warnings: ContextVar[bool] = ContextVar("raises_warnings", default=True)
_OUR_SIDE = ("kcor_engine", "contextlib")


def warn_caller(messages: Iterable[str]) -> None:
    """Raise each as a Python warning that points at the line which called into the package."""
    if not raises_warnings.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_SIDE:
        frame = frame.f_back
        level += 1
    for message in messages:  # without the text of records, as warnings end up in logs and notebooks
        warnings.warn(str(message), KcorWarning, stacklevel=level)


@contextmanager
def public_call(reporter: Reporter) -> Iterator[None]:
    """Around a command's work, and around the import of the module that does it."""
    forks.refuse_forked_worker()
    handled_before = sys.exception()
    try:
        yield
    except Exception as error:
        if interrupts.caused(error) and not interrupts.caused(handled_before):
            raise KeyboardInterrupt from None
        raise
    finally:
        if "polars" in sys.modules:
            forks.note_work_done()
    warn_caller(reporter.warnings)
