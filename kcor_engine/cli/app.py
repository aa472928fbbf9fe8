"""The commands as a Typer application, with their progress, results and errors as text."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from inspect import Signature
from typing import Any

import typer

from kcor_engine.api import functions
from kcor_engine.base import interrupts
from kcor_engine.base.calls import raises_warnings
from kcor_engine.base.errors import KcorError
from kcor_engine.base.package import PRODUCER, __version__
from kcor_engine.base.reporter import progress_listener
from kcor_engine.cli.options import HELP_ALL, PlainCommand, PlainGroup, keywords, parameters, summary
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.study.commands import COMMANDS
from kcor_engine.views.text import printable

DONE = 0
CHECK_FAILED = 1
BAD_INPUT = 2


@contextmanager
def progress_shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {"starting": bar.add_task("starting", total=None)}

        def show(stage: str, share: float | None) -> None:
            if stage not in tasks:
                bar.remove_task(tasks.popitem()[1])
                tasks[stage] = bar.add_task(stage, total=None)
            if share is not None:
                bar.update(tasks[stage], total=1.0, completed=min(share, 0.999))

        token = progress_listener.set(show)
        try:
            yield
        finally:
            progress_listener.reset(token)


def _handler(name: str, shows_all: bool) -> Callable[..., int]:
    def handle(**given: Any) -> int:
        with progress_shown():
            result = functions.BY_COMMAND[name](**keywords(given))
        for warning in getattr(result, "warnings", ()):
            print(f"warning: {printable(warning)}", file=sys.stderr)
        print("\n".join(f"Wrote {printable(str(path))}" for path in result) if isinstance(result, list) else result)
        if COMMANDS[name].output == "DIR" and given["output"]:
            page = "" if given["no_report"] or result.settings["no_report"] else f"; open {result._COMMAND.page} there"
            print(f"\nResults are in {printable(given['output'])}{page}.")
        return DONE if getattr(result, "ok", True) else CHECK_FAILED

    handle.__signature__ = Signature(list(parameters(COMMANDS[name], shows_all)))  # type: ignore[attr-defined]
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
            help=summary(functions.BY_COMMAND[name]),
            epilog=_examples(command.examples),
            rich_help_panel=command.panel,
        )
        register(_handler(name, HELP_ALL in arguments))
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
