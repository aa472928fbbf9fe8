"""The file that says what one command wrote into a results folder."""

import json
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from kcor_engine.base.errors import InputError
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.model.facts import Facts

TABLE_NAME = "[a-z][a-z0-9_]{0,60}"
_MOST_BYTES = 16 << 20


def read_document(path: Path) -> dict[str, Any] | None:
    """What a manifest says, unchecked; None for any other file."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_MOST_BYTES))
    except (OSError, ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) and document.get("producer") == PRODUCER else None


def digest(path: Path) -> str:
    """Shows whether a text file was edited. Line ends do not count, as copying may change them."""
    checksum = zlib.crc32(path.read_bytes().replace(b"\r", b""))
    return f"{checksum:08x}"


@dataclass(frozen=True)
class Manifest:
    facts: Facts
    tables: Annotated[list[Annotated[str, Field(pattern=f"^{TABLE_NAME}$")]], Field(min_length=1)]
    files: list[str] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)  # of the files that invite editing

    def as_json(self) -> str:
        head = {"format_version": FORMAT_VERSION, "producer": PRODUCER}
        document = head | asdict(self.facts) | {"tables": self.tables, "files": self.files, "digests": self.digests}
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def of(cls, document: dict[str, Any], place: Path) -> "Manifest":
        check_format_version(document.get("format_version"), place)
        try:
            return TypeAdapter(cls).validate_python(document | {"facts": document})
        except ValidationError as error:
            entry = ".".join(str(part) for part in error.errors()[0]["loc"] if part != "facts")
            raise InputError(f"{place} is incomplete or damaged at {entry}.", "Run the command again.") from None
