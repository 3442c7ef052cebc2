"""What the commands under `mse assess` share: their options, the data, and the output."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.errors import InputError, unknown_name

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


def built_assessment(kind: Any, settings: Mapping[str, Any]) -> Any:
    """The assessment, with `priors.r.cv=0.5` read as a table within a table."""
    parameters: dict[str, Any] = {}
    for path, value in sorted(settings.items()):
        table, (*outer, last) = parameters, path.split(".")
        if outer and outer[0] not in kind.model_fields:
            raise unknown_name(f"setting of {kind.__name__}", path, kind.model_fields)
        for key in outer:
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {path}: {key} is already set")
        if last in table:
            raise InputError(f"--set {path}: {last} is already set")
        table[last] = value
    return kind(**parameters)


def in_years(stock: Any, text: str | None) -> Any:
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


def fit_and_write(
    assessment: Any,
    stock: Any,
    indices: Any,
    out: Path,
    peels: int,
    figures: Path | None,
    seed: int = 1,
) -> None:
    from mse.components.diagnostics.retrospective import retrospective
    from mse.formats.figures import save_figures
    from mse.limits import MOST_SEED, MOST_YEARS, require_count

    require_count("--retrospective", peels, MOST_YEARS, least=0)
    require_count("--seed", seed, MOST_SEED, least=0)
    if peels:
        analysis = retrospective(assessment, stock, indices, peels=peels, seed=seed)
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
