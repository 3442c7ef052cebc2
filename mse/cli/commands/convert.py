"""`mse convert`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import FbarAges, PlusGroup, Select, Units, parse_fbar_ages, parse_units
from mse.errors import InputError


def convert(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="A Lowestoft, FLR, CSV, Excel or netCDF file, or a folder."
        ),
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="TARGET", help="Ends in .nc, .csv, .xlsx, .rds, .RData, or .txt for Lowestoft."
        ),
    ],
    tuning: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the indices from this file.")
    ] = None,
    fbar_ages: FbarAges = None,
    plus_group: PlusGroup = None,
    units: Units = None,
    select: Select = None,
    wide: Annotated[
        bool, typer.Option("--wide", help="Give a CSV file a column for each age.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that exist.")
    ] = False,
) -> None:
    """Write a stock and its indices in another format."""
    from mse.formats.read import read_contents, read_indices
    from mse.formats.write import write_all, writers_for

    options = parse_fbar_ages(fbar_ages), plus_group, parse_units(units)
    contents = read_contents(source, "stock" if tuning else "both", select)
    indices = read_indices(tuning) if tuning else contents.indices
    if not contents.slots and (tuning or not indices):
        raise InputError(f"{source}: holds none of the slots of a stock")
    if not contents.slots and options != (None, None, {}):
        raise InputError(
            f"{source}: holds only indices, so there is no stock for the options to describe"
        )
    stock = contents.stock(*options) if contents.slots else None
    writers = writers_for(target, stock, indices, wide)
    if not overwrite and (existing := [path for path in writers if path.exists()]):
        raise InputError(f"{existing[0]} exists; add --overwrite to replace it")
    write_all(writers)
    others = f" and {len(writers) - 1} files beside it" if len(writers) > 1 else ""
    typer.echo(f"Wrote {target}{others} (slots: {len(contents.slots)}, indices: {len(indices)})")
