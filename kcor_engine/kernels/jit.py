"""How every kernel is compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from kcor_engine.base import process

Function = TypeVar("Function", bound=Callable[..., Any])


def _skip_blas_probe() -> None:
    """Numba takes 0.2 s to import SciPy's BLAS, only to see whether it is there. No kernel uses it.

    The module is hidden for that one look, and can be imported as usual afterwards.
    """
    blas = "scipy.linalg.cython_blas"
    if blas in sys.modules:
        return
    sys.modules[blas] = None  # type: ignore[assignment]
    try:
        import numba.np.arraymath  # noqa: F401
    finally:
        del sys.modules[blas]


if process.is_ours:
    _skip_blas_probe()


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the result wherever that can be written."""
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # a read-only install with no writable home has no place for a cache
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def step(function: Function) -> Function:
    """A function that only kernels call. It needs no Python wrapper, so it compiles faster."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(function, error_model="numpy", **options))


def summing_step(function: Function) -> Function:
    """A step whose sums may be regrouped, which lets them run on vector units."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}
    return cast(Function, numba.njit(function, error_model="numpy", **options))
