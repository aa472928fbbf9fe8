"""The summary formats' columns, as schemas/ states them."""

import json
from dataclasses import dataclass
from functools import cache

from kcor_engine.base.resources import SCHEMAS

SUMMARIES = ("cmr", "events", "hazard")


@dataclass(frozen=True)
class SchemaColumn:
    name: str
    role: str  # what the column means to the reader
    parser: str
    required: bool


@cache
def columns_of(representation: str) -> tuple[SchemaColumn, ...]:
    schema = json.loads((SCHEMAS / f"{representation}.schema.json").read_text(encoding="utf-8"))
    return tuple(
        SchemaColumn(name, entry["x-role"], entry["x-parser"], name in schema["required"])
        for name, entry in schema["properties"].items()
    )


def required_columns(representation: str) -> list[str]:
    return [column.name for column in columns_of(representation) if column.required]
