"""A fast, checked engine for KCOR. KCOR is descriptive, not causal.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from kcor_engine.base.errors import InputError as InputError
from kcor_engine.base.errors import KcorError as KcorError
from kcor_engine.base.errors import KcorWarning as KcorWarning
from kcor_engine.base.errors import OptionError as OptionError
from kcor_engine.base.errors import OutputError as OutputError
from kcor_engine.base.package import __version__ as __version__

if TYPE_CHECKING:
    from kcor_engine.api.functions import *  # noqa: F403
    from kcor_engine.estimate.methods.solver import fit_frailty as fit_frailty
    from kcor_engine.store.run_result import Result as Result
else:
    # All else loads on first use, so that the command line is in control before any library is imported.
    _LOADED = ["InputError", "KcorError", "KcorWarning", "OptionError", "OutputError", "__version__"]
    _HOMES = {"fit_frailty": "estimate.methods.solver", "Result": "store.run_result"}

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return __dir__()
        if name.startswith("_") or name not in __dir__():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api.functions')}"), name)

    def __dir__() -> list[str]:
        return [*_LOADED, *_HOMES, *import_module(f"{__name__}.api.functions").__all__]
