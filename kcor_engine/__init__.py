"""A fast, checked engine for KCOR. KCOR is descriptive, not causal.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kcor_engine.api import functions
from kcor_engine.api.functions import *  # noqa: F403
from kcor_engine.base.errors import InputError, KcorError, OptionError, OutputError
from kcor_engine.base.version import __version__

if TYPE_CHECKING:
    from kcor_engine.estimate.methods.solver import fit_frailty
    from kcor_engine.results.run import Result

# These need Numba or Polars, so they load on first use.
_LAZY = {"fit_frailty": "estimate.methods.solver", "Result": "results.run"}

__all__ = ["InputError", "KcorError", "OptionError", "OutputError", "Result", "__version__", "fit_frailty"]
__all__ += functions.__all__


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
