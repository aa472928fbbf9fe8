"""Typer parameters, made from the declared settings. Values pass through as text, for the settings to check."""

from collections.abc import Iterator, Sequence
from functools import partial
from inspect import Parameter
from typing import Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo
from typer.core import TyperCommand, TyperGroup, TyperOption

from kcor_engine.base.errors import OptionError
from kcor_engine.study.commands import Command, settings_of
from kcor_engine.study.files import flag
from kcor_engine.study.section import accepted_type, choices, is_table, meaning, union_members
from kcor_engine.study.settings import Study, heading_of

HELP_ALL = "--help-all"


def placeholder(field: FieldInfo) -> str:
    stated = field.json_schema_extra["placeholder"] if isinstance(field.json_schema_extra, dict) else ""
    return str(stated or "|".join(choices(field.annotation)))


def _parameter(name: str, kind: object, declaration: object) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declaration, annotation=kind)


def _show_help(ctx: typer.Context, wanted: bool) -> None:
    if wanted:
        typer.echo(ctx.get_help())
        raise typer.Exit


def parameters(command: Command, shows_all: bool) -> Iterator[Parameter]:
    is_brief = bool(command.usual) and not shows_all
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
    for setting in settings_of(command.name):
        field = Study.model_fields[setting]
        if is_table(field):
            continue
        is_switch = field.annotation is bool
        option = typer.Option(
            None,
            flag(setting),
            metavar=None if is_switch else placeholder(field),
            help=meaning(field),
            show_default=False,
            hidden=is_brief and setting not in command.usual,
            rich_help_panel=None if is_brief else heading_of(setting),
        )
        yield _parameter(setting, bool if is_switch else list[str], option)
    everything = typer.Option(
        False, HELP_ALL, callback=_show_help, is_eager=True, hidden=not is_brief, help="Show every option."
    )
    yield _parameter("help_all", bool, everything)


def _is_list(field: FieldInfo) -> bool:
    """Whether a setting holds any number of items: it is stored as a tuple of any length, or takes a list of lists."""
    if Ellipsis in get_args(field.annotation):
        return True
    return any(_item_types(item) for item in _item_types(accepted_type(field)))


def _item_types(annotation: object) -> list[Any]:
    return [get_args(member)[0] for member in union_members(annotation) if get_origin(member) in (list, Sequence)]


def _joined(name: str, texts: Sequence[str]) -> str | list[str]:
    """Giving an option twice adds to a list or a mapping. For another it is an error, as one value would be lost."""
    field = Study.model_fields[name]
    if get_origin(field.annotation) is dict:
        return list(texts)
    if len(texts) > 1 and not _is_list(field):
        raise OptionError(f"{flag(name)} is given {len(texts)} times.", "Give it once.")
    return ",".join(texts)


def keywords(given: dict[str, Any]) -> dict[str, Any]:
    """What Typer parsed, as the keywords of the command's function."""
    present = {name: value for name, value in given.items() if value or value == ""}
    return {
        name: _joined(name, value) if name != "source" and isinstance(value, list | tuple) else value
        for name, value in present.items()
    }


def _placeholder(parameter: object, ctx: object) -> str | None:
    return parameter.metavar if isinstance(parameter, TyperOption) else None


def _hide_types(command: TyperCommand | TyperGroup, ctx: Any) -> None:
    for parameter in command.get_params(ctx):
        vars(parameter)["display_type_rich"] = partial(_placeholder, parameter)


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self, ctx)
        super().format_help(ctx, formatter)


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self, ctx)
        super().format_help(ctx, formatter)


def summary(function: object) -> str:
    """The first paragraph of a public function's docstring, which says what its command does."""
    return (function.__doc__ or "").partition("\n\n")[0]
