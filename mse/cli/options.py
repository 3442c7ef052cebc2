"""Options that several commands share, with their parsing and checks."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.errors import InputError, located
from mse.formats.paths import user_path
from mse.formats.toml import MOST_LEVELS, parse_toml

ExperimentName = Annotated[
    str, typer.Argument(metavar="NAME_OR_TOML", help="A built-in experiment or a TOML file.")
]
Iters = Annotated[int | None, typer.Option(help="Iterations.")]
Years = Annotated[int | None, typer.Option(help="Years to project.")]
Seed = Annotated[int | None, typer.Option(help="The seed of all random numbers.")]
Workers = Annotated[int | None, typer.Option(help="Cores to use; by default all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a setting. May be repeated."),
]
FbarAges = Annotated[
    str | None, typer.Option(metavar="FIRST-LAST", help="The ages of mean F, such as 2-6.")
]
PlusGroup = Annotated[
    bool | None,
    typer.Option(
        "--has-plus-group/--no-plus-group", help="Whether the last age holds all older fish."
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(metavar="SLOT=UNITS", help="A slot's units in the file. May be repeated."),
]
Select = Annotated[
    str | None, typer.Option(metavar="NAME", help="The object to read from an R file.")
]


def parse_fbar_ages(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if found := re.fullmatch(r"\s*(\d{1,3})\s*[-–:,]\s*(\d{1,3})\s*", text):
        return int(found[1]), int(found[2])
    raise InputError(f"--fbar-ages {text}: write the first and last age, as in 2-6")


def parse_units(entries: list[str] | None) -> dict[str, str]:
    units = {}
    for entry in entries or ():
        slot, equals, unit = (part.strip() for part in entry.partition("="))
        if not (slot and equals):
            raise InputError(f"--units {entry}: write it as SLOT=UNITS, as in stock_wt=g")
        if slot in units:
            raise InputError(f"--units {slot} is given twice")
        units[slot] = unit
    return units


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Each value is read as TOML where it can be (numbers, true, lists), and otherwise as text."""
    parsed: dict[str, Any] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"--set {setting}: write it as NAME=VALUE")
        if name in parsed:
            raise InputError(f"--set {name} is given twice")
        if name.count(".") >= MOST_LEVELS:
            raise InputError(f"--set {name:.40}...: a name may have at most {MOST_LEVELS} parts")
        try:
            with located(f"--set {name}"):
                table = parse_toml(f"value = {text}")
        except tomllib.TOMLDecodeError:
            table = {}
        parsed[name] = table["value"] if len(table) == 1 else text
    return parsed


def given(**options: int | None) -> dict[str, int]:
    return {name: value for name, value in options.items() if value is not None}


def require_outputs(
    out: Path | None,
    figures: Path | None,
    inputs: Iterable[str | Path],
    called: str = "one of the inputs",
) -> None:
    """Check, before anything is computed, that the outputs can be written and replace no input."""
    if figures:
        _require_writable(figures, is_folder=True)
    if out:
        _require_writable(out, is_folder=False)
        paths = map(user_path, inputs)
        if out.exists() and any(path.exists() and out.samefile(path) for path in paths):
            raise InputError(f"--out {out} would replace {called}")


def _require_writable(path: Path, is_folder: bool) -> None:
    if path.exists() and path.is_dir() != is_folder:
        raise InputError(f"cannot write {path}: it is {'not ' if is_folder else ''}a folder")
    places = [path] * is_folder + list(path.absolute().parents)
    nearest = next((place for place in places if place.exists()), path)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write to")
