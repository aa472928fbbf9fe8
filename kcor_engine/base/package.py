"""The version of the package and of what it stores, and where its SQL and schemas are."""

from pathlib import Path

__version__ = "1.2.0"

# Written into every stored file. New keys, columns and tables leave it as it is. Raise it when stored data changes
# its meaning or its shape, and keep reading the earlier versions.
FORMAT_VERSION = 1
PRODUCER = "kcor-engine"

_PACKAGE = Path(__file__).resolve().parents[1]


def _shipped(folder: str) -> Path:
    # A wheel holds the folder inside the package; a checkout holds it beside the package.
    inside = _PACKAGE / folder
    return inside if inside.is_dir() else _PACKAGE.parent / folder


SQL = _shipped("sql")
SCHEMAS = _shipped("schemas")
