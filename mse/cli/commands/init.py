"""`mse init`."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from mse.cli.terminal import command_line
from mse.errors import InputError
from mse.formats.atomic import replacing

EXPERIMENT, RULES = "experiment.toml", "my_rules.py"


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder to write to; it is made if need be.")
    ] = Path(),
) -> None:
    """Write an experiment and a rule to start from."""
    for name in (EXPERIMENT, RULES):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name} exists; name another folder, as in `mse init trial`")
    for name in (EXPERIMENT, RULES):
        with replacing(folder / name) as partial:
            partial.write_bytes((files("mse.cli") / "starter" / name).read_bytes())
    command = command_line(["mse", "run", folder / EXPERIMENT, "--out", folder / "results"])
    typer.echo(f"Wrote {folder / EXPERIMENT} and {folder / RULES}. Run them with\n\n  {command}")
