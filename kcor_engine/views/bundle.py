"""The charting script that pages embed. Building it takes over a second, so it is kept in the user's cache."""

import hashlib
import os
from contextlib import suppress
from importlib.metadata import version

import platformdirs

from kcor_engine.base.version import PRODUCER


def _digest(script: str) -> str:
    return hashlib.sha256(script.encode()).hexdigest()


def chart_script() -> str:
    cached = platformdirs.user_cache_path(PRODUCER) / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        digest, _, script = cached.read_bytes().decode().partition("\n")
        if digest == _digest(script):  # a file that is cut off or damaged is built again
            return script
    import vl_convert

    script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    script = script.replace("</script", "<\\/script").replace("<!--", "<\\x21--")
    with suppress(OSError):
        cached.parent.mkdir(parents=True, exist_ok=True)
        partial = cached.with_suffix(f".{os.getpid()}")
        partial.write_bytes(f"{_digest(script)}\n{script}".encode())
        partial.replace(cached)
    return script
