"""The file that says what one command wrote into a results folder."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from kcor_engine.base.errors import InputError
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.model.facts import Facts


@dataclass(frozen=True)
class Manifest:
    facts: Facts
    tables: list[str]
    files: list[str] = field(default_factory=list)

    def as_json(self) -> str:
        head = {"format_version": FORMAT_VERSION, "producer": PRODUCER}
        document = head | asdict(self.facts) | {"tables": self.tables, "files": self.files}
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def of(cls, document: dict[str, Any], place: Path) -> "Manifest":
        check_format_version(document.get("format_version"), place)
        try:
            return TypeAdapter(cls).validate_python(document | {"facts": document})
        except ValidationError as error:
            entry = ".".join(str(part) for part in error.errors()[0]["loc"] if part != "facts")
            raise InputError(f"{place} is incomplete or damaged at {entry}.", "Run the command again.") from None
