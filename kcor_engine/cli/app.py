"""The commands as a Typer application, and their errors as messages."""

import sys
from collections.abc import Callable, Sequence
from inspect import Signature
from typing import Any

import typer

from kcor_engine.api import functions
from kcor_engine.base import interrupts
from kcor_engine.base.errors import KcorError
from kcor_engine.base.version import PRODUCER, __version__
from kcor_engine.cli.help import PlainCommand, PlainGroup, summary
from kcor_engine.cli.options import keywords, parameters
from kcor_engine.cli.progress import progress_shown
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.runtime.calls import raises_warnings
from kcor_engine.study.commands import COMMANDS
from kcor_engine.views.blocks import printable

DONE, CHECK_FAILED, BAD_INPUT = 0, 1, 2


def _handler(name: str) -> Callable[..., int]:
    def handle(**given: Any) -> int:
        with progress_shown():
            result = getattr(functions, name)(**keywords(given))
        for warning in getattr(result, "warnings", ()):
            print(f"warning: {printable(warning)}", file=sys.stderr)
        print("\n".join(f"Wrote {printable(str(path))}" for path in result) if isinstance(result, list) else result)
        if COMMANDS[name].output == "DIR" and given["output"]:
            page = "" if given["no_report"] or result.settings["no_report"] else f"; open {result._COMMAND.page} there"
            print(f"\nResults are in {printable(given['output'])}{page}.")
        return DONE if getattr(result, "ok", True) else CHECK_FAILED

    handle.__signature__ = Signature(list(parameters(COMMANDS[name])))  # type: ignore[attr-defined]
    return handle


def _version(wanted: bool) -> None:
    if wanted:
        print(PRODUCER, __version__)
        raise typer.Exit


def _top(
    _: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
) -> None:
    pass


def _examples(lines: Sequence[str]) -> str:
    return "\n\n".join(["Examples:", *lines])


def build(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        cls=PlainGroup,
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
    )
    text = (
        "Compare mortality between fixed cohorts, after undoing the depletion of their frailest members.\n\n"
        f"{DESCRIPTIVE}"
    )
    app.callback(
        help=text,
        epilog=_examples([*COMMANDS["demo"].examples, COMMANDS["run"].examples[0], "kcor run --help"]),
    )(_top)
    for name in [arguments[0]] if arguments[0] in COMMANDS else COMMANDS:  # building them all takes a while
        command = COMMANDS[name]
        register = app.command(
            name,
            cls=PlainCommand,
            help=summary(getattr(functions, name)),
            epilog=_examples(command.examples),
            rich_help_panel=command.panel,
        )
        register(_handler(name))
    return app


def dispatch(arguments: list[str]) -> int:
    """Returns the exit status."""
    token = raises_warnings.set(False)
    try:
        return int(build(arguments)(arguments, prog_name="kcor", standalone_mode=False) or DONE)
    except KcorError as error:
        message = str(error)
    except MemoryError:
        message = "The machine ran out of memory.\nUse fewer enrollments or stratifiers, or set --memory-limit."
    except typer.Abort:
        return interrupts.STATUS
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors
            raise
        command = f"{arguments[0]} " if arguments[0] in COMMANDS else ""
        message = f"{error.format_message()}\nSee kcor {command}--help."
    finally:
        raises_warnings.reset(token)
    if interrupts.requested.is_set():  # a reader may have taken the interrupt for a damaged file
        return interrupts.STATUS
    print("error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return BAD_INPUT
