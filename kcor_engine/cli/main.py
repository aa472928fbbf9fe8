"""The `kcor` command. This module imports little, so that Ctrl-C is handled from the first moment."""

import gc
import os
import sys
from collections.abc import Sequence

from kcor_engine.base import interrupts, memory


def run_command(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    try:
        from kcor_engine.cli.app import dispatch

        return dispatch(list(arguments) or ["--help"])
    except BaseException as error:
        if interrupts.caused(error) or interrupts.requested.is_set():
            return interrupts.STATUS
        raise


def main() -> None:
    try:
        interrupts.take_over()
        for stream in (sys.stdout, sys.stderr):
            if stream is not None:
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        # The work is threaded by the engine; a second pool inside NumPy would only compete with it.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every installed package
        memory.use_system_allocator_in_arrow()
        # Start-up makes many objects and little garbage, and the usual collection rate costs a tenth of a short run.
        gc.set_threshold(200_000, 50, 100)
        status = run_command(sys.argv[1:])
        interrupts.ignore()
    except KeyboardInterrupt:
        interrupts.ignore()
        status = interrupts.STATUS
    gc.freeze()
    sys.exit(interrupts.STATUS if interrupts.requested.is_set() else status)
