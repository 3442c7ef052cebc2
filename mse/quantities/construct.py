"""Building quantities and indices from users' data, with their labels checked."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mse.errors import InputError, unknown_name
from mse.limits import require_room, require_years
from mse.quantities.assembly import index_labels
from mse.quantities.labels import DIMENSIONS, first_cell, span

_WHOLE_NUMBER_DIMENSIONS = ("age", "year", "season", "iter")


def quantity(values: ArrayLike, units: str | None = None, **axes: ArrayLike) -> xr.DataArray:
    """A labelled quantity, like FLR's FLQuant. The keywords label the axes of `values` in order.

    One number fills every cell.

    >>> m = quantity([0.8, 0.8, 0.4], "per year", age=[0, 1, 2])
    """
    labels = {dim: np.atleast_1d(np.asarray(items)) for dim, items in axes.items()}
    shape = tuple(len(items) for items in labels.values())
    try:
        data = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the values are not an array of numbers ({error})") from None
    if data.ndim and data.shape != shape:
        expected = " × ".join(f"{n} ({dim})" for dim, n in zip(labels, shape, strict=True))
        given = " × ".join(map(str, data.shape))
        raise InputError(f"there are {given} values, but the labels give {expected or 'one'}")
    require_room(math.prod(shape), "the quantity")
    attrs = {} if units is None else {"units": units}
    filled = np.broadcast_to(data, shape).copy()
    return checked(xr.DataArray(filled, labels, tuple(labels), attrs=attrs), "the quantity")


def checked(item: xr.DataArray, name: str) -> xr.DataArray:
    """`item` as floats, with known dimensions and unique, sorted labels, in the usual order.

    A lone iteration loses its `iter` dimension, so that it broadcasts instead of aligning.
    """
    if not isinstance(item, xr.DataArray):
        raise InputError(f"{name} must be a labelled quantity, not {type(item).__name__}")
    for dim in item.dims:
        if dim not in DIMENSIONS:
            raise InputError(f"{name}: {unknown_name('dimension', dim, DIMENSIONS)}")
        if dim not in item.coords or not item.sizes[dim]:
            raise InputError(f"{name} has no {dim} labels")
        if dim in _WHOLE_NUMBER_DIMENSIONS:
            item = _with_whole_labels(item, str(dim), name)
        index = item.indexes[dim]
        if not index.is_unique:
            raise InputError(f"{name} has {dim} {index[index.duplicated()][0]} twice")
    if item.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold numbers, not {item.dtype}")
    if item.sizes.get("iter") == 1:
        item = item.squeeze("iter")
    item = item.reset_coords(drop=True).astype(np.float64, copy=False)
    return item.transpose(*(dim for dim in DIMENSIONS if dim in item.dims))


def _with_whole_labels(item: xr.DataArray, dim: str, name: str) -> xr.DataArray:
    labels = item[dim].values
    if labels.dtype != np.int64:
        try:
            numbers = np.asarray(labels, dtype=np.float64)
        except ValueError:
            numbers = np.array([np.nan])
        if not (np.isfinite(numbers) & (numbers == np.round(numbers))).all():
            raise InputError(f"{name}: {dim} labels must be whole numbers, not {span(labels)}")
        item = item.assign_coords({dim: numbers.astype(np.int64)})
    return item if item.indexes[dim].is_monotonic_increasing else item.sortby(dim)


def require_consecutive(item: xr.DataArray | xr.Dataset, name: str) -> None:
    for dim in ("age", "year"):
        labels = index_labels(item, dim) if dim in item.dims else None
        if labels is not None and (gaps := np.flatnonzero(np.diff(labels) != 1)).size:
            raise InputError(f"{name} has no {dim} {labels[gaps[0]] + 1}")


def require_within(
    item: xr.DataArray, name: str, low: float = 0.0, high: float = np.inf, gaps: bool = False
) -> None:
    """Refuse values outside [low, high], and missing ones unless `gaps` are allowed."""
    values = item.values
    wrong = ~((values >= low) & (values <= high) & np.isfinite(values))
    if gaps:
        wrong &= ~np.isnan(values)
    if wrong.any():
        value, cell = values[wrong].flat[0], first_cell(item.copy(data=wrong))
        if np.isnan(value):
            raise InputError(f"{name} is missing{cell}")
        if np.isinf(value):
            raise InputError(f"{name} is infinite{cell}")
        allowed = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} is {value:g}{cell}, but must be {allowed}")


def index(values: xr.DataArray, start: float = 0.0, end: float = 1.0) -> xr.DataArray:
    """An abundance index by year, or by age and year, like FLR's FLIndex. NaN is missing.

    `start` and `end` are the fractions of the year between which it is taken.

    >>> survey = index(quantity([1.2, 0.9], year=[2019, 2020]), start=0.6, end=0.8)
    """
    values = checked(values, "the index")
    if "year" not in values.dims:
        raise InputError("an index needs a year dimension")
    if not 0 <= start <= end <= 1:
        raise InputError(f"an index needs 0 ≤ start ≤ end ≤ 1, not start {start} and end {end}")
    years = values["year"].values
    require_years(years[0], years[-1], "the index")
    values = values.reindex(year=np.arange(years[0], years[-1] + 1))
    require_consecutive(values, "the index")
    return values.assign_attrs(start=float(start), end=float(end))
