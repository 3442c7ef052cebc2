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
from mse.cli.commands.convert import convert
from mse.cli.commands.init import init
from mse.cli.commands.list import list_components
from mse.cli.commands.report import report
from mse.cli.commands.run import run
from mse.cli.commands.show import show
from mse.cli.commands.tune import tune
from mse.cli.terminal import print_any_character
from mse.errors import ComponentError, InputError
from mse.formats.notes import InputWarning
from mse.formats.paths import user_path

BAD_INPUT, FAILED = 2, 1
_OWN_COMMANDS: dict[str, Callable[..., Any]] = {
    "advise": advise,
    "convert": convert,
    "init": init,
    "list": list_components,
    "report": report,
    "run": run,
    "show": show,
    "tune": tune,
}


def application() -> typer.Typer:
    """The entry-point group `fishmse.commands` adds commands; `assess.xsa` is `mse assess xsa`."""
    style: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}
    app = typer.Typer(
        help="FishMSE: management strategy evaluation for fisheries.",
        add_completion=False,
        pretty_exceptions_enable=False,
        **style,
    )
    app.callback(invoke_without_command=True)(_common_options)
    groups = {"": app, "assess": typer.Typer(help="Assess a stock from its data.", **style)}
    app.add_typer(groups["assess"], name="assess")
    added = {point.name: point.load() for point in metadata.entry_points(group="fishmse.commands")}
    for path, command in sorted((added | _OWN_COMMANDS).items()):
        group, _, name = path.rpartition(".")
        groups[group].command(name)(_with_user_paths(command))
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
            application()(arguments, prog_name="mse")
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
