"""Numba's cache of compiled kernels, made safe against damage and quick to load. It uses Numba's private classes."""

import io
import pickle
import re
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.environment import _rebuild_env
from numba.core.runtime import rtsys

_KERNEL_IMPORT = re.compile(rb"^from kcor_engine\.kernels\.(?!jit\b)(\w+)", re.MULTILINE)


@cache
def _source_stamp(path: Path) -> int:
    """Changes with a module of kernels and with those whose steps it imports. Numba looks at the first alone."""
    source = path.read_bytes()
    imported = [_source_stamp(path.with_name(f"{name.decode()}.py")) for name in _KERNEL_IMPORT.findall(source)]
    return zlib.crc32(source + repr(imported).encode())


def _environment(module: str, constants: list[Any], name: str) -> Any:
    return _rebuild_env(module if module in sys.modules else "builtins", constants, name)


class _Unpickler(pickle.Unpickler):
    """Numba would import the module of each function that a kernel has inlined. Machine code never looks at them."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return _environment if found is _rebuild_env else found


class _CheckedFiles(IndexDataCacheFile):
    """An entry that is damaged, or that was saved for another signature, counts as absent."""

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def save(self, key: Any, data: Any) -> None:
        packed = self._dump((key, self._source_stamp, data))
        super().save(key, (zlib.crc32(packed), packed))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, packed = super().load(key)
            if zlib.crc32(packed) == checksum:  # damaged machine code would crash, or give wrong numbers
                saved_key, stamp, data = _Unpickler(io.BytesIO(packed)).load()
                if (saved_key, stamp) == (key, self._source_stamp):
                    return data
        return None


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _source_stamp(Path(function.__code__.co_filename))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that its compiler knows, SciPy's BLAS too. Compiled code needs only the runtime.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # on a full or read-only disk, the kernel is compiled again next time
            super().save_overload(signature, compiled)
