"""Fast constructors for xarray objects whose parts are already aligned.

xarray's constructors align and copy indexes, which takes longer than a year of the engine. The
shortcuts here are the only use of its internals, and tests compare them with the constructors.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray


class _Axis(NamedTuple):
    variable: xr.Variable
    index: Any
    length: int


def _axis(dim: str, labels: ArrayLike) -> _Axis:
    array = np.asarray(labels)
    if array.dtype == object:
        array = array.astype(str)
    return _cached_axis(dim, array.dtype.str, array.tobytes())


@lru_cache(maxsize=1024)
def _cached_axis(dim: str, dtype: str, raw: bytes) -> _Axis:
    labels = np.frombuffer(raw, dtype).copy()
    coordinates = xr.Coordinates({dim: labels})
    return _Axis(coordinates.variables[dim], coordinates.xindexes[dim], len(labels))


def _parts(
    variables: Mapping[Any, xr.Variable], labels: Mapping[str, ArrayLike]
) -> tuple[dict[Any, xr.Variable], dict[Any, Any], dict[Any, int]]:
    """The coordinates, indexes and sizes of the dimensions that `variables` have."""
    sizes = {
        dim: size for v in variables.values() for dim, size in zip(v.dims, v.shape, strict=True)
    }
    axes = {dim: _axis(dim, labels[dim]) for dim in labels if dim in sizes}
    for name, item in variables.items():
        for dim, size in zip(item.dims, item.shape, strict=True):
            if size != (expected := axes[dim].length if dim in axes else sizes[dim]):
                raise ValueError(
                    f"{name or 'an array'} has {size} values along {dim}, not {expected}"
                )
    coordinates = {dim: _shallow_copy(axis.variable) for dim, axis in axes.items()}
    return coordinates, {dim: axis.index for dim, axis in axes.items()}, sizes


def _shallow_copy(item: xr.Variable, data: Any = None) -> xr.Variable:
    """A shallow copy with attributes of its own."""
    copy = object.__new__(type(item))
    copy._dims, copy._data = item._dims, item._data if data is None else data
    copy._attrs, copy._encoding = dict(item._attrs) if item._attrs else None, None
    return copy


def array_of(
    values: xr.Variable, labels: Mapping[str, ArrayLike], name: Any = None
) -> xr.DataArray:
    coordinates, indexes, _ = _parts({name: values}, labels)
    return xr.DataArray(values, coordinates, name=name, indexes=indexes, fastpath=True)


def dataset_of(
    variables: Mapping[str, xr.Variable], attrs: Mapping[Any, Any], labels: Mapping[str, ArrayLike]
) -> xr.Dataset:
    coordinates, indexes, sizes = _parts(variables, labels)
    contents = {**{name: _shallow_copy(item) for name, item in variables.items()}, **coordinates}
    return xr.Dataset._construct_direct(contents, set(coordinates), sizes, dict(attrs), indexes)


def read_only_view(item: Any) -> Any:
    def locked(inner: xr.Variable) -> xr.Variable:
        values = np.asarray(inner.data).view()
        values.flags.writeable = False
        return _shallow_copy(inner, values)

    if isinstance(item, xr.DataArray):
        return item._replace(locked(item.variable), dict(item._coords), indexes=dict(item._indexes))
    coordinates = item._coord_names
    contents = {
        n: _shallow_copy(v) if n in coordinates else locked(v) for n, v in item._variables.items()
    }
    return item._replace(contents, attrs=dict(item.attrs))


def index_labels(item: xr.DataArray | xr.Dataset, dim: Any) -> NDArray[Any] | None:
    """The labels of `dim`, or None if it has none."""
    index = getattr(item._indexes.get(dim), "index", None)
    if index is not None and index.dtype == np.int64:
        return index.to_numpy()
    variables = item.coords.variables
    return variables[dim].values if dim in variables else None
