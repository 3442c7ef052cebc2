"""`mse tune`."""

from typing import Annotated

import typer

from mse.cli.options import ExperimentName, Iters, Scheduler, Seed, Workers, Years, given


def tune(
    experiment: ExperimentName,
    procedure: Annotated[str, typer.Option(metavar="NAME", help="The procedure to tune.")],
    parameter: Annotated[
        str, typer.Option(metavar="NAME", help="Its parameter, such as hcr.target.")
    ],
    between: Annotated[
        tuple[float, float], typer.Option(metavar="LOW HIGH", help="The range of values to try.")
    ],
    statistic: Annotated[str, typer.Option(metavar="NAME", help="A statistic, such as p_green.")],
    target: Annotated[float, typer.Option(help="The value that it should reach, such as 0.6.")],
    period: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the experiment's first.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A model or set; by default the reference set."),
    ] = None,
    stock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if there are several.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="By how much it may better the target; by default 0.5%.")
    ] = None,
    iters: Iters = None,
    years: Years = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the value of a procedure's parameter at which a statistic reaches a target."""
    from mse.runs.experiment_file import read_experiment

    changes = given(iters=iters, years=years, seed=seed)
    chosen = read_experiment(experiment).replace(changes)
    typer.echo(
        chosen.tune(
            procedure,
            parameter,
            statistic,
            target,
            between=between,
            period=period,
            models=model,
            stock=stock,
            tolerance=tolerance,
            workers=workers,
            scheduler=scheduler,
        )
    )
