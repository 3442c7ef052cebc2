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
    PlusGroupAge,
    YearRange,
    build_assessment,
    fit_and_write,
    read_data,
)
from mse.cli.options import (
    FbarAges,
    Select,
    Settings,
    Units,
    parse_settings,
    require_outputs,
)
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
        plus_group: PlusGroupAge = None,
        fbar_ages: FbarAges = None,
        years: YearRange = None,
        units: Units = None,
        select: Select = None,
        peels: Peels = 0,
        figures: Figures = None,
    ) -> None:
        assessment = build_assessment(
            getattr(management_procedures, method), parse_settings(settings)
        )
        require_outputs(out, figures, [index_file, tuning], "the data")
        data = read_data(index_file, tuning, plus_group, fbar_ages, years, units, select)
        fit_and_write(assessment, *data, out, peels, figures)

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
    assessment = build_assessment(getattr(management_procedures, method), chosen)
    require_outputs(out, figures, [data], "the data")
    if seed != 1 and "sampler" not in chosen:
        warn("--seed changes nothing without --set sampler=...: the fit draws no random numbers")
    stock, indices = read_series(data)
    fit_and_write(assessment, stock, indices, out, peels, figures, seed)
