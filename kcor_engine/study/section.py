"""How one setting, and one group of settings, is declared, and what can be read from a declaration."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined


class Section(BaseModel):
    """A group of settings. Its heading is the one that `--help` and the manual show."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    heading: ClassVar[str] = ""


def setting(default: Any, text: str, shown_as: str = "", **rules: Any) -> Any:
    """A setting with its help text, the placeholder that stands for its value, and its bounds."""
    return Field(default, description=text, json_schema_extra={"placeholder": shown_as}, **rules)


def is_table(field: FieldInfo) -> bool:
    """Whether a setting is itself a group of numbers, which a study file or a keyword can give and an option cannot."""
    return isinstance(field.annotation, type) and issubclass(field.annotation, Section)


def shown_default(field: FieldInfo) -> str:
    if is_table(field) or field.default in (None, (), {}) or field.default is False:
        return ""
    return ",".join(map(str, field.default)) if isinstance(field.default, tuple) else str(field.default)


def meaning(field: FieldInfo) -> str:
    default = shown_default(field)
    return f"{field.description} Default: {default}" if default else str(field.description)


def accepted_type(field: FieldInfo) -> Any:
    """What a caller may pass for a setting, which is often more than its stored form. None leaves it unset."""
    return (Mapping[str, float] if is_table(field) else _accepted(field.annotation, field.metadata)) | None


def union_members(annotation: object) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _accepted(annotation: object, rules: Iterable[Any] = ()) -> Any:
    for rule in rules:
        if isinstance(rule, BeforeValidator) and rule.json_schema_input_type is not PydanticUndefined:
            return rule.json_schema_input_type
    if get_origin(annotation) is Annotated:
        stored, *rules = get_args(annotation)
        return _accepted(stored, rules)
    members = union_members(annotation)
    return reduce(or_, map(_accepted, members)) if len(members) > 1 else annotation


def choices(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]
