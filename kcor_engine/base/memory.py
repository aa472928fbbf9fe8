"""Allocators keep what a stage has freed. The next stage allocates elsewhere, and would come on top of it."""

import ctypes
import os
import sys


def use_system_allocator_in_arrow() -> None:
    """Arrow's own pool adds a tenth to the peak. This works only before Arrow is imported."""
    if "pyarrow" not in sys.modules:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def return_freed_memory() -> None:
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
