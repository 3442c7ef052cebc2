"""Parameters that may vary by year: aligned once, then read cheaply as plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse.components.base import Component
from mse.components.parameters import Value, between
from mse.errors import InputError, located
from mse.limits import require_years
from mse.numerics.compiled import Floats
from mse.quantities.construct import checked, require_consecutive
from mse.quantities.labels import aligned, labels_of
from mse.quantities.units import in_standard_units
from operating_models.parameters.structure import Structure

CELL = ("season", "area", "sex", "age")


def by_period(periods: Mapping[int, Value]) -> xr.DataArray:
    """A quantity by year, from its value in each period. The keys are the periods' first years.

    >>> by_period({1975: 0.2, 1977: 0.3}).values.tolist()
    [0.2, 0.2, 0.3]
    """
    check: Any = between().func
    parts = {}
    for start, value in periods.items():
        with located(f"the period from {start}"):
            if not str(start).isdecimal() or "year" in getattr(value, "dims", ()):
                raise InputError("it needs a whole first year, and a value that has no years")
            parts[int(start)] = xr.DataArray(check(value))
    if not parts:
        raise InputError("periods is empty")
    require_years(min(parts), max(parts), "periods")
    if len({part.attrs.get("units") for part in parts.values()}) > 1:
        raise InputError("the periods must all have the same units")
    try:
        rows = xr.broadcast(*xr.align(*parts.values(), join="exact"))
    except ValueError:
        raise InputError("the periods must all have the same labels") from None
    steps = xr.concat(rows, "year").assign_coords(year=list(parts)).sortby("year")
    return checked(steps.reindex(year=range(min(parts), max(parts) + 1), method="ffill"), "periods")


class Reader:
    """Aligns the parameters of one model, for one block of iterations."""

    def __init__(self, structure: Structure, first_year: int, iters: NDArray[np.int64]) -> None:
        self.first_year, self.iters = first_year, iters
        self.labels = {**structure.labels, "sex": np.array(structure.sex_of_morph)}

    def __call__(self, value: Any, name: str, *dims: str, units: str | None = None) -> "Yearly":
        """`value` is a number, a quantity or a component. It may vary by `dims`, year and iter."""
        if not isinstance(value, Component):
            return Yearly(None, {"": self._by_year(value, name, dims, units)}, self.first_year)
        tables = {}

        def read(item: xr.DataArray, part: str) -> None:
            tables[part] = self._by_year(item, f"{name}.{part}", dims, None)

        value._mapped(read)
        return Yearly(value, tables, self.first_year)

    def _by_year(self, value: Value, name: str, dims: tuple[str, ...], units: str | None) -> Floats:
        years = np.array([self.first_year])
        if isinstance(value, xr.DataArray):
            value = value if units is None else in_standard_units(value, units, name)
            if "year" in value.dims:
                require_consecutive(value, name)
                years = labels_of(value, "year")
        if years[0] > self.first_year:
            raise InputError(f"{name} starts in {years[0]}, but {self.first_year} is needed")
        axes: dict[str, ArrayLike] = {dim: self.labels[dim] for dim in CELL if dim in dims}
        values = aligned(value, name, year=years, **axes, iter=self.iters)
        rows = slice(min(self.first_year - years[0], len(values) - 1), None)
        return values[rows, *(slice(None) if dim in dims else None for dim in CELL)]


class Yearly:
    """One parameter, or one component's parameters, by [season, area, sex, age, iter]."""

    def __init__(self, owner: Component | None, tables: dict[str, Floats], first_year: int) -> None:
        self._owner, self._tables, self.first_year = owner, tables, first_year
        self.last_change = first_year + max(map(len, tables.values()), default=1) - 1

    def at(self, year: int) -> Any:
        """The plain array, or the component with plain arrays for parameters."""

        def row(_: object, part: str) -> Floats:
            table = self._tables[part]
            return table[min(year - self.first_year, len(table) - 1)]

        return row(None, "") if self._owner is None else self._owner._mapped(row)
