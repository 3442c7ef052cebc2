"""The entry point: gathers the commands, and turns errors into one message and an exit status."""

import functools
import sys
import traceback
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.commands.advise import advise
from mse.cli.commands.assess import ANY_NAME, AssessGroup, assess
from mse.cli.commands.convert import convert
from mse.cli.commands.init import init
from mse.cli.commands.list import list_components
from mse.cli.commands.report import report
from mse.cli.commands.run import run
from mse.cli.commands.show import show
from mse.cli.commands.tune import tune
from mse.cli.plugins import added_commands
from mse.cli.terminal import print_any_character
from mse.errors import ComponentError, InputError
from mse.formats.notes import InputWarning
from mse.formats.paths import user_path

BAD_INPUT, FAILED = 2, 1
_OWN_COMMANDS: dict[str, Callable[..., Any]] = {
    "advise": advise,
    f"assess.{ANY_NAME}": assess,
    "convert": convert,
    "init": init,
    "list": list_components,
    "report": report,
    "run": run,
    "show": show,
    "tune": tune,
}


def application(first_word: str | None = None) -> typer.Typer:
    """With the `first_word` of a command line, packages' other commands are not loaded."""
    style: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}
    app = typer.Typer(
        help="FishMSE: management strategy evaluation for fisheries.",
        add_completion=False,
        pretty_exceptions_enable=False,
        **style,
    )
    app.callback(invoke_without_command=True)(_common_options)
    about = "Assess a stock from its data."
    groups = {"": app, "assess": typer.Typer(cls=AssessGroup, help=about, **style)}
    for path, command in sorted(
        (_OWN_COMMANDS | added_commands(_OWN_COMMANDS, first_word)).items()
    ):
        group, _, name = path.rpartition(".")
        if group not in groups:
            groups[group] = typer.Typer(**style)
        groups[group].command(name)(_with_user_paths(command))
    for name in sorted(groups.keys() - {""}):
        app.add_typer(groups[name], name=name)
    return app


def _with_user_paths(command: Callable[..., Any]) -> Callable[..., Any]:
    """Any path may start with `~`, which not every shell expands."""

    def expanded(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(expanded, value))
        return user_path(value) if isinstance(value, Path) else value

    @functools.wraps(command)
    def call(**options: Any) -> Any:
        return command(**{name: expanded(value) for name, value in options.items()})

    return call


def _common_options(
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if version:
        typer.echo(f"FishMSE {metadata.version('fishmse')}")
        raise typer.Exit


def _show_warning(
    message: Any,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: Any = None,
    line: Any = None,
) -> None:
    if issubclass(category, InputWarning):
        print(f"Warning: {message}", file=sys.stderr)
    else:
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))


def main(arguments: list[str] | None = None) -> None:
    print_any_character()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            words = sys.argv[1:] if arguments is None else arguments
            application(next(iter(words), None))(arguments, prog_name="mse")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"Error: {error.filename!s:.300}: {error.strerror}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except ComponentError as error:
        # The fault is in somebody's code, and its traceback is what they need.
        if error.__cause__ is not None:
            traceback.print_exception(error.__cause__)
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(FAILED)
