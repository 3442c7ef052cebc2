"""`mse assess NAME`, and what the commands for particular assessments share with it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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
from mse.errors import InputError, located, unknown_name
from mse.formats.notes import warn

ANY_NAME = "NAME"

_OUT = typer.Option(metavar="FILE.nc", help="The netCDF file for the results.")
Out = Annotated[Path, _OUT]
PlusGroupAge = Annotated[
    int | None, typer.Option(metavar="AGE", help="Merge older ages into this; by default the last.")
]
YearRange = Annotated[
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


class AssessGroup(TyperGroup):
    """A word that is none of the group's commands names an assessment."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return self.commands.get(cmd_name) or self.commands[ANY_NAME]


def assess(
    context: typer.Context,
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="A stock with any indices, or a table with columns of year, catch and indices.",
        ),
    ],
    tuning: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the indices from this file.")
    ] = None,
    out: Annotated[Path | None, _OUT] = None,
    settings: Settings = None,
    plus_group: PlusGroupAge = None,
    fbar_ages: FbarAges = None,
    years: YearRange = None,
    units: Units = None,
    select: Select = None,
    seed: Annotated[int, typer.Option(help="For an assessment that draws random numbers.")] = 1,
    peels: Peels = 0,
    figures: Figures = None,
) -> None:
    """Any assessment in `mse list`, or your own module:Class.

    The module is looked for in the working folder.
    """
    from mse.runs.experiment_file import beside

    with beside(Path("experiment.toml")):
        commands = context.parent.command.commands if context.parent else {}  # type: ignore[attr-defined]
        kind = _find_assessment(str(context.info_name), [c for c in commands if c != ANY_NAME])
        assessment = build_assessment(kind, parse_settings(settings))
        require_outputs(out, figures, [data, tuning or data], "the data")
        stock, indices = read_data(data, tuning, plus_group, fbar_ages, years, units, select)
        if years is not None:
            indices = _indices_in_years(indices, stock)
        fit_and_write(assessment, stock, indices, out, peels, figures, seed)


def _find_assessment(name: str, commands: list[str]) -> Any:
    from mse.components.registry import (
        find_type,
        product_of,
        registered_components,
        registered_types,
    )
    from mse.components.roles import Assessment

    def is_assessment(factory: Any) -> bool:
        return issubclass(product_of(factory) or object, Assessment)

    if ":" not in name and name not in registered_components():
        known = [
            n for n, f in registered_types().items() if is_assessment(f) and f is not Assessment
        ]
        error = unknown_name("assessment", name, [*known, *commands])
        raise InputError(f"{error} (your own is module:Class)")
    if not is_assessment(factory := find_type(name)):
        raise InputError(f"{name!r} is not an assessment, which is a subclass of mse.Assessment")
    return factory


def build_assessment(kind: Any, settings: Mapping[str, Any]) -> Any:
    """The assessment, with `priors.r.cv=0.5` read as a table within a table."""
    from mse.components.registry import made
    from mse.runs.experiment_file import built

    parameters: dict[str, Any] = {}
    for path, value in sorted(settings.items()):
        table, (*outer, last) = parameters, path.split(".")
        if outer and outer[0] not in getattr(kind, "model_fields", outer):
            raise unknown_name(f"setting of {kind.__name__}", path, kind.model_fields)
        for key in outer:
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {path}: {key} is already set")
        if last in table:
            raise InputError(f"--set {path}: {last} is already set")
        table[last] = value
    return made(kind, {name: built(value, f"--set {name}") for name, value in parameters.items()})


def read_data(
    data: Path,
    tuning: Path | None,
    plus_group: int | None,
    fbar_ages: str | None,
    years: str | None,
    units: list[str] | None,
    select: str | None,
) -> tuple[Any, Any]:
    """The stock and the indices, as the options of those names describe them."""
    from mse.formats.read import read_contents, read_indices
    from mse.quantities.construct import require_within
    from mse.quantities.plus_group import set_plus_group

    options = parse_fbar_ages(fbar_ages), None, parse_units(units)
    contents = read_contents(data, "stock" if tuning else "both", select)
    if not contents.slots:
        raise InputError(f"{data}: holds none of the slots of a stock")
    stock = _stock_in_years(contents.stock(*options), years)
    if "catch" in stock and "catch_n" not in stock:
        # xarray's sums would skip a missing catch.
        with located(str(data)):
            require_within(stock["catch"], "the catch")
    if plus_group is not None:
        with located("--plus-group"):
            stock = set_plus_group(stock, plus_group)
    return stock, read_indices(tuning) if tuning else contents.indices


def _stock_in_years(stock: Any, text: str | None) -> Any:
    """The years asked for, or else those with catches: biology often runs a year further."""
    from mse.quantities.labels import span

    if "year" not in stock.dims:
        return stock
    if text is None:
        catch = stock.get("catch_n", stock.get("catch"))
        if catch is None or "year" not in catch.dims:
            return stock
        years = catch.dropna("year", how="all")["year"].values
        return stock.sel(year=slice(years[0], years[-1])) if len(years) else stock
    if not (found := re.fullmatch(r"\s*([0-9]{1,4})\s*-\s*([0-9]{1,4})\s*", text)):
        raise InputError(f"--years {text}: write the first and last year, as in 1980-2014")
    first, last = int(found[1]), int(found[2])
    if not stock["year"][0] <= first < last <= stock["year"][-1]:
        raise InputError(f"--years {text} is not a range within the stock's {span(stock['year'])}")
    return stock.sel(year=slice(first, last))


def _indices_in_years(indices: Mapping[str, Any], stock: Any) -> dict[str, Any]:
    kept = {}
    for name, index in indices.items():
        if (inside := index["year"].isin(stock.get("year", []))).any():
            kept[name] = index.sel(year=inside)
        else:
            warn(f"the index {name!r} is left out, since it has none of the --years")
    return kept


def fit_and_write(
    assessment: Any,
    stock: Any,
    indices: Any,
    out: Path | None,
    peels: int,
    figures: Path | None,
    seed: int = 1,
) -> None:
    from mse.components.diagnostics.fit import as_fit
    from mse.components.diagnostics.retrospective import retrospective
    from mse.formats.figures import save_figures
    from mse.limits import MOST_SEED, MOST_YEARS, require_count

    require_count("--retrospective", peels, MOST_YEARS, least=0)
    require_count("--seed", seed, MOST_SEED, least=0)
    if peels:
        analysis = retrospective(assessment, stock, indices, peels=peels, seed=seed)
        fit = analysis.fits[0]
    else:
        fit = as_fit(assessment.fit(stock, indices, seed=seed), assessment)
    if out:
        (analysis.fit if peels else fit).save(out)
    typer.echo(f"{fit.summary()}\n{analysis}" if peels else fit.summary())
    if out:
        typer.echo(f"Wrote {out}.")
    if figures is not None:
        drawn = fit.figures() | ({"retrospective": analysis.plot()} if peels else {})
        if drawn:
            save_figures(drawn, figures, dpi=130)
            typer.echo(f"Wrote figures in {figures}.")
        else:
            warn("--figures: the fit has no totals, fitted values or figures of its own to draw")
    if "harvest" in fit.stock and "fbar" not in fit.stock and "fbar_ages" not in stock.attrs:
        typer.echo("For mean F, give its ages with --fbar-ages.")
