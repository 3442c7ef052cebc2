"""`mse run`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import ExperimentName, Iters, Scheduler, Seed, Workers, Years, given
from mse.cli.terminal import command_line


def run(
    experiment: ExperimentName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    iters: Iters = None,
    years: Years = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another experiment's results in DIR.")
    ] = False,
) -> None:
    """Run an experiment, or resume it, and write results.nc, performance.csv and report.html."""
    from mse.cli.commands.report import write_and_print
    from mse.runs.experiment_file import read_experiment

    changes = given(iters=iters, years=years, seed=seed)
    options = [word for name, value in changes.items() for word in (f"--{name}", str(value))]
    # Reports are shared, so the command shows the file's name without its folders.
    command = command_line(
        ["mse", "run", Path(Path(experiment).name), *options, "--out", "results"]
    )
    chosen = read_experiment(experiment)
    chosen = chosen.replace(changes, command=chosen.command or command)
    try:
        results = chosen.run(out, workers=workers, scheduler=scheduler, overwrite=overwrite)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command resumes the run.", err=True)
        raise typer.Exit(130) from None
    with results.data:
        write_and_print(results, out)
