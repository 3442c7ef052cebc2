"""The entry point: gathers the commands, and turns errors into one message and an exit status."""

import functools
import importlib
import pkgutil
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli import commands
from mse.cli.terminal import print_any_character
from mse.errors import ComponentError, InputError
from mse.formats.notes import InputWarning
from mse.formats.paths import user_path

BAD_INPUT, FAILED = 2, 1


def application() -> typer.Typer:
    app = typer.Typer(
        help="FishMSE: management strategy evaluation for fisheries.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback(invoke_without_command=True)(_common_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    _expand_paths(app)
    return app


def _expand_paths(app: typer.Typer) -> None:
    """Every path of every command may start with `~`, which not every shell expands."""
    for command in app.registered_commands:
        if command.callback:
            command.callback = _with_user_paths(command.callback)
    for group in app.registered_groups:
        if group.typer_instance:
            _expand_paths(group.typer_instance)


def _with_user_paths(command: Callable[..., Any]) -> Callable[..., Any]:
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
        from importlib import metadata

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
