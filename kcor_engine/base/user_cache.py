"""What is slow to make and the same for every run is kept in the user's cache folder. It holds no data of theirs."""

import os
import threading
import zlib
from contextlib import suppress
from pathlib import Path

import jinja2
import platformdirs
from jinja2.bccache import Bucket

from kcor_engine.base.package import PRODUCER, __version__


def _path(name: str) -> Path:
    return platformdirs.user_cache_path(PRODUCER) / name


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def recall(name: str) -> bytes | None:
    """What was kept under this name, unless it is gone, cut off or damaged."""
    try:
        kept = _path(name).read_bytes()
    except (OSError, RuntimeError):  # the second is for a user with no home
        return None
    return kept[4:] if kept[:4] == _checksum(kept[4:]) and kept[4:] else None


def keep(name: str, content: bytes) -> None:
    with suppress(OSError, RuntimeError):
        partial = _path(f"{name}.{os.getpid()}-{threading.get_ident()}")
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(_checksum(content) + content)
        partial.replace(_path(name))


def is_lacking(name: str) -> bool:
    """Whether nothing is kept under this name, although it could be."""
    try:
        path = _path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        return not path.exists() and os.access(path.parent, os.W_OK)
    except (OSError, RuntimeError):
        return False


class CompiledTemplates(jinja2.BytecodeCache):
    """Spares each run the compiling of the SQL steps and the pages. Jinja checks an entry against its source."""

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        return f"templates/{__version__}-{jinja2.__version__}-{super().get_cache_key(name, filename)}"

    def load_bytecode(self, bucket: Bucket) -> None:
        if code := recall(bucket.key):
            bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        keep(bucket.key, bucket.bytecode_to_string())
