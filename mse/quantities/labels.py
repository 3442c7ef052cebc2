"""Crossing between labelled and plain arrays, cheaply and without losing a label."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse.errors import InputError
from mse.quantities import assembly

DIMENSIONS = ("stock", "fleet", "age", "length", "year", "season", "area", "sex", "morph", "iter")

Labelled = xr.DataArray | xr.Dataset
Item = TypeVar("Item", xr.DataArray, xr.Dataset)


def variable(values: ArrayLike, dims: tuple[str, ...], units: str | None = None) -> xr.Variable:
    """A view of `values`, whose axes are `dims`, without labels.

    An `iter` axis of length 1 is dropped: the value is the same in every iteration.
    """
    data = np.asarray(values)
    if "iter" in dims and data.shape[dims.index("iter")] == 1:
        data = data.squeeze(dims.index("iter"))
        dims = tuple(dim for dim in dims if dim != "iter")
    return xr.Variable(dims, data, None if units is None else {"units": units}, fastpath=True)


def labelled(values: ArrayLike, units: str | None = None, **axes: ArrayLike) -> xr.DataArray:
    """Label a plain array, without copying it. The keywords name its axes, in order.

    >>> labelled([[1.0, 2.0]], "t", year=[2020], iter=[1, 2]).dims
    ('year', 'iter')
    """
    return assembly.array_of(variable(values, tuple(axes), units), axes)


def labelled_dataset(
    variables: Mapping[str, xr.Variable], attrs: Mapping[Any, Any], **axes: ArrayLike
) -> xr.Dataset:
    """A dataset of `variables`, labelled with those `axes` that any of them has."""
    return assembly.dataset_of(variables, attrs, axes)


def read_only(item: Item) -> Item:
    """A view whose values cannot be written to; adding or replacing a variable leaves `item`."""
    return assembly.read_only_view(item)


def plain(quantity: xr.DataArray | xr.Variable | float, *dims: str) -> NDArray[Any]:
    """The values with exactly the axes `dims`. An absent dimension gets length 1."""
    if not isinstance(quantity, xr.DataArray | xr.Variable):
        return np.full((1,) * len(dims), quantity, dtype=np.float64)
    own = quantity.dims
    if extra := [dim for dim in own if dim not in dims]:
        name = getattr(quantity, "name", None) or "the value"
        allowed = f"may vary only by {', '.join(dims)}" if dims else "must be one number"
        raise InputError(f"{name} varies by {extra[0]}, but {allowed}")
    values = np.asarray(quantity.data).transpose([own.index(dim) for dim in dims if dim in own])
    return values[tuple(slice(None) if dim in own else None for dim in dims)]


def labels_of(item: Labelled, dim: Hashable) -> NDArray[Any]:
    labels = assembly.index_labels(item, dim)
    if labels is None:
        name = item.name if isinstance(item, xr.DataArray) else None
        raise InputError(f"{name or 'the data'} has no {dim} labels")
    return labels


def aligned(quantity: xr.DataArray | float, name: str, **axes: ArrayLike) -> NDArray[Any]:
    """`plain` values in the order of `axes`, whose labels the quantity's must match exactly.

    Named things (fleets, areas, sexes) may be listed in another order.
    """
    if isinstance(quantity, xr.DataArray):
        for dim in quantity.dims:
            if dim in axes:
                quantity = _in_order(quantity, name, str(dim), np.asarray(axes[str(dim)]))
        if not set(quantity.dims) <= set(axes):
            quantity = quantity.rename(name)
    return plain(quantity, *axes)


def _in_order(quantity: xr.DataArray, name: str, dim: str, wanted: NDArray[Any]) -> xr.DataArray:
    if dim not in quantity.coords:
        raise InputError(f"{name} has no {dim} labels; expected {span(wanted)}")
    found = labels_of(quantity, dim)
    if found.shape == wanted.shape and (found == wanted).all():
        return quantity
    if len(found) == len(wanted) and set(found.tolist()) == set(wanted.tolist()):
        return quantity.sel({dim: wanted})
    raise InputError(f"{name} has {dim} {span(found)}, but {span(wanted)} was expected")


def span(labels: ArrayLike) -> str:
    """Labels as people write them: `1-10` for a run of whole numbers, otherwise a short list."""
    items = np.asarray(labels).ravel()
    if items.size == 0:
        return "(none)"
    if items.size > 1 and items.dtype.kind in "iu" and (np.diff(items) == 1).all():
        return f"{items[0]}-{items[-1]}"
    shown = [str(item) for item in items]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:8], "...", shown[-1]])


def format_number(value: float, digits: int = 4, largest: float = 1e15) -> str:
    """To `digits` significant digits, but with no exponent for large numbers below `largest`.

    >>> format_number(0.123456), format_number(123456.7)
    ('0.1235', '123,457')
    """
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < largest else f"{value:.{digits}g}"


def first_cell(where: xr.DataArray) -> str:
    """The labels of the first true cell, as ` at age 3, year 1999`, for an error message."""
    position = np.unravel_index(np.argmax(where.values), where.shape)
    parts = [f"{d} {where[d].values[i]}" for d, i in zip(where.dims, position, strict=True)]
    return f" at {', '.join(parts)}" if parts else ""
