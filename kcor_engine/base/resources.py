"""Where the files of sql/ and schemas/ are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def _shipped(folder: str) -> Path:
    # A wheel holds the folder inside the package; a checkout holds it beside the package.
    inside = _PACKAGE / folder
    return inside if inside.is_dir() else _PACKAGE.parent / folder


SQL = _shipped("sql")
SCHEMAS = _shipped("schemas")
