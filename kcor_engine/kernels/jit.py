"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

KNOWN_RELEASES = ("0.68.",)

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
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError, OSError):  # a read-only install with no writable home has no place for a cache
        _give_cache(compiled, function)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """A function that only kernels call. It needs no Python wrapper, so it compiles faster."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(function, error_model="numpy", **options))


def summing_step(function: Function) -> Function:
    """A step whose sums may be regrouped, which lets them run on vector units."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}
    return cast(Function, numba.njit(function, error_model="numpy", **options))
