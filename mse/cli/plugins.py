"""The commands that packages add through the entry-point group `fishmse.commands`.

An entry point's name is the command's, with a dot for a space: `assess.xsa` is `mse assess xsa`.
Its value is a function whose parameters typer turns into arguments and options.
"""

import inspect
import re
from collections.abc import Callable, Iterable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer

from mse.formats.notes import warn

Command = Callable[..., Any]


def added_commands(taken: Iterable[str], wanted: str | None = None) -> dict[str, Command]:
    """Those that load and whose names are free. The rest are left out with a warning.

    If `wanted` is the first word of a command, only commands that start with it are loaded.
    """
    owners = dict.fromkeys(taken, "fishmse")
    points = list(entry_points(group="fishmse.commands"))
    if wanted in {name.partition(".")[0] for name in (*owners, *(p.name for p in points))}:
        points = [point for point in points if point.name.partition(".")[0] == wanted]
    # A package's name is slow to read, so it is read once.
    names = {dist: str(getattr(dist, "name", "")) for dist in {point.dist for point in points}}
    commands = {}
    # FishMSE's own come first, so that installing a package never changes what they do.
    for point in sorted(points, key=lambda p: (names[p.dist] != "fishmse", names[p.dist])):
        package = names[point.dist]
        try:
            _require_free(point.name, owners)
            commands[point.name], owners[point.name] = _loaded(point, package), package
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, _Refused) else f"{type(error).__name__}: "
            warn(
                f"`{_spelt(point.name)}` from {package} ({point.value}) is left out: {kind}{error}"
            )
    return commands


class _Refused(Exception):
    """The message says why the command cannot be added."""


def _require_free(name: str, owners: dict[str, str]) -> None:
    if not re.fullmatch(r"\w[\w-]*(\.\w[\w-]*)?", name):
        raise _Refused("its name should be one word, or two joined by a dot")
    for other, owner in owners.items():
        if f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}."):
            used = other.partition(".")[0] if other.startswith(f"{name}.") else other
            raise _Refused(f"{owner} already has `{_spelt(used)}`")


def _loaded(point: EntryPoint, package: str) -> Command:
    command = point.load()
    if not inspect.isfunction(command):
        raise _Refused("it is not a function")
    if package != "fishmse":
        # typer refuses a signature only when it builds the command, and then builds no other.
        alone = typer.Typer(add_completion=False)
        alone.command()(command)
        typer.main.get_command(alone)
    return command


def _spelt(name: str) -> str:
    return f"mse {name.replace('.', ' ')}"
