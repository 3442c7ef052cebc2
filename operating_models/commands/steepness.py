"""`mse steepness`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import Settings, parse_settings, require_outputs
from mse.formats.figures import save_figures


def steepness(
    study: Annotated[
        str, typer.Argument(metavar="NAME_OR_TOML", help="bluefin, or a species' TOML file.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", dir_okay=False, help="The file for the draws.")
    ] = None,
    figures: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", file_okay=False, help="A folder for the figures, as PNG files."
        ),
    ] = None,
    settings: Settings = None,
) -> None:
    """Estimate steepness from reproductive biology, as a prior for operating models."""
    from operating_models import read_steepness_study

    require_outputs(out, figures, [study], "the study itself")
    results = read_steepness_study(study).replace(parse_settings(settings)).run()
    typer.echo(results)
    if out:
        results.save(out)
        typer.echo(f"Wrote {out}")
    if figures:
        save_figures(results.figures(), figures)
        typer.echo(f"Wrote the figures to {figures}")
    else:
        typer.echo("Add --figures DIR for the distributions and the sensitivity to egg mass.")
    if results.warning:
        typer.echo(f"Warning: {results.warning}.", err=True)
