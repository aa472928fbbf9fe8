"""Layouts and sidecars: YAML checked against a model."""

import difflib
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.textfiles import read_text

Model = TypeVar("Model", bound=BaseModel)
_ALIAS_ROOM = 200_000  # characters that aliases may add to a document


def _expanded_size(node: yaml.Node, known: dict[int, int]) -> int:
    """About how long the text would be with every alias written out. Aliases of aliases multiply."""
    if id(node) not in known:
        if isinstance(node, yaml.ScalarNode):
            known[id(node)] = 1 + len(node.value)
        else:
            parts = chain.from_iterable(node.value) if isinstance(node, yaml.MappingNode) else node.value
            known[id(node)] = 1 + sum(_expanded_size(part, known) for part in parts)
    return known[id(node)]


class _TextLoader(yaml.BaseLoader):
    """Keeps every scalar as text, so a column named `no` or `01` stays itself, and refuses repeated keys."""

    def construct_document(self, node: Any) -> Any:
        if _expanded_size(node, {}) > _ALIAS_ROOM + 2 * node.end_mark.index:
            raise yaml.MarkedYAMLError(problem="its aliases (*name) stand for far too much text, so write them out")
        return super().construct_document(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise yaml.MarkedYAMLError(problem=f"{quoted(twice)} is given twice", problem_mark=node.start_mark)
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        return None if node.style is None and text in ("", "~", "null") else text


def read_yaml(path: Path, what: str) -> dict[str, Any]:
    return parse_yaml(read_text(path, what), path, what)


def parse_yaml(text: str, path: Path | str, what: str) -> dict[str, Any]:
    try:
        document = yaml.load(text, _TextLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be parsed")
        raise InputError(f"{path}{line} is not valid YAML: {cause}.", f"Correct the {what}.") from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path} is not a {what}.", "It should have lines of the form key: value.")
    return {str(key): value for key, value in (document or {}).items() if value is not None}


def _keys_at(model: type[BaseModel], key: str | int | None) -> list[str]:
    """The keys of a document, or those of the part that stands under one of its keys."""
    field = model.model_fields.get(str(key))
    parts = [kind for kind in get_args(field.annotation if field else None) if hasattr(kind, "model_fields")]
    return list((parts[0] if parts else model).model_fields)


def validated(model: type[Model], document: object, place: object) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        key = ".".join(str(part) for part in fault["loc"] if "[" not in str(part) and part != "str")
        if fault["type"] == "extra_forbidden":
            keys = _keys_at(model, fault["loc"][0] if len(fault["loc"]) > 1 else None)
            close = difflib.get_close_matches(str(fault["loc"][-1]), keys, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"Keys are: {', '.join(keys)}."
            raise InputError(f"{place}: {quoted(key)} is not a known key.", remedy) from None
        cause = fault["msg"].replace("Value error, ", "").replace("Input should", "should")
        raise InputError(f"{place}: {key} {cause}.".replace(":  ", ": "), "Correct the entry.") from None
