"""Typer parameters, made from the declared settings. Values pass through as text, for the settings to check."""

from collections.abc import Iterator
from inspect import Parameter
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from kcor_engine.study.commands import Command
from kcor_engine.study.files import flag

# Giving one of these twice adds to it. Giving another twice is an error, as one value would be lost.
LISTS = frozenset({"enroll", "pairs", "by", "pool_over", "where", "merge", "outcomes", "vary"})
_FILE_ONLY = ("diagnostics",)


def choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def placeholder(field: FieldInfo) -> str:
    stated = field.json_schema_extra["placeholder"] if isinstance(field.json_schema_extra, dict) else ""
    return str(stated or "|".join(choices(field.annotation)))


def shown_default(field: FieldInfo) -> str:
    if field.default in (None, (), {}) or field.default is False:
        return ""
    return ",".join(field.default) if isinstance(field.default, tuple) else str(field.default)


def _parameter(name: str, kind: Any, declaration: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declaration, annotation=kind)


def parameters(command: Command) -> Iterator[Parameter]:
    if command.takes == "folder":
        yield _parameter("folder", str, typer.Argument(metavar="DIR", help="A results folder."))
    elif command.takes != "nothing":
        absent = ... if command.takes == "inputs" else None
        text = "Files or globs: records, a cohort table, events or hazards."
        yield _parameter("source", list[str], typer.Argument(absent, metavar="INPUT...", help=text))
    if command.output:
        text = "The results folder." if command.output == "DIR" else "The file; its extension picks the container."
        option = typer.Option(
            ... if command.needs_output else None, "-o", "--output", metavar=command.output, help=text
        )
        yield _parameter("output", str, option)
    yield _parameter("study", str, typer.Option(None, "--study", metavar="FILE", help="Settings in a TOML file."))
    for section in command.sections:
        for setting, field in section.model_fields.items():
            if setting in _FILE_ONLY:
                continue
            default, is_switch = shown_default(field), field.annotation is bool
            option = typer.Option(
                None,
                flag(setting),
                metavar=None if is_switch else placeholder(field),
                help=f"{field.description} Default: {default}" if default else field.description,
                show_default=False,
                rich_help_panel=section.heading,
            )
            yield _parameter(setting, bool if is_switch else list[str], option)
