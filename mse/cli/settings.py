"""The `--set NAME=VALUE` option."""

import tomllib
from typing import Annotated, Any

import typer

from mse.errors import InputError, located
from mse.formats.toml import MOST_LEVELS, parse_toml

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a setting. May be repeated."),
]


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
