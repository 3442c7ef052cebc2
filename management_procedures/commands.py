"""The commands that this package adds to `mse assess`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import management_procedures
from mse.cli.commands.assess import (
    Figures,
    Out,
    Peels,
    PlusGroup,
    Years,
    built_assessment,
    fit_and_write,
    in_years,
)
from mse.cli.options import (
    FbarAges,
    Select,
    Settings,
    Units,
    parse_fbar_ages,
    parse_settings,
    parse_units,
    require_outputs,
)
from mse.errors import located
from mse.formats.notes import warn


def _by_age(method: str, description: str) -> Callable[..., None]:
    def command(
        index_file: Annotated[
            Path,
            typer.Argument(metavar="INDEX_FILE", help="A Lowestoft index file, or any stock file."),
        ],
        tuning: Annotated[Path, typer.Option(metavar="FLEETS_FILE", help="The abundance indices.")],
        out: Out,
        settings: Settings = None,
        plus_group: PlusGroup = None,
        fbar_ages: FbarAges = None,
        years: Years = None,
        units: Units = None,
        select: Select = None,
        peels: Peels = 0,
        figures: Figures = None,
    ) -> None:
        from mse.formats.read import read_indices, read_stock
        from mse.quantities.plus_group import set_plus_group

        assessment = built_assessment(
            getattr(management_procedures, method), parse_settings(settings)
        )
        require_outputs(out, figures, [index_file, tuning], "the data")
        stock = read_stock(
            index_file,
            fbar_ages=parse_fbar_ages(fbar_ages),
            units=parse_units(units),
            select=select,
        )
        stock = in_years(stock, years)
        if plus_group is not None:
            with located("--plus-group"):
                stock = set_plus_group(stock, plus_group)
        fit_and_write(assessment, stock, read_indices(tuning), out, peels, figures)
        if "fbar_ages" not in stock.attrs:
            typer.echo("For mean F, give its ages with --fbar-ages.")

    command.__doc__ = description
    return command


xsa = _by_age("XSA", "Extended Survivors Analysis. Settings are FLXSA's, with _ for a dot.")
adapt = _by_age("ADAPT", "ADAPT: a VPA whose terminal F is fitted to the indices.")


def production(
    data: Annotated[
        Path, typer.Argument(metavar="DATA.csv", help="Columns of year, catch and indices.")
    ],
    out: Out,
    settings: Settings = None,
    seed: Annotated[int, typer.Option(help="The seed of a Bayesian fit.")] = 1,
    peels: Peels = 0,
    figures: Figures = None,
) -> None:
    """A surplus production model.

    It is fitted by maximum likelihood, or by MCMC with --set sampler=metropolis, gibbs or nuts.
    """
    from mse.formats.tables import read_series

    chosen = parse_settings(settings)
    method = "BayesianProductionModel" if "sampler" in chosen else "ProductionModel"
    assessment = built_assessment(getattr(management_procedures, method), chosen)
    require_outputs(out, figures, [data], "the data")
    if seed != 1 and "sampler" not in chosen:
        warn("--seed changes nothing without --set sampler=...: the fit draws no random numbers")
    stock, indices = read_series(data)
    fit_and_write(assessment, stock, indices, out, peels, figures, seed)
