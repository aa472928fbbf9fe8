"""What `help()`, notebooks and `typing.get_type_hints` see of the public functions.

Editors and type checkers do not run code. They read the same keywords from `keywords.py`, which is generated.
"""

import inspect
import textwrap
from collections.abc import Callable
from importlib import import_module
from inspect import Parameter
from typing import Any, TypeVar, get_type_hints

from pydantic.fields import FieldInfo

from kcor_engine.study.commands import COMMANDS, settings_of
from kcor_engine.study.section import accepted_type, meaning
from kcor_engine.study.settings import Study

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGUMENTS = {
    "source": "A path, a glob, a data frame, an Arrow stream, or a list of these. A check also takes a run's result.",
    "output": "Where to write the result.",
    "folder": "A folder of saved results.",
    "kind": "The command whose result to open, if the folder holds several.",
    "study": "A TOML file of settings. Keywords override it.",
}


def returned_by(command: str) -> Any:
    """The type of a command's result. Asking for it loads the libraries that do the work."""
    late = {"Result": import_module("kcor_engine.store.run_result").Result}  # `run` imports it while it reads
    return get_type_hints(import_module(f"kcor_engine.commands.{command}").execute, localns=late)["return"]


def _settings(command: str) -> dict[str, FieldInfo]:
    return {name: Study.model_fields[name] for name in settings_of(command)} if command in COMMANDS else {}


def spelled_out(function: Function) -> Function:
    """Show each setting in place of `**options`, with its type in the signature and its meaning in the docstring.

    The function itself is not wrapped, so a misspelt keyword still reaches the check that suggests the right one.
    """
    command = function.__name__
    signature = inspect.signature(function)
    settings = _settings(command)
    arguments = [argument for argument in signature.parameters.values() if argument.kind != Parameter.VAR_KEYWORD]
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=accepted_type(field))
        for name, field in settings.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=arguments + keywords)

    function.__annotations__ = {parameter.name: parameter.annotation for parameter in arguments + keywords}
    # As text, this is evaluated in the function's module, and only when the hints are asked for.
    function.__annotations__["return"] = f"signatures.returned_by({command!r})"

    meanings = {argument.name: _ARGUMENTS[argument.name] for argument in arguments}
    meanings |= {name: meaning(field) for name, field in settings.items()}
    listed = "\n".join(f"{name}: {text}" for name, text in meanings.items())
    function.__doc__ = f"{inspect.getdoc(function)}\n\nArgs:\n{textwrap.indent(listed, '    ')}"
    return function
