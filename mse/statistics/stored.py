"""Storing the values of subclasses of `Statistic` with the results, which cannot hold code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.formats.netcdf_writing import writing
from mse.statistics.criteria import STORED_PREFIX, Criteria, criteria_of
from mse.statistics.source import Source
from mse.statistics.statistic import Statistic
from mse.statistics.values import values_by_iteration


def with_own_statistics(data: xr.Dataset, statistics: Mapping[str, Statistic]) -> xr.Dataset:
    """Results in memory, with a variable for each statistic that has no formula."""
    if not (own := _without_formula(statistics)):
        return data
    criteria = criteria_of(source := Source(data), own)
    data = data.assign_coords(period=list(criteria.periods))
    dims = _dims(source)
    arrays = {STORED_PREFIX + name: np.empty([data.sizes[dim] for dim in dims]) for name in own}
    _fill(arrays, source, criteria)
    return data.assign({n: (dims, array, _attrs(source, criteria)) for n, array in arrays.items()})


def append_own_statistics(path: Path, statistics: Mapping[str, Statistic]) -> None:
    """The same for results in a file, one model and procedure at a time."""
    if not (own := _without_formula(statistics)):
        return
    with writing(path, "a") as file:
        criteria = criteria_of(source := Source(file.dataset()), own)
        file.add(periods := xr.Dataset(coords={"period": list(criteria.periods)}))
        sizes = {dim: {**source.data.sizes, **periods.sizes}[dim] for dim in _dims(source)}
        names, attrs = [STORED_PREFIX + name for name in own], _attrs(source, criteria)
        _fill({n: file.variable(n, np.float64, sizes, attrs) for n in names}, source, criteria)


def _without_formula(statistics: Mapping[str, Statistic]) -> dict[str, Statistic]:
    return {name: statistic for name, statistic in statistics.items() if not statistic.formula}


def _dims(source: Source) -> tuple[str, ...]:
    return ("om", "mp", *(["stock"] if "stock" in source.data.dims else []), "period", "iter")


def _attrs(source: Source, criteria: Criteria) -> dict[str, str]:
    spans = {
        name: [[years[om][0], years[om][-1]] for years in criteria.periods.values()]
        for om, name in enumerate(source.models)
    }
    return {"years": json.dumps(spans)}


def _fill(targets: Mapping[str, Any], source: Source, criteria: Criteria) -> None:
    for om, mp, stock in np.ndindex(len(source.models), len(source.procedures), len(source.stocks)):
        values = values_by_iteration(source.blocks(om, mp, stock), criteria)
        where = (om, mp, stock) if "stock" in source.data.dims else (om, mp)
        for column, name in enumerate(criteria.statistics):
            targets[STORED_PREFIX + name][where] = values[:, column]
