"""The observations so far. Each is stored once, and read through a read-only view."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.information import Observations
from mse.errors import InputError
from mse.quantities.assembly import array_of
from mse.quantities.labels import labelled_dataset, labels_of, plain, span


class _Observed:
    """One quantity, stored by [year, other axes, iter] so that early years are one slab."""

    def __init__(self, item: xr.Variable, years: range, iters: int) -> None:
        self.years, self._iters, self._attrs = years, iters, item.attrs
        self.dims = tuple(str(dim) for dim in item.dims if dim not in ("year", "iter"))
        self._values = np.full((len(years), *(item.sizes[dim] for dim in self.dims), 1), np.nan)

    def write(self, item: xr.Variable, first: int, last: int) -> None:
        values = plain(item, "year", *self.dims, "iter")
        if values.shape[-1] > self._values.shape[-1]:
            self._values = np.repeat(self._values, self._iters, axis=-1)
        self._values[first - self.years.start : last + 1 - self.years.start] = values

    def up_to(self, year: int) -> xr.Variable:
        view = self._values[: max(0, year + 1 - self.years.start)]
        view.flags.writeable = False
        dims = (*self.dims, "year", "iter")
        view = np.moveaxis(view, 0, -2)
        if view.shape[-1] == 1:
            dims, view = dims[:-1], view[..., 0]
        return xr.Variable(dims, view, self._attrs, fastpath=True)


class ObservationHistory:
    """All observations of one stock, from which a decision gets those it may see."""

    def __init__(self, last_year: int, iters: NDArray[np.int64]) -> None:
        self._last_year, self._iters = last_year, iters
        self._slots: dict[str, _Observed] = {}
        self._indices: dict[str, _Observed] = {}
        # The labels of every axis but year: under None the stock's, otherwise an index's.
        self._axes: dict[str | None, dict[str, NDArray[np.generic]]] = {}
        self._first: Observations | None = None

    def add(self, new: Observations, years: range) -> None:
        """Append the observations made in `years`."""
        if self._first is None:
            self._first = new
        stock, first_year = new.stock, int(labels_of(self._first.stock, "year")[0])
        found = self._checked_years(stock, None, years)
        if (found.start, found.stop) != (years.start, years.stop):
            raise InputError(f"the observed stock has year {span(found)}, not {span(years)}")
        for slot in map(str, stock.data_vars):
            self._write(self._slots, slot, stock.variables[slot], first_year, found)
        for name, index in new.indices.items():
            if found := self._checked_years(index, name, years):
                self._write(self._indices, name, index.variable, found.start, found)

    def up_to(self, data_year: int, last_index_year: Callable[[str], int]) -> Observations:
        """The stock up to `data_year`, and each index that has begun up to its own last year."""
        assert self._first is not None
        first = self._first
        slots = {slot: series.up_to(data_year) for slot, series in self._slots.items()}
        years = np.arange(labels_of(first.stock, "year")[0], data_year + 1)
        stock = labelled_dataset(slots, first.stock.attrs, **self._axes[None], year=years)
        indices = {}
        for name, series in self._indices.items():
            if (last := last_index_year(name)) >= series.years.start:
                values = series.up_to(last)
                axes = {**self._axes[name], "year": np.arange(series.years.start, last + 1)}
                indices[name] = array_of(values, axes, name)
        return Observations(stock, indices, first.reference_points)

    def _write(
        self, kept: dict[str, _Observed], name: str, item: xr.Variable, start: int, years: range
    ) -> None:
        if name not in kept:
            kept[name] = _Observed(item, range(start, self._last_year + 1), len(self._iters))
        kept[name].write(item, years[0], years[-1])

    def _checked_years(
        self, item: xr.Dataset | xr.DataArray, index: str | None, years: range
    ) -> range:
        """The years that `item` covers, once its other labels are known not to have changed."""
        name = "the observed stock" if index is None else f"the index {index!r}"
        if "year" not in item.dims:
            raise InputError(f"{name} has no year dimension")
        known = self._axes.setdefault(index, {"iter": self._iters})
        for dim in (str(dim) for dim in item.dims if dim != "year"):
            labels = labels_of(item, dim)
            if not np.array_equal(labels, known.setdefault(dim, labels)):
                raise InputError(
                    f"{name} has {dim} {span(labels)}, but {span(known[dim])} was expected"
                )
        labels = labels_of(item, "year").tolist()
        found = range(labels[0], labels[-1] + 1) if labels else range(0)
        if labels != list(found) or not set(found) <= set(years):
            raise InputError(
                f"{name} has year {span(labels)}, but consecutive years within {span(years)} "
                "were expected; use NaN for a missing year"
            )
        return found
