"""The options of `mse project`."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import Settings, parse_settings


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def project(
    folder: Annotated[
        Path, typer.Argument(metavar="SS3_FOLDER", help="A Stock Synthesis run, or albacore.")
    ],
    replay: Annotated[
        bool, typer.Option("--replay", help="Recompute SS3's history and forecast, and compare.")
    ] = False,
    out: Annotated[Path | None, _option("FILE.nc", "The file for the results.")] = None,
    figures: Annotated[Path | None, _option("DIR", "A folder for PNG figures.")] = None,
    scenario: Annotated[
        list[str] | None,
        _option(
            "NAME[=VALUE]",
            "forecast (SS3's own), mean-f[=MULTIPLE], msy[=MULTIPLE], spr[=PERCENT], "
            "mean-catch[=MULTIPLE], catch=TONNES_OR_CSV, or albacore-rule. May be repeated. "
            "[default: mean-f]",
        ),
    ] = None,
    years: Annotated[int | None, _option("N", "Years to project. [default: 30]")] = None,
    iters: Annotated[int | None, _option("N", "Iterations. [default: 1000]")] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the random numbers.")] = 1,
    f_years: Annotated[
        str | None, _option("FIRST-LAST", "The years of mean F, catch and selectivity.")
    ] = None,
    method: Annotated[
        str | None, _option("NAME", "seasonal (Ijima 2019, the default) or annual (2016).")
    ] = None,
    sigma_r: Annotated[
        float | None, _option("X", "The SD of log recruitment. [default: the run's]")
    ] = None,
    autocorrelation: Annotated[
        float | None, _option("X", "Of log recruitment. [default: the run's]")
    ] = None,
    environment: Annotated[
        Path | None, _option("FILE.csv", "An index by year that drives recruitment.")
    ] = None,
    effect: Annotated[
        float | None, _option("X", "Change in log recruitment per unit of it. [default: 1]")
    ] = None,
    bootstrap: Annotated[Path | None, _option("DIR", "Start from these re-fits.")] = None,
    mcmc: Annotated[Path | None, _option("DIR", "Start from these posterior draws.")] = None,
    hessian: Annotated[
        bool, typer.Option("--hessian", help="Start from draws from the run's covar.sso.")
    ] = False,
    start_from: Annotated[
        str | None,
        _option("NAME", "bootstrap, mcmc or hessian, if several are given; all are plotted."),
    ] = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Project every run below SS3_FOLDER.")
    ] = False,
    limit: Annotated[float, typer.Option(metavar="X", help="The limit on SSB.")] = 0.2,
    limit_of: Annotated[
        str, typer.Option(metavar="NAME", help="Its basis: dynamic_ssb0, ssb0 or tonnes.")
    ] = "dynamic_ssb0",
    tolerance: Annotated[
        float | None, _option("X", "The largest replay error to accept. [default: 0.001]")
    ] = None,
    settings: Settings = None,
) -> None:
    """Project a Stock Synthesis assessment, or replay it to see how closely FishMSE agrees.

    --set takes any parameter of the operating model StockSynthesis.
    """
    options = {**locals(), "settings": parse_settings(settings)}

    from operating_models.commands.project_steps import ProjectCommand

    ProjectCommand(**options).run()
