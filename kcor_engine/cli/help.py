"""Help that shows what to type after an option. Typer would show Python's name for the type."""

from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption


def _placeholder(parameter: Any, ctx: Any) -> str | None:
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


def summary(function: Any) -> str:
    """The first paragraph of a public function's docstring, which says what its command does."""
    return (function.__doc__ or "").partition("\n\n")[0]
