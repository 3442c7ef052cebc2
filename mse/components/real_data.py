"""Real data as the `Observations` and `Step` that components take in the loop."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from mse.components.information import Observations
from mse.components.random import RandomStreams
from mse.components.step import Dates, Step
from mse.errors import InputError, located
from mse.limits import MOST_ITERATIONS, MOST_SEED, require_count
from mse.quantities.construct import index
from mse.quantities.labels import span
from mse.quantities.stock import checked_stock


def real_data(
    stock: xr.Dataset, indices: Mapping[str, xr.DataArray], seed: int = 1
) -> tuple[Observations, Step]:
    """Checked observations, and the step of a decision made the year after the last data."""
    require_count("seed", seed, MOST_SEED, least=0)
    data = checked_data(stock, indices)
    if "year" not in data.stock.dims:
        raise InputError("the stock has no years")
    sources = {"the stock": data.stock, **{f"index {n!r}": i for n, i in data.indices.items()}}
    varying = {name: item["iter"].values for name, item in sources.items() if "iter" in item.dims}
    owner, iters = next(iter(varying.items()), ("", np.array([1])))
    for name, labels in varying.items():
        if not np.array_equal(labels, iters):
            raise InputError(f"{name} has iter {span(labels)}, but {owner} has {span(iters)}")
    require_count(f"the last iter of {owner}", iters.max().item(), MOST_ITERATIONS, least=0)
    last = int(data.stock["year"][-1])
    dates = Dates(last + 1, last, range(last + 2, last + 3), last, simulated=False)
    return data, Step(iters, RandomStreams(seed, iters), dates)


def checked_data(stock: xr.Dataset, indices: Mapping[str, xr.DataArray]) -> Observations:
    if not isinstance(stock, xr.Dataset):
        raise InputError(
            f"the stock must come from mse.stock or mse.read_stock, not be a {type(stock).__name__}"
        )
    if not isinstance(indices, Mapping):
        raise InputError('the indices must be given by name, as in {"survey": values}')
    stock = checked_stock(stock)
    checked = {}
    for name, values in indices.items():
        with located(f"index {name!r}"):
            attrs = getattr(values, "attrs", {})
            checked[name] = index(values, attrs.get("start", 0.0), attrs.get("end", 1.0))
    return Observations(stock, checked)
