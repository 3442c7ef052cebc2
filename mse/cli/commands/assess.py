"""`mse assess`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.outputs import require_outputs
from mse.cli.reading import FbarAges, Select, Units, parse_fbar_ages, parse_units
from mse.cli.settings import Settings, parse_settings
from mse.errors import InputError, located, unknown_name
from mse.formats.notes import warn

StockFile = Annotated[
    Path, typer.Argument(metavar="INDEX_FILE", help="A Lowestoft index file, or any stock file.")
]
Tuning = Annotated[Path, typer.Option(metavar="FLEETS_FILE", help="The abundance indices.")]
Out = Annotated[Path, typer.Option(metavar="FILE.nc", help="The netCDF file for the results.")]
PlusGroup = Annotated[
    int | None, typer.Option(metavar="AGE", help="Merge older ages into this; by default the last.")
]
Years = Annotated[
    str | None,
    typer.Option(metavar="FIRST-LAST", help="The years to use; by default all with catches."),
]
Peels = Annotated[
    int,
    typer.Option(
        "--retrospective",
        metavar="YEARS",
        min=0,
        help="Refit without the last 1, 2, … years.",
        show_default=False,
    ),
]
Figures = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for figures, as PNG.")]


def register(app: typer.Typer) -> None:
    assess = typer.Typer(
        help="Assess a stock from its data.", no_args_is_help=True, rich_markup_mode=None
    )
    assess.command(
        "xsa", help="Extended Survivors Analysis. Settings are FLXSA's, with _ for a dot."
    )(_by_age("XSA"))
    assess.command("adapt", help="ADAPT: a VPA whose terminal F is fitted to the indices.")(
        _by_age("ADAPT")
    )
    assess.command()(production)
    app.add_typer(assess, name="assess")


def _by_age(method: str) -> Any:
    def command(
        index_file: StockFile,
        tuning: Tuning,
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

        assessment = _built(method, parse_settings(settings))
        require_outputs(out, figures, [index_file, tuning], "the data")
        stock = read_stock(
            index_file,
            fbar_ages=parse_fbar_ages(fbar_ages),
            units=parse_units(units),
            select=select,
        )
        stock = _in_years(stock, years)
        if plus_group is not None:
            with located("--plus-group"):
                stock = set_plus_group(stock, plus_group)
        _assess(assessment, stock, read_indices(tuning), out, peels, figures)
        if "fbar_ages" not in stock.attrs:
            typer.echo("For mean F, give its ages with --fbar-ages.")

    return command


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
    assessment = _built(
        "BayesianProductionModel" if "sampler" in chosen else "ProductionModel", chosen
    )
    require_outputs(out, figures, [data], "the data")
    if seed != 1 and "sampler" not in chosen:
        warn("--seed changes nothing without --set sampler=...: the fit draws no random numbers")
    stock, indices = read_series(data)
    _assess(assessment, stock, indices, out, peels, figures, seed)


def _built(name: str, settings: Mapping[str, Any]) -> Any:
    """The assessment, with `priors.r.cv=0.5` read as a table within a table."""
    from mse.components.registry import find_component

    kind: Any = find_component(f"management_procedures:{name}")
    parameters: dict[str, Any] = {}
    for path, value in sorted(settings.items()):
        table, (*outer, last) = parameters, path.split(".")
        if outer and outer[0] not in kind.model_fields:
            raise unknown_name(f"setting of {name}", path, kind.model_fields)
        for key in outer:
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {path}: {key} is already set")
        if last in table:
            raise InputError(f"--set {path}: {last} is already set")
        table[last] = value
    return kind(**parameters)


def _in_years(stock: Any, text: str | None) -> Any:
    """The years asked for, or else those with catches: biology often runs a year further."""
    from mse.quantities.labels import span

    if "catch_n" not in stock or "year" not in stock["catch_n"].dims:
        return stock
    if text is None:
        years = stock["catch_n"].dropna("year", how="all")["year"].values
        return stock.sel(year=slice(years[0], years[-1])) if len(years) else stock
    if not (found := re.fullmatch(r"\s*([0-9]{1,4})\s*-\s*([0-9]{1,4})\s*", text)):
        raise InputError(f"--years {text}: write the first and last year, as in 1980-2014")
    first, last = int(found[1]), int(found[2])
    if not stock["year"][0] <= first < last <= stock["year"][-1]:
        raise InputError(f"--years {text} is not a range within the stock's {span(stock['year'])}")
    return stock.sel(year=slice(first, last))


def _assess(
    assessment: Any,
    stock: Any,
    indices: Any,
    out: Path,
    peels: int,
    figures: Path | None,
    seed: int = 1,
) -> None:
    from mse.components.registry import find_component
    from mse.formats.figures import save_figures
    from mse.limits import MOST_SEED, MOST_YEARS, require_count

    require_count("--retrospective", peels, MOST_YEARS, least=0)
    require_count("--seed", seed, MOST_SEED, least=0)
    if peels:
        analysis = find_component("management_procedures:retrospective")(
            assessment, stock, indices, peels=peels, seed=seed
        )
        fit = analysis.fit
    else:
        fit = assessment.fit(stock, indices, seed=seed)
    fit.save(out)
    typer.echo(f"{fit}\n{analysis}" if peels else fit)
    typer.echo(f"Wrote {out}.")
    if figures is not None:
        drawn = fit.figures() | ({"retrospective": analysis.plot()} if peels else {})
        save_figures(drawn, figures, dpi=130)
        typer.echo(f"Wrote figures in {figures}.")
