"""FLR's everyday verbs, on the `.fl` accessor of quantities and stocks."""

import importlib
import operator
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import xarray as xr

from mse.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item", xr.DataArray, xr.Dataset)


def _load(module: str) -> ModuleType:
    # This file is imported while xarray is, perhaps from one of the modules it needs.
    return importlib.import_module(f"mse.{module}")


class _Verbs(Generic[Item]):
    def __init__(self, item: Item) -> None:
        self._item: Item = item

    def window(self, start: int | None = None, end: int | None = None) -> Item:
        """The years `start` to `end`. Years beyond the data are added as missing."""
        years = self._item["year"].values
        start, end = years[0] if start is None else start, years[-1] if end is None else end
        if start > end:
            raise InputError(f"the window starts in {start}, after its end in {end}")
        _load("limits").require_years(start, end, "the window")
        return self._item.reindex(year=np.arange(start, end + 1))

    def propagate(self, iters: int) -> Item:
        """`iters` independent copies, labelled from 1."""
        item, limits = self._item, _load("limits")
        limits.require_count("iters", iters, limits.MOST_ITERATIONS)
        limits.require_room(item.nbytes // 8 * iters, "the copies")
        if item.sizes.get("iter", 1) > 1:
            raise InputError(f"cannot propagate: there are {item.sizes['iter']} iterations already")
        if "iter" in item.dims:
            item = item.squeeze("iter")
        copies = item.drop_vars("iter", errors="ignore").expand_dims(iter=np.arange(1, iters + 1))
        return copies.transpose(..., "iter").copy(deep=True)

    def plot(self) -> "Figure":
        """Panels by year, with the median and 50% and 90% bands where there are iterations."""
        return _load("quantities.plots").plot(self._item)


@xr.register_dataarray_accessor("fl")
class QuantityVerbs(_Verbs[xr.DataArray]):
    """Verbs for one quantity. Unlike xarray's own, none drops a label or a missing value."""

    def sum(self, *dims: str) -> xr.DataArray:
        """The sum over `dims` (by default age); missing if any term is."""
        return self._item.sum(dims or "age", skipna=False, keep_attrs=True)

    def mean(self, *dims: str) -> xr.DataArray:
        """The mean over `dims` (by default age); missing if any term is."""
        return self._item.mean(dims or "age", skipna=False, keep_attrs=True)

    def add(self, other: xr.DataArray | float) -> xr.DataArray:
        return self._exactly(operator.add, other)

    def subtract(self, other: xr.DataArray | float) -> xr.DataArray:
        return self._exactly(operator.sub, other)

    def multiply(self, other: xr.DataArray | float) -> xr.DataArray:
        return self._exactly(operator.mul, other).drop_attrs(deep=False)

    def divide(self, other: xr.DataArray | float) -> xr.DataArray:
        return self._exactly(operator.truediv, other).drop_attrs(deep=False)

    def _exactly(self, operation: Callable[[Any, Any], Any], other: Any) -> xr.DataArray:
        """Labels must match on shared dimensions; a lone iteration broadcasts."""
        item = self._item
        if isinstance(other, xr.DataArray):
            checked, span = _load("quantities.construct").checked, _load("quantities.labels").span
            item, other = checked(item, "the left side"), checked(other, "the right side")
            for dim in set(item.dims) & set(other.dims):
                if set(item[dim].values) != set(other[dim].values):
                    raise InputError(
                        f"the left side has {dim} {span(item[dim])}, "
                        f"but the right side has {span(other[dim])}"
                    )
            units = item.attrs.get("units"), other.attrs.get("units")
            if operation in (operator.add, operator.sub) and all(units) and len(set(units)) > 1:
                raise InputError(f"the left side is in {units[0]}, the right side in {units[1]}")
        return operation(item, other)


@xr.register_dataset_accessor("fl")
class StockVerbs(_Verbs[xr.Dataset]):
    """Verbs for a stock. Totals are computed from the slots at age."""

    def ssb(self) -> xr.DataArray:
        """Spawning stock biomass at spawning time, in tonnes."""
        return _load("quantities.derived").ssb(self._item)

    def fbar(self, ages: tuple[int, int] | None = None) -> xr.DataArray:
        """Mean F over `ages`, by default the stock's `fbar_ages`."""
        return _load("quantities.derived").fbar(self._item, ages)

    def recruits(self) -> xr.DataArray:
        """Numbers at the first age, less last year's survivors if it is also the plus group."""
        return _load("quantities.derived").recruits(self._item)

    def biomass(self) -> xr.DataArray:
        """Total biomass on 1 January, in tonnes."""
        return _load("quantities.derived").weight_of(self._item, "biomass", "stock")

    def catch(self) -> xr.DataArray:
        return _load("quantities.derived").weight_of(self._item, "catch", "catch")

    def landings(self) -> xr.DataArray:
        return _load("quantities.derived").weight_of(self._item, "landings", "landings")

    def discards(self) -> xr.DataArray:
        return _load("quantities.derived").weight_of(self._item, "discards", "discards")

    def z(self) -> xr.DataArray:
        """Total mortality at age."""
        _load("quantities.stock").require_slots(self._item, ("m", "harvest"), "z")
        return (self._item["harvest"] + self._item["m"]).rename("z")

    def set_plus_group(self, age: int) -> xr.Dataset:
        """Merge `age` and older, keeping total numbers, catch and biomass."""
        return _load("quantities.plus_group").set_plus_group(self._item, age)
