"""Allocators keep what a stage has freed. The next stage allocates elsewhere, and would come on top of it."""

import ctypes
import sys


def return_freed_memory() -> None:
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
