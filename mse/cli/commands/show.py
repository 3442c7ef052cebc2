"""`mse show`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import Select, Units, parse_units


def show(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A Lowestoft, FLR, CSV, Excel or netCDF file, or a folder."
        ),
    ],
    units: Units = None,
    select: Select = None,
) -> None:
    """Summarise a stock, its indices, or the results of a run."""
    from mse.cli.file_summary import summary_of

    typer.echo(summary_of(file, parse_units(units), select))
