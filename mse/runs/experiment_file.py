"""Experiments and components from TOML files."""

import functools
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mse.components.base import Component
from mse.components.parameters import paths_relative_to
from mse.components.procedure import Procedure
from mse.components.registry import built_in_experiments, find_type, made, require_arguments
from mse.components.scenario import Scenario
from mse.errors import InputError, located, unknown_name
from mse.formats.paths import user_path
from mse.formats.toml import read_toml
from mse.runs.experiment import Experiment
from mse.runs.file_layout import is_by_stock, require_layout
from mse.runs.grid import Grid


def read_experiment(name_or_path: str | Path) -> Experiment:
    """A built-in experiment by name, or the one in a TOML file.

    Files and `module:Class` names in it are looked for beside it.
    """
    path = _find(name_or_path)
    table = read_toml(path)
    with located(str(path)), beside(path):
        require_layout(table)
        for section, build in (("operating_models", _model), ("procedures", _procedure)):
            table[section] = {n: build(e, f"{section}.{n}") for n, e in table[section].items()}
        return Experiment(**{key: built(value, key) for key, value in table.items()})


def _find(name_or_path: str | Path) -> Path:
    path = user_path(name_or_path)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    known = built_in_experiments()
    if path.name not in known:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the experiment's TOML file")
        nearby = sorted(file.name for file in Path().glob("*.toml"))
        raise unknown_name("experiment", path.name, [*known, *nearby])
    return known[path.name]


@contextmanager
def beside(path: Path) -> Iterator[None]:
    """Look for files and modules in the folder of `path`."""
    folder = str(path.parent.resolve())
    # At the end, so that a user's file cannot hide a library that is imported meanwhile.
    sys.path.append(folder)
    try:
        with paths_relative_to(path.parent):
            yield
    finally:
        sys.path.remove(folder)


def built(value: Any, place: str, default: type[Component] | None = None) -> Any:
    """`value` with every table that has a `type` made into that component, innermost first."""
    if isinstance(value, list):
        return [built(item, f"{place}[{number}]") for number, item in enumerate(value, start=1)]
    if not isinstance(value, dict):
        return value
    parameters = {key: built(item, f"{place}.{key}") for key, item in value.items()}
    name = parameters.pop("type", None)
    with located(place):
        factory = default if name is None else find_type(name)
        return parameters if factory is None else made(factory, parameters)


def _model(entry: dict[str, Any], place: str) -> Any:
    if "grid" in entry:
        if "operating_model" not in entry:
            return _grid(entry, place, None)
        rest = {key: item for key, item in entry.items() if key not in ("grid", "only")}
        base = rest.pop("operating_model")
        if not isinstance(base, dict):
            raise InputError(f"{place}.operating_model: should be a table with a `type`")
        if misplaced := base.keys() & {"grid", "only"}:
            raise InputError(f"{place}.operating_model.{min(misplaced)}: move it out to {place}")
        own = {key: entry[key] for key in entry.keys() & {"grid", "only"}}
        return _grid(base | own, place, None, **built(rest, place))
    return built(entry, place, default=Scenario)


def _procedure(entry: dict[str, Any], place: str) -> Any:
    if "grid" in entry:
        return _grid(entry, place, Procedure)
    if is_by_stock(entry):
        return {stock: _procedure(part, f"{place}.{stock}") for stock, part in entry.items()}
    return built(entry, place, default=Procedure)


def _grid(entry: dict[str, Any], place: str, default: Any, **of_scenarios: Any) -> Grid:
    table = {key: item for key, item in entry.items() if key not in ("grid", "only")}
    with located(place):
        factory = find_type(table["type"]) if "type" in table else None
    if inspect.isfunction(factory):
        # Its arguments, such as bigeye's steepness, are not parameters of what it makes.
        del table["type"]
        arguments = built(table, place)
        base = functools.partial(factory, **arguments)
        with located(place):
            require_arguments(factory, arguments, complete=False)
    else:
        base = _procedure(table, place) if default else built(table, place)
    grid, only = built(entry["grid"], f"{place}.grid"), entry.get("only")
    if not isinstance(grid, dict):
        raise InputError(f"{place}.grid: should be a table of factors")
    with located(place):
        return Grid(base, _factors(grid), only=_only(only), **of_scenarios)


def _only(only: Any) -> Any:
    if not isinstance(only, list):
        return only
    return [_dotted(cell) if isinstance(cell, dict) else cell for cell in only]


def _factors(grid: dict[str, Any]) -> dict[str, Any]:
    """TOML makes nested tables of dotted names; they become dotted names again."""
    factors: dict[str, Any] = {}
    for name, levels in grid.items():
        if not isinstance(levels, dict) or _lists_values(levels):
            _add(factors, _dotted({name: levels}))
        else:
            named = {n: _dotted(c) if isinstance(c, dict) else c for n, c in levels.items()}
            _add(factors, {name: named})
    return factors


def _lists_values(table: dict[str, Any]) -> bool:
    """Whether it is `hcr.target = [0.1, 0.2]`, as opposed to named levels, which are tables."""
    return any(isinstance(item, list) for item in table.values())


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    paths: dict[str, Any] = {}
    for key, item in table.items():
        if isinstance(item, dict) and item and "values" not in item:
            _add(paths, {f"{key}.{path}": value for path, value in _dotted(item).items()})
        else:
            _add(paths, {key: item})
    return paths


def _add(paths: dict[str, Any], more: dict[str, Any]) -> None:
    """To TOML, `a.b` and `"a.b"` are different keys."""
    if twice := [path for path in more if path in paths]:
        raise InputError(f"{twice[0]} is given twice")
    paths |= more
