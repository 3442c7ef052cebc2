"""Steepness studies by name or from files, and their draws for an experiment."""

from pathlib import Path

import xarray as xr

from mse.components.parameters import resolved
from mse.errors import InputError, located, unknown_name
from mse.formats.netcdf_access import load_dataset, require_readable
from mse.formats.toml import read_toml
from mse.limits import MOST_ITERATIONS, require_count
from mse.runs.experiment_file import beside, built
from operating_models.steepness.results import (
    FORMAT_VERSION,
    SCENARIO,
    VERSION_ATTRIBUTE,
    SteepnessResults,
)
from operating_models.steepness.study import SteepnessStudy


def read_steepness_study(name_or_path: str | Path) -> SteepnessStudy:
    """A built-in study by name, or the one in a TOML file.

    >>> read_steepness_study("bluefin").nu
    (7.0, 9.7, 11.0)
    """
    path = resolved(name_or_path)
    if not (path.is_file() or path.suffix or len(Path(name_or_path).parts) > 1):
        known = {file.stem: file for file in Path(__file__).parent.glob("*.toml")}
        if str(name_or_path) not in known:
            raise unknown_name("steepness study", str(name_or_path), known)
        path = known[str(name_or_path)]
    table = read_toml(path)
    with located(str(path)), beside(path):
        return SteepnessStudy(**{key: built(value, key) for key, value in table.items()})


def steepness_draws(
    source: str | Path,
    *,
    iters: int | None = None,
    growth: str | None = None,
    mortality: str | None = None,
    nu: float | None = None,
) -> xr.DataArray:
    """Steepness by `iter`, from a built-in study, a study's TOML file or its results' `.nc` file.

    A study simulates one group for each of `iters`; an iteration's draw does not depend on how
    many there are. Where growth, mortality or ν is not named, each iteration takes one at random.

    >>> steepness_draws("bluefin", iters=500, growth="Shimose 2009").shape
    (500,)
    """
    if not isinstance(source, str | Path):
        raise InputError(f"source should be the name of a study or a file, not {source!r}")
    if iters is not None:
        require_count("iters", iters, MOST_ITERATIONS)
    if Path(source).suffix == ".nc":
        results = _saved_results(resolved(source), iters)
    else:
        study = read_steepness_study(source)
        results = study.replace(groups=iters or study.groups).run()
    return results.draws(growth=growth, mortality=mortality, nu=nu)


def _saved_results(path: Path, iters: int | None) -> SteepnessResults:
    data = load_dataset(path)
    dims = data["steepness"].dims if "steepness" in data else ()
    if not {*SCENARIO, "iter"} <= set(dims) or not str(data.attrs.get(VERSION_ATTRIBUTE)).isdigit():
        raise InputError(f"{path}: not the results of `mse steepness`")
    with located(str(path)):
        require_readable(int(data.attrs[VERSION_ATTRIBUTE]), FORMAT_VERSION)
    if iters and iters > data.sizes["iter"]:
        raise InputError(
            f"{path} has {data.sizes['iter']} draws for each scenario, not {iters}; "
            f"run `mse steepness` again with --set groups={iters}"
        )
    return SteepnessResults(data.isel(iter=slice(iters)))
