"""`mse report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mse.results import Results


def report(
    stored: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A run's folder, or its results.nc.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write to; by default the results' own."),
    ] = None,
) -> None:
    """Write performance.csv and report.html again from stored results."""
    from mse.results import open_results

    results = open_results(stored)
    with results.data:
        write_and_print(results, out or (stored if stored.is_dir() else stored.parent))


def write_and_print(results: "Results", folder: Path) -> None:
    from mse.report.files import REPORT_FILE, TABLE_FILE, write_report
    from mse.statistics.source import Source

    typer.echo(write_report(Source(results.data), folder))
    typer.echo(f"\nEvery statistic is in {folder / TABLE_FILE}. Open {folder / REPORT_FILE}")
