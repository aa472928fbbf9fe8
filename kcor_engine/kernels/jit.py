"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

KNOWN_RELEASES = ("0.68.",)
# Kernels have no array expressions to rewrite, and nothing calls them from C. Both would only lengthen the compiling.
_OPTIONS = {"error_model": "numpy", "no_rewrites": True, "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., Any])


def _give_cache(compiled: Any, function: Callable[..., object]) -> None:
    """Our own cache on the releases of Numba whose private classes it was tested with, and Numba's on any other."""
    if numba.__version__.startswith(KNOWN_RELEASES):
        with suppress(ImportError, AttributeError, TypeError):
            from kcor_engine.kernels.cache import KernelCache

            compiled._cache = KernelCache(function)
            return
    compiled.enable_caching()


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the result wherever that can be written."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError, OSError):  # a read-only install with no writable home has no place for a cache
        _give_cache(compiled, function)
    return cast(Function, compiled)


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has a cache with nothing in it, and has not been compiled here either."""
    try:
        return not compiled.signatures and not compiled._cache._cache_file._load_index()
    except Exception:  # there is no cache, or Numba has changed its private names
        return False


def step(function: Function) -> Function:
    """A function that only kernels call. Under `njit` it would be compiled again for each constant that it is given."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def summing_step(function: Function) -> Function:
    """A step whose sums may be regrouped, which lets them run on vector units."""
    return cast(Function, register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function))
