"""`mse advise`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from mse.cli.options import (
    FbarAges,
    PlusGroup,
    Select,
    Settings,
    Units,
    parse_fbar_ages,
    parse_settings,
    parse_units,
    require_outputs,
)
from mse.errors import InputError, located, unknown_name
from mse.formats.paths import user_path

if TYPE_CHECKING:
    from mse.components.procedure import Procedure

Choice = TypeVar("Choice")


def advise(
    source: Annotated[
        str,
        typer.Argument(
            metavar="NAME_OR_TOML", help="An experiment, or a TOML file with one procedure."
        ),
    ],
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="The stock and any indices: Lowestoft, FLR, CSV, Excel or netCDF, or a folder.",
        ),
    ],
    tuning: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Take the indices from this file. May be repeated."),
    ] = None,
    procedure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of the experiment's procedures.")
    ] = None,
    stock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which stock's, if each has its own.")
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(help="The year of the decision; by default data_lag after the last catch."),
    ] = None,
    tac: Annotated[
        list[str] | None,
        typer.Option(metavar="YEAR=TONNES", help="A TAC already set. May be repeated."),
    ] = None,
    last_f: Annotated[
        float | None, typer.Option(help="The last advice, for a procedure that advises on F.")
    ] = None,
    last_effort: Annotated[
        float | None, typer.Option(help="The same for one that advises on effort.")
    ] = None,
    reference_point: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="As in f_msy=0.21. May be repeated."),
    ] = None,
    between_assessments: Annotated[
        bool, typer.Option("--between-assessments", help="Use the rule between full assessments.")
    ] = False,
    settings: Settings = None,
    fbar_ages: FbarAges = None,
    plus_group: PlusGroup = None,
    units: Units = None,
    select: Select = None,
    seed: Annotated[int, typer.Option(min=0, help="For components that draw random numbers.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Store the advice and each step to it.")
    ] = None,
) -> None:
    """Apply a procedure to real data, and print this year's advice."""
    from mse.components.advice import Advice
    from mse.formats.read import read_contents, read_indices
    from mse.limits import LAST_YEAR, MOST_SEED, require_count
    from mse.loop.advise import dates_of

    require_outputs(out, None, [source, data, *(tuning or ())])
    require_count("--seed", seed, MOST_SEED, least=0)
    if year is not None:
        require_count("--year", year, LAST_YEAR, least=0)
    tacs, points = _numbers("--tac", tac), _numbers("--reference-point", reference_point)
    if wrong := [name for name in tacs if not name.isdecimal() or len(name) > 4]:
        raise InputError(f"--tac: {wrong[0]!r} is not a year")
    if len(set(map(int, tacs))) < len(tacs):
        raise InputError("--tac: a year is given twice")
    chosen = _read_procedure(source, procedure, stock)
    with located("--set"):
        chosen = chosen.replace(parse_settings(settings))

    contents = read_contents(data, "stock" if tuning else "both", select)
    if not contents.slots:
        raise InputError(f"{data}: holds none of the slots of a stock")
    catches = contents.stock(parse_fbar_ages(fbar_ages), plus_group, parse_units(units))
    indices = {} if tuning else contents.indices
    for path in tuning or ():
        found = read_indices(path)
        if twice := found.keys() & indices.keys():
            raise InputError(f"{path}: the index {min(twice)!r} is in an earlier file too")
        indices |= found

    past = {int(name): Advice(catch=tonnes) for name, tonnes in tacs.items()}
    last_year = dates_of(chosen, catches, year).advice_years[0] - 1
    for kind, value in (("f", last_f), ("effort", last_effort)):
        if value is not None:
            if not 0 <= value < math.inf:
                raise InputError(f"--last-{kind} must be a number of 0 or more, not {value}")
            if last_year in past:
                raise InputError(f"the advice for {last_year} is given twice")
            past[last_year] = Advice(**{kind: value})
    decision = chosen.advise(
        catches,
        indices,
        year=year,
        past_advice=past,
        reference_points=points,
        between_assessments=between_assessments,
        seed=seed,
    )
    typer.echo(decision)
    if out:
        decision.save(out)
        typer.echo(f"\nWrote {out}")


def _read_procedure(source: str, name: str | None, stock: str | None) -> "Procedure":
    from mse.components.procedure import Procedure
    from mse.formats.toml import read_toml
    from mse.runs.experiment_file import beside, built, read_experiment

    path = user_path(source)
    if path.is_file() and "hcr" in (table := read_toml(path)):
        if name or stock:
            raise InputError(f"{path} holds one procedure; leave out --procedure and --stock")
        with located(str(path)), beside(path):
            return Procedure(**{key: built(value, key) for key, value in table.items()})
    entry = _chosen(read_experiment(source).procedures, name, "procedure")
    if stock is not None and not isinstance(entry, dict):
        raise InputError("the procedure is the same for every stock; leave out --stock")
    return _chosen(entry, stock, "stock") if isinstance(entry, dict) else entry


def _chosen(choices: dict[str, Choice], name: str | None, option: str) -> Choice:
    if name is None and len(choices) > 1:
        raise InputError(f"choose one with --{option}: {', '.join(map(repr, choices))}")
    if name is not None and name not in choices:
        raise unknown_name(option, name, choices)
    return choices[next(iter(choices)) if name is None else name]


def _numbers(option: str, entries: list[str] | None) -> dict[str, float]:
    numbers = {}
    for entry in entries or ():
        name, _, text = (part.strip() for part in entry.partition("="))
        if name in numbers:
            raise InputError(f"{option} {name} is given twice")
        try:
            numbers[name] = float(text)
        except ValueError:
            raise InputError(f"{option} {entry}: a plain number must follow an =") from None
        if not 0 <= numbers[name] < math.inf:
            raise InputError(f"{option} {entry}: the value must be a number of 0 or more")
    return numbers
